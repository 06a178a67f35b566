"""`ftirflow verify`."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a store, or a folder of results")
    parser.add_argument(
        "--repair",
        action="store_true",
        help="rebuild what is damaged from the store's own data; it needs no source files",
    )


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.pipelines.verify import verify
    from ftirflow.store.root import Store, find_store, find_stores

    stores = find_stores(arguments.store) or [Store.open(arguments.store)]
    is_folder = find_store(arguments.store) is None
    return max([verify(store, is_folder, arguments.repair) for store in stores])
