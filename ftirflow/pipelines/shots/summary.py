"""What a run of shots, its archive or its result holds, in words."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import orjson

from ftirflow.errors import InputError
from ftirflow.ingest.adc.named.containers import open_arrays
from ftirflow.ingest.adc.names import MEANS, RAW, SIDE_FILES, UNKNOWN
from ftirflow.ingest.sources.finding import file_source
from ftirflow.ingest.text.decoding import naming
from ftirflow.pipelines.runs.summary import count_values, plural
from ftirflow.results.shots.source import PartReader, RunSource, open_source
from ftirflow.store.data import shots
from ftirflow.store.data.groups import group_digests
from ftirflow.store.ledger.rows import FAIL, OK
from ftirflow.store.root import METADATA, Store, find_store

_TITLES = {RAW: "Raw shots", MEANS: "State means"}


def describe(path: str) -> str:
    """Describe a run folder, an npy file, an archive of shots, or the store that `shots` wrote."""
    store = find_store(path, shots.STORE_NAME)
    if store is None and (listing := _arrays(path)):
        return listing
    if store is None or (store.kind == shots.ARCHIVE_KIND and store.is_finished):
        return "\n".join(_run(path, open_source(store.location.address if store else path)))
    return "\n".join(_store(store))


def result_attributes(store: Store) -> dict[str, Any] | None:
    """Return the result's attributes without importing xarray; None if there is no result."""
    if shots.RESULT not in group_digests(store):
        return None
    try:
        return orjson.loads(store.location.read(f"{shots.RESULT}/{METADATA}"))["attributes"]
    except (FileNotFoundError, orjson.JSONDecodeError, KeyError):
        return None


def headline(attributes: Mapping[str, Any]) -> str:
    counts = [plural(attributes["scans"], "scan"), plural(attributes["files"], "file")]
    counts += [f"{attributes['shots']:,} shots"] * bool(attributes["shots"])
    return f"{attributes['run']}: {attributes['experiment']}, {', '.join(counts)}"


def _arrays(path: str) -> str | None:
    """List a file of arrays; None for a run, or for one array that could be (channel, shot)."""
    file = Path(path).expanduser()
    if not file.is_file() or file.suffix.lower() == ".zip":
        return None
    with naming(path), open_arrays(file_source(file)) as arrays:
        if arrays.kind in ("npy", "npz") and list(map(len, arrays.shapes.values())) == [2]:
            return None
        return (
            f"{path}: {plural(len(arrays.shapes), 'array')} of numbers ({arrays.kind})\n"
            f"{arrays.listing()}\n"
            "If it is a pump-probe or 2D-IR measurement, `ftirflow shots` proposes a setup for it."
        )


def _store(store: Store) -> Iterator[str]:
    content = "sorted states and signals" if store.kind == shots.KIND else "raw shots"
    yield f"{store.location}: a store of {content}, by ftirflow {store.attributes['written_by']}"
    counts = count_values(store.whole_ledger().rows["status"])
    yield f"Inputs: {counts[OK]} OK, {counts[FAIL]} failed"
    if not store.is_finished:
        yield "Its last run is under way or was cut short."
    elif attributes := result_attributes(store):
        from ftirflow.results.shots.opening import open_shots

        result = open_shots(store.location.address)
        yield headline(attributes)
        yield f"Dimensions: {', '.join(f'{dim} {size}' for dim, size in result.sizes.items())}"
        yield f"Variables: {', '.join(sorted(map(str, result.data_vars)))}"
        yield from (
            f"  {line}" for key in ("remarks", "problems") for line in attributes[key].splitlines()
        )


def _run(path: str, run: RunSource) -> Iterator[str]:
    yield f"{path}: {'an archive of ' * bool(run.archive)}the ADC run {run.name}"
    for role, title in _TITLES.items():
        if not (parts := run.with_role(role)):
            continue
        sizes = {part.file: part.size for part in parts}
        yield f"{title}: {plural(len(sizes), 'file')}, {sum(sizes.values()) / 1e6:.1f} MB"
        if indices := Counter(dim for dim, _ in {pair for part in parts for pair in part.keys}):
            order = dict.fromkeys(dim for part in parts for dim, _ in part.keys)
            yield f"  {' x '.join(f'{indices[dim]} {dim}' for dim in order)}"
        try:
            values = PartReader(run.archive).read(parts[0])[0]
            yield f"  the first is {values.dtype.name} of shape {values.shape}"
        except InputError as error:
            yield f"  the first cannot be read: {error}"
    if found := [role for role in SIDE_FILES if run.with_role(role)]:
        yield f"Also: {', '.join(found)}"
    if unknown := run.with_role(UNKNOWN):
        yield f"{plural(len(unknown), 'array')} of unknown name, such as {unknown[0].path}"
