"""What is known of each input of a series before any spectrum is computed."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64_hexdigest

from ftirflow.errors import InputError
from ftirflow.fourier.methods.headers import stated
from ftirflow.fourier.methods.stored_blocks import SAMPLE_BEAM, stored_result
from ftirflow.fourier.stacks.references import interferogram_of, own_reference
from ftirflow.ingest.formats.registry import TextOptions, read_found, read_measurements
from ftirflow.ingest.sources.content import NotDataError
from ftirflow.ingest.sources.finding import Source
from ftirflow.measurement import Measurement


class LeftOutWarning(UserWarning):
    """An input of a series could not be used."""


def leave_out(path: str, reason: object) -> None:
    cause = str(reason).removeprefix(f"{path}: ")
    warnings.warn(f"Left out {path}: {cause}", LeftOutWarning, stacklevel=2)


class Scan(NamedTuple):
    """One input. It holds many scans if it is a 3D block or an XML export."""

    path: str
    load: Callable[[], Measurement]
    acquired: str
    length: int
    has_beam: bool  # whether it can be divided by another reference
    is_background: bool
    reference: str  # equal for equal references; "" if it has none
    setup: str
    columns: dict[str, object]  # of a row of a wide table
    assumed: list[str]  # by its reader
    is_lone_beam: bool  # other vendors save a background as they save a sample without one


def describe(path: str, measurement: Measurement, load: Callable[[], Measurement]) -> Scan:
    blocks, parameters = measurement.blocks, measurement.parameters
    beam = interferogram_of(measurement, "sample") or blocks.get(SAMPLE_BEAM)
    result = blocks.get(stored_result(blocks) or "")
    leading = interferogram_of(measurement, "sample") or result or beam
    own = own_reference(measurement)
    return Scan(
        path,
        load,
        measurement.acquired,
        len(leading.values) if leading and leading.values.ndim == 2 else 1,
        has_beam=beam is not None and not (result and result.kind == "raman"),
        is_background=leading is None and own is not None,
        reference=xxh3_64_hexdigest(np.ascontiguousarray(own.block.values).data) if own else "",
        setup=setup_of(stated(parameters, "instrument"), stated(parameters, "resolution")),
        columns=measurement.extras.get("columns", {}),
        assumed=measurement.extras.get("assumed", []),
        is_lone_beam=bool("vendor" in measurement.extras and beam and not (result or own)),
    )


def setup_of(instrument: object, resolution: object) -> str:
    parts = [instrument] if isinstance(instrument, str) and instrument else []
    if isinstance(resolution, int | float) and resolution > 0:
        parts.append(f"resolution {resolution:g}")
    return ", ".join(parts)


def survey_files(
    sources: Iterable[Source], text: TextOptions | None
) -> tuple[list[Scan], list[str]]:
    """Return the scans, and why other files are none. Only a whole series stays in memory."""
    scans, skipped = [], []
    for source in sources:
        try:
            loaded = read_found(source, text)
        except NotDataError as reason:
            skipped.append(str(reason))
            continue
        except InputError as error:
            leave_out(source.path, error)
            continue
        for measurement in loaded.measurements:
            path = f"{source.path}#{measurement.member}" if measurement.member else source.path
            scan = describe(path, measurement, partial(_itself, measurement))
            if scan.length == 1 and len(loaded.measurements) == 1:
                scan = scan._replace(load=partial(_read_again, source, text, loaded.content_hash))
            scans.append(scan)
    return scans, skipped


def _itself(measurement: Measurement) -> Measurement:
    return measurement


def _read_again(source: Source, text: TextOptions | None, content_hash: str) -> Measurement:
    loaded = read_measurements(source, text)
    if loaded is None or loaded.content_hash != content_hash:
        raise InputError("it has changed since the series was opened. Open the series again.")
    return loaded.measurements[0]
