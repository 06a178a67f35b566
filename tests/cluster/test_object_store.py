"""A store on an S3-compatible server that runs on loopback, with dummy credentials."""

import os
import uuid
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
import xarray as xr
from support.processes import FTIRFLOW, Job, finished, sabotaged
from support.s3 import s3_server
from support.stores import assert_whole_rows, plain_rows

from ftirflow import open_store
from ftirflow.store.location import locate


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as files:
        yield files


@pytest.fixture
def out(s3):
    bucket = uuid.uuid4().hex
    s3.mkdir(bucket)
    return f"s3://{bucket}/Results"


def test_a_run_is_locked_killed_resumed_verified_and_reprocessed(s3, out, undisturbed, tmp_path):
    truth, log, brake = undisturbed / "out", tmp_path / "log", tmp_path / "paused"
    arguments = ["batch", "--data", undisturbed / "data", "--out", out, "--workers", 2, "--resume"]
    command, env = sabotaged(pause_on="F05.0", pause_file=brake)
    with Job([*command, *arguments], tmp_path / "first", env=env) as first:
        first.wait_until(brake.exists)
        status, output = finished([*FTIRFLOW, *arguments], log)
        assert (status, "another run" in output) == (2, True)
        brake.unlink()
        first.wait_until(lambda: len(open_store(out).catalog))
    assert 0 < len(assert_whole_rows(out, truth)) < 450

    status, output = finished([*FTIRFLOW, *arguments], log)
    assert status == 0, output
    assert len(assert_whole_rows(out, truth)) == 450
    assert s3.cat(f"{out}/batch_metrics.csv") == (truth / "batch_metrics.csv").read_bytes()
    assert len(plain_rows(f"{out}/spectra.zarr")) == 450

    s3.rm(s3.glob(f"{out}/spectra.zarr/spectra/*/absorbance/c/*/0")[-1])
    status, output = finished([*FTIRFLOW, "verify", out], log)
    assert (status, "inputs affected" in output) == (1, True)
    assert finished([*FTIRFLOW, *arguments], log)[0] == 0
    assert finished([*FTIRFLOW, "verify", out], log)[0] == 0

    again = ["batch", "--data", f"{out}/spectra.zarr", "--out", tmp_path / "again"]
    assert finished([*FTIRFLOW, *again], log)[0] == 0
    xr.testing.assert_identical(
        open_store(tmp_path / "again").spectra(), open_store(truth).spectra()
    )


def test_a_missing_bucket_is_a_clear_error(s3, undisturbed, tmp_path):
    words = [*FTIRFLOW, "batch", "--data", undisturbed / "data", "--out", "s3://absent/Results"]
    status, output = finished(words, tmp_path / "log")
    assert status == 2
    assert "s3://absent" in output
    assert "Traceback" not in output


@contextmanager
def service_that(misbehave):
    """Yield the environment for a proxy before the server.

    `misbehave(request, forward)` answers each conditional write with a status and an error's code.
    """
    port = int(os.environ["AWS_ENDPOINT_URL"].rpartition(":")[2])

    class Proxy(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))

            def forward(conditional=True):
                dropped = ("expect", "" if conditional else "if-none-match")
                server = HTTPConnection("127.0.0.1", port)
                headers = {k: v for k, v in self.headers.items() if k.lower() not in dropped}
                server.request(self.command, self.path, body, headers)
                with server.getresponse() as reply:
                    return reply.status, reply.getheaders(), reply.read()

            is_conditional = self.command == "PUT" and "If-None-Match" in self.headers
            status, *rest = misbehave(self.path, forward) if is_conditional else forward()
            if len(rest) == 1:
                text = f"<Error><Code>{rest[0]}</Code><Message>no</Message></Error>".encode()
                rest = [("Content-Length", str(len(text)))], text
            self.send_response_only(status)
            for name, value in rest[0]:
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(rest[1])

        do_GET = do_PUT = do_HEAD = do_POST = do_DELETE = answer

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        Thread(target=proxy.serve_forever, daemon=True).start()
        yield {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{proxy.server_port}"}
        proxy.shutdown()


def ignores_conditions(path, forward):
    return forward(conditional=False)


def rejects_conditions(path, forward):
    return 501, "NotImplemented"


def answers_badly(path, forward, seen=set()):  # noqa: B006
    """In turn: a conflict, a write that is stored but reported as failed, and a bare 412."""
    if path not in seen:
        seen.add(path)
        if len(seen) % 3 == 0:
            return 409, "ConditionalRequestConflict"
        if (len(seen) % 7 == 1 or "commits" in path) and forward()[0] == 200:
            return 500, "InternalError"
    reply = forward()
    return (412, "PreconditionFailed") if reply[0] == 412 else reply


@pytest.mark.parametrize("fault", [ignores_conditions, rejects_conditions, answers_badly])
def test_a_service_with_its_own_ways(fault, s3, out, undisturbed, tmp_path):
    data = [undisturbed / "data" / plate for plate in ("plate1", "plate2")]
    words = [*FTIRFLOW, "batch", "--data", *data, "--out", out, "--workers", 2, "--resume"]
    store = locate(f"{out}/spectra.zarr")
    with service_that(fault) as env:
        status, output = finished(words, tmp_path / "log", env=env)
        assert status == 0, output
        assert ("one at a time" in output) == (fault is not answers_badly)
        # A dead run's lease, and the empty lock of a store that was uploaded from a disk.
        for lock in (b'{"host": "gone", "pid": 1, "started": 0, "renewed": 0}', b""):
            store.put("ledger/lock", lock)
            status, output = finished(words, tmp_path / "log", env=env)
            assert status == 0, output
    assert len(assert_whole_rows(out, undisturbed / "out")) == 192
