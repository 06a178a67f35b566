"""Serving the dashboard, with every script and style from this machine."""

import logging
import os
import socket
from typing import Any

import panel as pn

from ftirflow.errors import FtirflowError
from ftirflow.plots.contents import Contents, open_contents
from ftirflow.plots.dashboard.app import Dashboard

_USUAL_PORT = 5006


class _Latest:
    """The results, opened once for all browser tabs and again only when they have changed."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    def __call__(self) -> Contents:
        if self._contents.is_stale():
            self._contents = open_contents(self._contents.address, self._contents.additions)
        return self._contents


def make_server(contents: Contents, address: str, port: int | None) -> tuple[Any, str]:
    """Return a server that is listening but not yet running, and its URL.

    Without a `port`, the usual one is taken if it is free, and otherwise any.
    """
    logging.getLogger("bokeh.server.views.ws").addFilter(_is_news)
    latest = _Latest(contents)
    number = _free_port(address, port)
    names = _host_names(address)
    server = pn.serve(
        {"/": lambda: Dashboard(latest).template},
        address=address,
        port=number,
        websocket_origin=[f"{name}:{number}" for name in names],
        title="ftirflow",
        start=False,
        show=False,
        verbose=False,
        location=False,
    )
    return server, f"http://{names[0]}:{number}/"


def _is_news(record: logging.LogRecord) -> bool:
    """A tab that is closed while it is being drawn is no fault to warn of."""
    return "as connection was closed" not in record.getMessage()


def _free_port(address: str, port: int | None) -> int:
    for candidate in (_USUAL_PORT, 0) if port is None else (port,):
        try:
            with socket.create_server((address, candidate)) as probe:
                return probe.getsockname()[1]
        except OSError as error:
            problem = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
    raise FtirflowError(
        f"cannot serve on {address}{f', port {port}' if port else ''}: {problem}. "
        "Give another --port, or an --address of this machine."
    )


def _host_names(address: str) -> list[str]:
    """Return the names under which a browser may reach the server. Other sites' pages may not."""
    if address == "0.0.0.0":
        own = socket.gethostname().lower()
        return [own, socket.getfqdn().lower(), *_own_addresses(), "localhost"]
    return [address, "localhost"] if address == "127.0.0.1" else [address]


def _own_addresses() -> list[str]:
    import psutil

    interfaces = psutil.net_if_addrs().values()
    return [one.address for found in interfaces for one in found if one.family == socket.AF_INET]
