"""A store keeps the rules that it was begun with, so that it never mixes two kinds of spectra."""

from dataclasses import asdict

from ftirflow.errors import StoreError
from ftirflow.fourier.methods.options import FirstRules, Options, has_first_rules, options_of
from ftirflow.pipelines.runs.run import RunOptions
from ftirflow.store.location import Location
from ftirflow.store.root import find_store


def options_for(store: Location, asked: Options, how: RunOptions) -> Options:
    """Return the options with which to write to `store`, saying so if they are not those asked."""
    begun = find_store(store.address) if how.resume and not how.overwrite else None
    if not (begun and has_first_rules(begun.settings) and begun.ledger.rows.num_rows):
        return asked
    rules = (
        f"{store} was begun by an earlier ftirflow, and keeps its rules: stored results from "
        "before OPUS's edits, and no stray-light correction"
    )
    words = [f'ftirflow batch --data "{store}" --out NEW', options_of(begun.settings).as_typed()]
    words += ["--recipe FILE"] if begun.settings.get("recipe") else []
    upgrade = f"To upgrade it, run `{' '.join(filter(None, words))}`"
    for option, contradicts in (
        ("--method stored", asked.method == "stored"),
        ("--stored final", asked.stored == "final"),
        ("--stray-light auto", asked.stray_light == "auto"),
    ):
        if contradicts:
            raise StoreError(f"{rules}. So it cannot be resumed with {option}. {upgrade}.")
    print(f"{rules}. {upgrade}.")
    return FirstRules(**asdict(asked))
