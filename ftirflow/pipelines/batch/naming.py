"""One file, one row: giving files the paths by which a store knows them.

A path is relative to `--data`, and so changes when that is spelt otherwise. But a row's path never
changes, since users' sheets and scripts hold it.
"""

import unicodedata
from collections.abc import Callable, Iterator, Sequence

from ftirflow.ingest.sources.finding import Source
from ftirflow.pipelines.runs.resuming import Known, is_the_same_file, known_sources
from ftirflow.store.ledger.rows import AUXILIARY, WITHDRAWN
from ftirflow.store.root import Store

ContentHash = Callable[[Source], str | None]


def as_known(store: Store, sources: Sequence[Source], content_hash: ContentHash) -> list[Source]:
    """Return the sources under their rows' paths, and new ones under paths that are free."""
    known = known_sources(store.ledger.rows)
    known = {name: old for name, old in known.items() if old.status not in (WITHDRAWN, AUXILIARY)}
    strangers = [
        source
        for source in sources
        if source.path not in known or known[source.path].source_location != source.location
    ]
    if not (known and strangers):
        return list(sources)
    addresses = {name: _address(name, old.source_location) for name, old in known.items()}
    roots = {_root(name, address) for name, address in addresses.items()}
    taken = {source.path for source in set(sources).difference(strangers)}
    at_address = {address: name for name, address in addresses.items() if name not in taken}
    own = {source: _address(source.path, source.location) for source in strangers}
    names = {source: at_address.pop(own[source]) for source in own if own[source] in at_address}

    absent = {_plain(name): name for name in at_address.values()}
    unnamed = {source: address for source, address in own.items() if source not in names}
    for source, name in _moved(store, unnamed, absent, known, content_hash):
        names[source] = name
        roots.add(_root(name, own[source]))
    taken.update(names.values())
    widest_first = sorted(filter(None, roots), key=len)
    for source, address in unnamed.items():
        if source in names:
            continue
        root = next((root for root in widest_first if address.startswith(root)), address)
        name = max(source.path, address[len(root) :], key=len)
        # A path that is another file's takes in a folder more, if this run can tell them apart.
        root = _root(name, address)
        while root and (name in taken or addresses.get(name, "").startswith(root)):
            folder, _, last = root[:-1].rpartition("/")
            root, name = folder and f"{folder}/", f"{last}/{name}"
        names[source] = name
        taken.add(name)
    return [
        source._replace(path=names[source]) if source in names else source for source in sources
    ]


def _moved(
    store: Store,
    addresses: dict[Source, str],
    absent: dict[str, str],
    known: dict[str, Known],
    content_hash: ContentHash,
) -> Iterator[tuple[Source, str]]:
    """Yield the files that are an absent row's, whose whole path is the end of their address."""
    candidates: dict[str, list[tuple[Source, str]]] = {}
    for source, address in addresses.items() if absent else ():
        parts = address.split("/")
        for start in range(1, len(parts)):
            if name := absent.get("/".join(parts[start:])):
                candidates.setdefault("/".join(parts[:start]), []).append((source, name))
    paired: set[Source | str] = set()
    for root in sorted(candidates, key=len):
        pairs = [pair for pair in candidates[root] if paired.isdisjoint(pair)]
        alike = [known[name].has_content_of(source, content_hash) for source, name in pairs]
        votes = 2 * sum(alike) - len(alike), sum(alike)
        for (source, name), is_alike in zip(pairs, alike, strict=True):
            if is_alike or is_the_same_file(store, known[name], source, *votes):
                paired.update((source, name))
                yield source, name


def _plain(text: str) -> str:
    """Windows and macOS spell the same path otherwise."""
    return unicodedata.normalize("NFC", text).replace("\\", "/")


def _address(name: str, location: str) -> str:
    """Return a file's whole path, which for a member of a zip leads through the zip."""
    name, location = _plain(name), _plain(location)
    file = location.rpartition("/")[2]
    if file.lower().endswith(".zip") and not f"/{name}".endswith(f"/{file}"):
        return f"{location}/{name.rpartition(f'{file}/')[2]}"
    return location


def _root(name: str, address: str) -> str:
    """Return the folder to which a path is relative, with its last slash; "" if there is none."""
    name = _plain(name)
    return address[: -len(name)] if address.endswith(f"/{name}") else ""
