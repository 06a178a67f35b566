"""What a path holds, in words."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from ftirflow.ingest.text.options import TextOptions
from ftirflow.store.root import Store, find_stores

_MOST_LINES = 12


def describe(path: str, text: TextOptions) -> str:
    """Describe a store, a folder of results, a run of shots, a file or a folder of files."""
    if stores := find_stores(path) or ([Store.open(path)] if "://" in path else []):
        return "\n\n".join(map(_describe_store, stores))
    from ftirflow.ingest.adc.names import ARRAY_SUFFIXES
    from ftirflow.ingest.adc.runs import is_adc_source

    if is_adc_source(path) or (path.lower().endswith(ARRAY_SUFFIXES) and Path(path).is_file()):
        return _describe_shots(path)
    from ftirflow.ingest.formats.registry import split_member

    if (file := Path(split_member(path)[0])).is_file() and file.suffix.lower() != ".zip":
        from ftirflow.ingest.images.summary import describe_image
        from ftirflow.ingest.summary import describe_file

        return describe_image(file, text) or describe_file(path, text)
    return "\n".join(_files(path))


def _describe_store(store: Store) -> str:
    from ftirflow.store.data import schema

    if store.kind != schema.KIND:
        return _describe_shots(store.location.address)
    return "\n".join(_spectra_store(store))


def _describe_shots(path: str) -> str:
    from ftirflow.pipelines.shots.summary import describe

    return describe(path)


def _spectra_store(store: Store) -> Iterator[str]:
    import pyarrow.compute as pc

    from ftirflow.pipelines.runs.summary import count_values, skipped_by_reason
    from ftirflow.store.ledger.rows import FAIL, OK, SKIPPED

    rows, settings = store.whole_ledger().rows, store.settings
    content = "spectra and raw data" if "method" in settings else "raw data"
    yield f"{store.location}: a store of {content}"
    yield f"Format {store.version}, last written by ftirflow {store.attributes['written_by']}"
    if not store.is_finished:
        yield "Its last run is under way or was cut short."
    counts = count_values(rows["status"])
    yield f"Inputs: {counts[OK]} OK, {counts[FAIL]} failed, {counts[SKIPPED]} skipped"
    if chosen := [f"{name} {value}" for name, value in settings.items() if value is not None]:
        yield f"Settings: {', '.join(chosen)}"
    titles = {"cause": "Failures", "origin": "Origin", "reference": "Reference"}
    titles |= {"group": "Groups"} if "method" in settings else {"instrument": "Instruments"}
    read = rows.filter(pc.not_equal(rows["status"], SKIPPED))
    for column, title in titles.items():
        if column in rows.column_names:
            yield from _tally(title, count_values(read[column].cast("string")))
    for reason, names in skipped_by_reason(rows).items():
        yield f"Skipped, {reason}:"
        yield from (f"  {name}" for name in names)


def _files(path: str) -> Iterator[str]:
    from ftirflow.ingest.sources.finding import find_sources

    sources = find_sources(path)
    yield f"{path}: {len(sources)} files, {sum(source.size for source in sources) / 1e6:.1f} MB"
    suffixes = (PurePosixPath(source.path).suffix.lower() for source in sources)
    names = ("numbered (OPUS)" if end[1:].isdecimal() else end or "none" for end in suffixes)
    yield from _tally("By extension", Counter(names))
    yield "Name one file to see what it holds."


def _tally(title: str, counts: Counter[str]) -> Iterator[str]:
    counts.pop("", None)
    if counts:
        yield f"{title}:"
    for name, count in counts.most_common(_MOST_LINES):
        yield f"  {count:>7}  {name}"
    if len(counts) > _MOST_LINES:
        yield f"  and {len(counts) - _MOST_LINES} more"
