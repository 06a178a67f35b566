"""The life of a store that a run writes to: create or resume, lock, and finish."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import orjson

from ftirflow import disk
from ftirflow._version import __version__
from ftirflow.errors import StoreError
from ftirflow.store import publish
from ftirflow.store.beside import delete_beside
from ftirflow.store.checks import damage
from ftirflow.store.checks.mending import mend, unused_chunks
from ftirflow.store.data import keys
from ftirflow.store.data.chunks import Chunk, DamagedChunkError
from ftirflow.store.ledger.commits import COMMITS, release_memory
from ftirflow.store.ledger.rows import SKIPPED
from ftirflow.store.ledger.versions import chunks_of
from ftirflow.store.location import Folder, Location
from ftirflow.store.media.base import PARTIAL_SUFFIX
from ftirflow.store.media.lock import LOCKS, exclusive
from ftirflow.store.root import METADATA, ROOTS, Store, read_attributes, root_metadata, to_json

_SET_ASIDE = "ledger/set_aside"


@contextmanager
def writing(
    location: Location,
    kind: str,
    settings: Mapping[str, Any],
    *,
    resume: bool = False,
    overwrite: bool = False,
) -> Iterator["Writer"]:
    """Lock a store for a run, creating it if need be. Nothing is deleted before `begin`."""
    attributes = {
        "kind": kind,
        "settings": orjson.loads(to_json(settings)),
        "id": uuid.uuid4().hex,
        "written_by": __version__,
        "published": 0,
        "home": location.address,
    }
    if read_attributes(location) is None:
        _create(location, attributes)
    with exclusive(location):
        store = Store.open(location)
        empty = store.attributes.get("clearing") or not (
            store.attributes["published"]
            or location.names(COMMITS)
            or keys.with_a_receipt(location)
        )
        if empty or overwrite or (not resume and _only_skipped(store)):
            yield Writer(Store(location, {**attributes, "clearing": True}))
        elif resume:
            _refuse_other_settings(store, attributes)
            yield Writer(store)
        else:
            raise StoreError(
                f"{location} already holds results. Add --resume to do only what is new, "
                "add --overwrite to replace them, or choose another output."
            )


def _only_skipped(store: Store) -> bool:
    """A run that was given the wrong folder must not stand in the way of the right one."""
    if any(keys.groups_in(store.location)) or store.ledger.problems:
        return False
    return store.ledger.versions.everything["status"].unique().to_pylist() == [SKIPPED]


class Writer:
    """A locked store, mended as far as that takes no computing."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.location = store.location
        self.ledger = store.ledger
        self.replaces: Sequence[str] = ()  # files beside the store that go with its old results
        is_new = store.attributes.get("clearing")
        # The chunks whose data is damaged, or None if nothing at all was found wanting.
        self.damaged = None if is_new else mend(store)
        # After a run that was cut short, a group's labels may be only partly on the disk.
        self._distrusts_labels = self.damaged is not None or not store.is_finished
        if not (is_new or self._distrusts_labels):  # a run may have died before its first commit
            self._distrusts_labels = any(damage.spoilt_leftovers(store, unused_chunks(store)))

    def begin(self) -> None:
        """Call before the first write, once the run is sure to go ahead: it clears old results."""
        if self.store.attributes.get("clearing"):
            delete_beside(self.location, self.replaces)  # first, since a spreadsheet may refuse
            self.store.update()  # from here on readers see an empty store
            kept = {*ROOTS, *LOCKS, "ledger", publish.LEDGER_NODE[0]}
            inner = [f"ledger/{name}" for name in self.location.names("ledger")]
            for key in (*inner, *self.location.names()):
                if key not in kept:
                    self.location.delete(key)
            self.location.put(*publish.LEDGER_NODE)
            self.store.update(clearing=False)
        now = {"written_by": __version__, "home": self.location.address}
        if any(self.store.attributes.get(name) != value for name, value in now.items()):
            self.store.update(**now)

    @property
    def is_finished(self) -> bool:
        """Whether everything derived from the ledger is up to date."""
        return self.store.is_finished and not self._distrusts_labels

    def finish(self) -> None:
        """Show the committed rows to plain Zarr readers, and return once all is on the disk."""
        if self.is_finished:
            return
        self.ledger.merge_if_many()
        self._set_aside_leftovers()
        release_memory()
        publish.publish(self.location, self.ledger.rows, everything=self._distrusts_labels)
        self.location.sync()
        self._distrusts_labels = False
        self.store.update(published=self.ledger.last)
        if self.damaged is not None:
            in_use = self.damaged & chunks_of(self.ledger.rows)
            if lost := (self.damaged & chunks_of(self.ledger.versions.earlier)) - in_use:
                written_off = {*lost, *self.store.attributes.get("written_off", ())}
                self.store.update(written_off=sorted(written_off))
            if in_use:
                damage.write_report(self.location, in_use)
            else:
                self.location.delete(damage.REPORT)
            self.damaged = in_use or None

    def _set_aside_leftovers(self) -> None:
        """Move unused shards that are cut short or altered out of plain Zarr readers' way."""
        doubtful = unused_chunks(self.store)  # of a worker or a run that died
        if self._distrusts_labels:
            doubtful = keys.with_a_manifest(self.location)
        for key in damage.spoilt_leftovers(self.store, doubtful):
            self.location.put(f"{_SET_ASIDE}/{key}", self.location.read(key))
            self.location.delete(key)
            self.location.unsynced.append(key)

    def delete_repacked(self) -> None:
        """Delete the loose chunks whose rows have all been committed in other chunks."""
        if not (repacked := set(self.store.attributes.get("repacked", ()))):
            return
        self.ledger.merge()  # so that no row is left that points at them
        for key in repacked - chunks_of(self.ledger.versions.kept):
            with suppress(DamagedChunkError):
                chunk = Chunk(self.location, key)
                for own in (keys.receipt(key), *map(chunk.shard_key, chunk.fields)):
                    self.location.delete(own)
            self.location.delete(keys.manifest(key))
        left = keys.with_a_manifest(self.location) | keys.with_a_receipt(self.location)
        in_use = {keys.split(key)[0] for key in left | chunks_of(self.ledger.versions.kept)}
        for group in {keys.split(key)[0] for key in repacked} - in_use:
            for own in (f"{group}/{METADATA}", group, f"{keys.MANIFESTS}/{group}"):
                self.location.delete(own)
        self.store.update(repacked=[])


def _create(location: Location, attributes: dict[str, Any]) -> None:
    if location.names() or (isinstance(location, Folder) and location.path("").is_file()):
        raise StoreError(
            f"{location} exists and is not an ftirflow store, so it is left alone. "
            "Move it away, or choose another output."
        )
    if not isinstance(location, Folder) or location.exists():
        location.put(METADATA, root_metadata(attributes))
        return
    # Made beside its place and moved in, so that the folder never exists without its root.
    draft = Folder(f"{location}.{attributes['id'][:8]}{PARTIAL_SUFFIX}")
    try:
        draft.put(METADATA, root_metadata(attributes))
        draft.put(*publish.LEDGER_NODE)
        disk.patiently(lambda: draft.path("").rename(location.path("")))
        for folder in location.path("").parents:  # any of them may be new
            disk.sync_folder(folder)
    except OSError:
        draft.delete("")
        if not location.exists():  # else another run made it first, and the lock decides
            raise


def _refuse_other_settings(store: Store, wanted: dict[str, Any]) -> None:
    old = {"kind": store.kind, **store.settings}
    new = {"kind": wanted["kind"], **wanted["settings"]}
    differences = [
        f"{name} is {_shown(old.get(name))} there and {_shown(new.get(name))} here"
        for name in {**old, **new}
        if old.get(name) != new.get(name)
    ]
    if differences:
        raise StoreError(
            f"{store.location} was made with other settings: {'; '.join(differences)}. "
            "Resume with the store's settings, choose another output, or use --overwrite."
        )


def _shown(value: Any) -> str:
    text = "not set" if value is None else orjson.dumps(value).decode()
    return text if len(text) <= 200 else f"{text[:200]}..."
