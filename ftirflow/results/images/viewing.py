"""What a viewer asks of an image: a map, a pixel, a region. Each reads only what it needs."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.ingest.images.layout import ALL, Tile
from ftirflow.kinetics.bands import AREAS, band_points, integrate_band
from ftirflow.results.images.computing import Spectra

if TYPE_CHECKING:
    from ftirflow.models.model import Model

COMPONENTS = 5

_THREADS = 4
_SAMPLED_TILES, _SAMPLED_ROWS, _SAMPLED_PIXELS = 12, 8, 4096
_USUAL_RANGE = 900, 3600  # cm-1; beyond it an infrared detector gives mostly noise
_WIDEST_BAND = 160  # cm-1


class View:
    """An image's result. Maps are (rows, columns), and points off a grid are one column."""

    def __init__(self, spectra: Spectra) -> None:
        self.layout, self.axis = spectra.layout, spectra.axis
        self.variable = next(iter(spectra.variables))
        self._mosaic = spectra.mosaic(self.variable)
        self._tiles = [tile for tile in self.layout.tiles if tile.name in self._mosaic.values]
        self._predicted: dict[int, dict[str, np.ndarray]] = {}

    @cached_property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of every pixel."""
        x, y = np.array(self.layout.x), np.array(self.layout.y)
        x, y = np.broadcast_arrays(x if self.layout.on_grid else x[:, None], y[:, None])
        return x, y

    def nearest(self, x: float, y: float) -> tuple[int, int]:
        """Return the row and column of the pixel that is nearest to a place."""
        across, down = (np.array(self.layout.x) - x) ** 2, (np.array(self.layout.y) - y) ** 2
        if self.layout.on_grid:
            return int(down.argmin()), int(across.argmin())
        return int((across + down).argmin()), 0

    def pixel(self, row: int, column: int) -> np.ndarray:
        return self._mosaic[row, column]

    def mean(self, x: tuple[float, float], y: tuple[float, float]) -> tuple[np.ndarray, int]:
        """Return the mean spectrum within these limits, and how many pixels have values."""
        xs, ys = self.positions
        inside = (xs >= min(x)) & (xs <= max(x)) & (ys >= min(y)) & (ys <= max(y))

        def add(tile: Tile) -> tuple[np.ndarray, np.ndarray]:
            own = inside[_place(tile)]
            rows, columns = (slice(at.min(), at.max() + 1) for at in np.nonzero(own))
            values = self._mosaic.values[tile.name].read(rows, columns)
            values = values if own[rows, columns].all() else values[:, own[rows, columns], None]
            total = values.sum(axis=(1, 2), dtype=float)
            if np.isfinite(total).all():
                return total, np.full(len(total), own.sum())
            is_finite = np.isfinite(values)
            return values.sum((1, 2), float, where=is_finite), is_finite.sum((1, 2))

        with ThreadPoolExecutor(_THREADS) as pool:
            parts = list(pool.map(add, [t for t in self._tiles if inside[_place(t)].any()]))
        total, count = np.sum(parts, axis=0) if parts else np.zeros((2, len(self.axis)))
        return total / np.where(count, count, np.nan), int(count.max())

    def at(self, wavenumber: float) -> np.ndarray:
        """Return the map of the nearest measured point."""
        index = int(np.abs(self.axis - wavenumber).argmin())
        return self._map(lambda values: values, slice(index, index + 1))[0]

    def band(self, low: float, high: float, method: str) -> np.ndarray:
        """Return the map of a band's area or height, as `integrate_band` gives it."""
        limits = band_points(self.axis, low, high)[[0, -1]]
        first, last = sorted(int(np.abs(self.axis - limit).argmin()) for limit in limits)
        points = slice(max(first - 1, 0), last + 2)
        axis = self.axis[points]
        if method in AREAS and len(axis) <= _SAMPLED_PIXELS:  # an area is a weighted sum
            weights = integrate_band(np.eye(len(axis)), axis, low, high, method)
            used = np.flatnonzero(weights)
            points = slice(points.start + used[0], points.start + used[-1] + 1)
            return self._weighted(weights[None, used[0] : used[-1] + 1], points)[0]
        return self._map(lambda v: integrate_band(v.T, axis, low, high, method)[None], points)[0]

    @cached_property
    def scores(self) -> np.ndarray:
        """(component, rows, columns). The components are those of a sample of the pixels."""
        import xarray as xr

        sample = self._sample[np.isfinite(self._sample).all(axis=1)]
        if len(sample) < 2:
            raise FtirflowError("principal components need two spectra without gaps.")
        count = min(COMPONENTS, len(sample) - 1, len(self.axis))
        array = xr.DataArray(sample, {"wavenumber": self.axis}, ("pixel", "wavenumber"))
        found = array.ftir.pca(count)
        loadings = found.loadings.values
        return self._weighted(loadings, ALL) - (loadings @ found.centre.values)[:, None, None]

    def predicted(self, model: "Model") -> dict[str, np.ndarray]:
        """Return a map for each of a calibration's targets."""
        if model.kind != self.variable:
            raise FtirflowError(f"the model takes {model.kind}, and the image has {self.variable}.")

        def predict(values: np.ndarray) -> np.ndarray:
            found = model.predict(values.T, self.axis)
            return np.array([found[name] for name in model.targets])

        if id(model) not in self._predicted:
            maps = self._map(predict, ALL, len(model.targets))
            self._predicted[id(model)] = dict(zip(model.targets, maps, strict=True))
        return self._predicted[id(model)]

    def strongest_band(self) -> tuple[float, float]:
        """Return limits to start with: those of the highest band in a sample of the pixels."""
        from scipy.signal import find_peaks, peak_widths

        order = np.argsort(self.axis)
        axis, sample = self.axis[order], self._sample[:, order]
        mean = np.where(np.isfinite(sample), sample, 0).mean(axis=0)
        is_usual = (axis >= _USUAL_RANGE[0]) & (axis <= _USUAL_RANGE[1])
        if is_usual.sum() > 2:
            axis, mean = axis[is_usual], mean[is_usual]
        peaks, found = find_peaks(mean, prominence=0)
        if not len(peaks):
            return float(axis[0]), float(axis[-1])
        top = peaks[found["prominences"].argmax()]
        _, _, left, right = peak_widths(mean, [top], rel_height=0.8)
        low = min(max(axis[int(left[0])], axis[top] - _WIDEST_BAND / 2), axis[top - 1])
        high = max(min(axis[int(np.ceil(right[0]))], axis[top] + _WIDEST_BAND / 2), axis[top + 1])
        return float(low), float(high)

    @cached_property
    def _sample(self) -> np.ndarray:
        """(pixels, points): a few rows from each of a few tiles, or all of a small image."""
        tiles = self._tiles[:: -(-len(self._tiles) // _SAMPLED_TILES)]

        def some(tile: Tile) -> np.ndarray:
            share = _SAMPLED_PIXELS // len(tiles)
            start = max(0, tile.rows // 2 - _SAMPLED_ROWS)
            rows = slice(start, start + _SAMPLED_ROWS) if len(self._tiles) > len(tiles) else ALL
            values = self._mosaic.values[tile.name].read(rows).reshape(len(self.axis), -1)
            return values[:, np.random.default_rng(0).permutation(values.shape[1])[:share]].T

        with ThreadPoolExecutor(_THREADS) as pool:
            return np.concatenate(list(pool.map(some, tiles)))

    def _weighted(self, weights: np.ndarray, points: slice) -> np.ndarray:
        return self._map(lambda values: weights.astype(np.float32) @ values, points, len(weights))

    def _map(
        self, function: Callable[[np.ndarray], np.ndarray], points: slice, count: int = 1
    ) -> np.ndarray:
        """Apply a function from (points, pixels) to (count, pixels), tile by tile."""
        maps = np.full((count, *self.layout.shape), np.nan, np.float32)

        def fill(tile: Tile) -> None:
            values = self._mosaic.values[tile.name].read(points=points)
            with np.errstate(invalid="ignore"):
                found = function(values.reshape(len(values), -1))
            maps[(ALL, *_place(tile))] = found.reshape(count, tile.rows, tile.columns)

        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(fill, self._tiles))
        return maps


def _place(tile: Tile) -> tuple[slice, slice]:
    return slice(tile.top, tile.top + tile.rows), slice(tile.left, tile.left + tile.columns)
