"""`ftirflow verify`."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ftirflow.store.root import Store

WHOLE, DAMAGED = 0, 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a store, or a folder of results")


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.store.root import Store, find_stores

    stores = find_stores(arguments.store) or [Store.open(arguments.store)]
    return max([_verify(store) for store in stores])


def _verify(store: "Store") -> int:
    from ftirflow.errors import StoreError
    from ftirflow.pipelines.summary import plural
    from ftirflow.store import damage

    findings = damage.inspect(store)
    checked = plural(findings.chunks_checked, "chunk")
    if not findings.problems:
        print(f"{store.location} is whole: {checked} checked, byte for byte.")
        if not store.is_finished:
            print("Its last run is under way or was cut short. Finish that run with --resume.")
        return WHOLE
    print(f"{store.location} is damaged ({checked} checked):")
    print(*(f"  {problem}" for problem in findings.problems), sep="\n")
    if findings.inputs_affected:
        print(f"{plural(len(findings.inputs_affected), 'input')} affected:")
        print(*(f"  {path}" for path in findings.inputs_affected), sep="\n")
    try:
        damage.write_report(store.location, findings.damaged_chunks)
    except (OSError, StoreError) as error:
        print(f"This could not be noted in the store ({error}). Verify again with write access.")
    else:
        print("To mend it, run the command that made the store again with --resume.")
    return DAMAGED
