"""A store opened with only what names, flags and finds its spectra.

A million rows of the whole ledger and catalog take gigabytes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from ftirflow.quality.fingerprints import FINGERPRINT
from ftirflow.quality.flags import RULES
from ftirflow.results.spectra.catalog import catalog_table
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.store.data.schema import OWN_COLUMNS
from ftirflow.store.ledger.rows import IMAGE
from ftirflow.store.root import Store

_REPEATING = ("status", "kind", "variables", "axis")
_LISTED = ("path", "source", "source_hash", "error", "sample_name", "scans", *_REPEATING)
_TO_FLAG = ("group", "version", "acquired", FINGERPRINT, *(rule.column for rule in RULES))
_TO_READ = ("points", "origin", "preprocessed_axis", IMAGE, OWN_COLUMNS)


class LeanStore(SpectraStore):
    """Its catalog has few columns. `also` names others of the ledger that are to be read."""

    def __init__(self, store: Store, also: Iterable[str] = ()) -> None:
        columns = {*_LISTED, *_TO_FLAG, *_TO_READ, *also}
        super().__init__(replace(store, columns=columns))
        self._store = store  # which lets go of the ledger
        self._rows = self._rows.drop_columns(["commit"])

    def _catalog(self, samples: Sequence[str] | None = None) -> pd.DataFrame:
        wanted = (*_LISTED, "flagged", "flag_reasons")
        table = catalog_table(self._rows, self._location, samples, wanted)
        return table.to_pandas(categories=list(_REPEATING), split_blocks=True)
