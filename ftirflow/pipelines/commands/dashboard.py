"""`ftirflow dashboard`."""

import argparse
import gc
from contextlib import suppress

from ftirflow.pipelines.commands._sample_options import add_sample_arguments, sample_options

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
    parser.add_argument(
        "--predictions",
        metavar="FILE",
        help="a table that `predict` wrote, to colour spectra by (default: any in RESULTS)",
    )
    add_sample_arguments(parser, skipping=False)


def run(arguments: argparse.Namespace) -> int:
    import webbrowser
    from threading import Thread

    # The libraries make a great many objects that live for ever; sifting them delays the start.
    gc.disable()
    from ftirflow.plots.contents import Additions, open_contents
    from ftirflow.plots.dashboard.server import make_server

    gc.freeze()
    gc.enable()
    additions = Additions(sample_options(arguments), arguments.predictions)
    contents = open_contents(arguments.results, additions).checked()
    server, url = make_server(contents, arguments.address, arguments.port)
    server.start()
    notes = contents.table.notes if additions.samples else ()  # else the first page joins them
    print(f"Dashboard: {url}", *notes, "Press Ctrl+C to stop it.", sep="\n", flush=True)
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
