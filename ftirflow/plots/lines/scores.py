"""Where spectra lie on the principal components of a `Reading`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ftirflow.models.components import Components, from_spectra
from ftirflow.plots.lines import curves
from ftirflow.plots.lines.curves import Curve
from ftirflow.plots.lines.drawing import Reading

FEWEST = 4  # fewer points show no pattern
_COUNT = 4
# A wavenumber is used if this share of the spectra has it. The first share that serves is taken.
_COVERAGES = (1.0, 0.9, 0.75, 0.5, 0.25)
_ENOUGH_RANGE = 0.5  # of the typical spectrum's


class Scores(NamedTuple):
    grid: np.ndarray
    used: np.ndarray  # of the grid, those that the components are made of
    components: Components
    values: dict[str, np.ndarray]  # by path; without those that lack a used wavenumber

    def of(self, found: Sequence[Curve]) -> dict[str, np.ndarray]:
        """Return the scores of other spectra, on the same components."""
        return self.of_rows(found, curves.on_grid(found, self.grid))

    def of_rows(self, found: Sequence[Curve], rows: np.ndarray) -> dict[str, np.ndarray]:
        values = (rows[:, self.used] - self.components.mean) @ self.components.loadings.T
        pairs = zip(found, values, strict=True)
        return {curve.path: row for curve, row in pairs if np.isfinite(row).all()}


def scores_of(reading: Reading) -> Scores | None:
    """Return None if too few of the spectra have a range in common, or if they do not differ."""
    if len(reading.sample) < FEWEST:
        return None
    measured = np.isfinite(reading.rows)
    enough = max(_ENOUGH_RANGE * np.median(measured.sum(axis=1)), _COUNT)
    for coverage in _COVERAGES:
        used = measured.mean(axis=0) >= coverage
        whole = measured[:, used].all(axis=1)
        if used.sum() >= enough and whole.sum() >= FEWEST:
            rows = reading.rows[whole][:, used]
            if not np.ptp(rows, axis=0).any():
                return None
            scores = Scores(reading.grid, used, from_spectra(rows, min(_COUNT, len(rows) - 1)), {})
            return scores._replace(values=scores.of_rows(reading.sample, reading.rows))
    return None
