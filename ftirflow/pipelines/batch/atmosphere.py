"""`--compensate-atmosphere`: its setting, its work on spectra, and what rows say of it.

The setting is "background", or else a given vapour spectrum, so that a store needs no other file.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xxhash

from ftirflow.errors import FtirflowError
from ftirflow.fourier.methods.options import Options
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Spectrum
from ftirflow.preprocess.atmosphere import (
    air_of,
    compensate,
    near_lines,
    sample_band,
    shows_lines,
    vapour_on,
)

OWN = "background"
_BY_OPUS = "atmospheric compensation"  # as the column `opus_edits` names it

DONE_OWN = "compensated for water vapour and CO2 from the background"
DONE_GIVEN = "compensated for water vapour and CO2 from the given vapour spectrum"
NO_BACKGROUND = "not compensated, having no background"
NO_LINES = "not compensated, as no lines of the air were found for its range"
ALREADY = "not compensated again, as OPUS has done it"
NO_ABSORBANCE = "not compensated, having no absorbance"
_CURES = {
    DONE_OWN: "see the columns water_removed and co2_removed",
    DONE_GIVEN: "see the columns water_removed and co2_removed",
    NO_LINES: "if it shows some, give --vapour FILE, measured on the same instrument",
    NO_BACKGROUND: "give --vapour FILE, measured on the same instrument",
    ALREADY: "--stored raw starts from the plain ratio, where the file keeps one",
}


def setting_for(vapour: str | None, options: Options, text: TextOptions) -> Any:
    """Return the setting for each file's own background, or for the vapour in this file."""
    if vapour is None:
        return OWN
    from ftirflow.pipelines.given_spectra import read_spectrum

    spectrum = read_spectrum("--vapour", vapour, options, text)
    kind, values = next(iter(spectrum.variables.items()))
    if kind != "absorbance" and not kind.endswith("single_beam"):
        raise FtirflowError(
            f"--vapour {vapour} holds {kind}. Give an absorbance, a transmittance or a background."
        )
    air = values if kind == "absorbance" else air_of(values)
    keep = near_lines(spectrum.wavenumber) & np.isfinite(air)
    axis, air = np.round([spectrum.wavenumber[keep], air[keep]], 8)
    if not shows_lines(air, axis):
        raise FtirflowError(
            f"--vapour {vapour} shows no lines of water vapour or CO2 between 1250 and 4000 cm-1. "
            "Measure the empty beam with room air in it."
        )
    if kind == "absorbance" and (band := sample_band(air, axis)):
        raise FtirflowError(
            f"--vapour {vapour} has a band of {band:.2g} absorbance between 2500 and 3000 cm-1, "
            "where air has none. A sample's bands would be subtracted as if they were vapour. "
            "Measure the empty beam with room air in it."
        )
    digest = xxhash.xxh3_64_hexdigest(axis.tobytes() + air.tobytes())
    spectrum_of_air = {"wavenumber": axis.tolist(), "absorbance": air.tolist()}
    return {"vapour": digest, "is_ratio": kind == "absorbance", **spectrum_of_air}


def compensate_stack(
    setting: Any, absorbance: np.ndarray, axis: np.ndarray, backgrounds: np.ndarray | None
) -> tuple[np.ndarray, list[dict[str, Any]]]:
    """Return absorbances (rows, points) compensated, and the columns of each row.

    `backgrounds` are single beams, (points,) or (rows, points).
    """
    if setting != OWN:
        air = vapour_on(np.array(setting["absorbance"]), np.array(setting["wavenumber"]), axis)
    elif backgrounds is None:
        return absorbance, [{"atmosphere": NO_BACKGROUND} for _ in absorbance]
    else:
        air = air_of(backgrounds)
    values, water, co2 = compensate(absorbance, axis, air, setting != OWN and setting["is_ratio"])
    done = DONE_OWN if setting == OWN else DONE_GIVEN
    has_lines = np.isfinite(water) | np.isfinite(co2)
    amounts = np.nan_to_num([water, co2]).T.tolist()
    return values, [
        {"atmosphere": done, "water_removed": each[0], "co2_removed": each[1]}
        if found
        else {"atmosphere": NO_LINES}
        for found, each in zip(has_lines, amounts, strict=True)
    ]


def is_compensated(row: Mapping[str, Any]) -> bool:
    """Say whether a row's spectrum is a stored result that OPUS has compensated."""
    made, left_out = (str(row.get(name)) for name in ("opus_edits", "edits_left_out"))
    return _BY_OPUS in made and _BY_OPUS not in left_out


def compensate_spectra(setting: Any, spectra: Iterable[Spectrum | Exception]) -> None:
    """Replace each spectrum's absorbance, and add the columns to its metrics."""
    stacks: dict[tuple[Any, ...], list[Spectrum]] = {}
    for spectrum in (each for each in spectra if isinstance(each, Spectrum)):
        variables, figures = spectrum.variables, spectrum.metrics
        if "absorbance" not in variables:
            figures["atmosphere"] = NO_ABSORBANCE
        elif is_compensated(figures):
            figures["atmosphere"] = ALREADY
        else:
            types = tuple((name, values.dtype) for name, values in variables.items())
            stacks.setdefault((spectrum.wavenumber.tobytes(), types), []).append(spectrum)
    for alike in stacks.values():
        for channel in ("_channel2", ""):  # the first is last, so that the columns describe it
            if f"absorbance{channel}" in alike[0].variables:
                _compensate_alike(setting, alike, channel)


def _compensate_alike(setting: Any, spectra: Sequence[Spectrum], channel: str) -> None:
    name, beam = f"absorbance{channel}", f"reference_single_beam{channel}"
    own = [np.atleast_2d(each.variables[name]) for each in spectra]
    backgrounds = None
    if beam in spectra[0].variables:
        pairs = zip(spectra, own, strict=True)
        backgrounds = np.vstack([np.broadcast_to(a.variables[beam], b.shape) for a, b in pairs])
    values, columns = compensate_stack(setting, np.vstack(own), spectra[0].wavenumber, backgrounds)
    start = 0
    for spectrum, scans in zip(spectra, own, strict=True):
        rows, start = slice(start, start + len(scans)), start + len(scans)
        spectrum.variables[name] = values[rows].reshape(spectrum.variables[name].shape)
        if not channel:  # a series is described by its wettest scan
            spectrum.metrics |= max(columns[rows], key=lambda each: each.get("water_removed", -1))


def atmosphere_remarks(counts: Mapping[str, int]) -> Iterator[str]:
    """Yield a line of the summary for each value of the column `atmosphere`."""
    for text, count in sorted(counts.items()):
        yield f"{count} {text}" + (f": {_CURES[text]}" if text in _CURES else "")
