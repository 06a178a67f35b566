"""`ftirflow dashboard`."""

import argparse
import gc
from contextlib import suppress

_LOOPBACK = "127.0.0.1"
_HIGHEST_PORT = 65535


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results",
        nargs="?",
        default="Results",
        metavar="RESULTS",
        help="a folder of results, or a store; a run may still be writing it (default: Results)",
    )
    parser.add_argument(
        "--port", type=_port, metavar="N", help="default: 5006, or any free one if that is taken"
    )
    parser.add_argument(
        "--address",
        default=_LOOPBACK,
        metavar="HOST",
        help=f"where to listen (default: {_LOOPBACK}, this computer only). There is no password",
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")


def run(arguments: argparse.Namespace) -> int:
    import webbrowser
    from threading import Thread

    # The libraries make a great many objects that live for ever; sifting them delays the start.
    gc.disable()
    from ftirflow.plots.dashboard.server import make_server

    gc.freeze()
    gc.enable()
    server, url = make_server(arguments.results, arguments.address, arguments.port)
    server.start()
    print(f"Dashboard: {url}\nPress Ctrl+C to stop it.", flush=True)
    if not arguments.no_browser:
        # With some browsers, opening returns only when they close.
        Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.io_loop.start()
    return 0


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= _HIGHEST_PORT):
        raise argparse.ArgumentTypeError(f"give a whole number up to {_HIGHEST_PORT}")
    return int(text)
