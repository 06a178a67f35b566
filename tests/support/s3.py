"""An S3-compatible server on loopback, with dummy credentials."""

import socket
import sys
from contextlib import contextmanager

import pytest

from support.processes import Job, free_port


@contextmanager
def s3_server(folder):
    """Yield its file system. The environment leads this process and its children there."""
    s3fs = pytest.importorskip("s3fs")
    pytest.importorskip("moto")
    port = free_port()

    def answers():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with pytest.MonkeyPatch.context() as patch:
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": str(folder / "none"),
            "AWS_SHARED_CREDENTIALS_FILE": str(folder / "none"),
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_ENDPOINT_URL_S3"):
            patch.delenv(name, raising=False)
        words = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
        with Job(words, folder / "log") as server:
            server.wait_until(answers)
            yield s3fs.S3FileSystem(skip_instance_cache=True, use_listings_cache=False)
