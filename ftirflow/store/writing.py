"""The life of a store that a run writes to: create or resume, lock, and finish."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import orjson

from ftirflow._version import __version__
from ftirflow.errors import StoreError
from ftirflow.store import damage, publish
from ftirflow.store.chunks import MANIFESTS, delete_shards
from ftirflow.store.ledger import COMMITS
from ftirflow.store.location import PARTIAL_SUFFIX, Folder, Location
from ftirflow.store.lock import LOCK, exclusive
from ftirflow.store.root import METADATA, Store, read_attributes, root_metadata, to_json
from ftirflow.store.shards import array_metadata

# Zarr warns of any object in a group that is not a node, but never looks inside an array.
_LEDGER_NODE = to_json(
    array_metadata(
        "uint8", [0], ["ledger_entry"], {"units": "1", "long_name": "ftirflow's own records"}
    )
)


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
    }
    if read_attributes(location) is None:
        _create(location, attributes)
    with exclusive(location):
        store = Store.open(location)
        empty = store.attributes.get("clearing") or not (
            store.attributes["published"] or location.names(COMMITS)
        )
        if empty or overwrite:
            yield Writer(Store(location, {**attributes, "clearing": True}))
        elif resume:
            _refuse_other_settings(store, attributes)
            yield Writer(store)
        else:
            raise StoreError(
                f"{location} already holds results. Add --resume to do only what is new, "
                "add --overwrite to replace them, or choose another output."
            )


class Writer:
    """A locked store."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.location = store.location
        self.ledger = store.ledger
        fresh = store.attributes.get("clearing")
        # Chunks that `verify` found damaged, or None if it has reported nothing.
        self.damaged = None if fresh else damage.read_report(self.location)

    def begin(self) -> None:
        """Call before the first write, once the run is sure to go ahead: it clears old results."""
        if self.store.attributes.get("clearing"):
            self.store.update()  # from here on readers see an empty store
            kept = {METADATA, "ledger", f"ledger/{METADATA}", LOCK}
            inner = [f"ledger/{name}" for name in self.location.names("ledger")]
            for key in (*inner, *self.location.names()):
                if key not in kept:
                    self.location.delete(key)
            self.location.put(f"ledger/{METADATA}", _LEDGER_NODE)
            self.store.update(clearing=False)
        if self.store.attributes["written_by"] != __version__:
            self.store.update(written_by=__version__)
        if self.ledger.problems:
            self.ledger.merge()  # the inputs of a lost commit count as new, and are done again
            self.damaged = self.damaged or set()

    @property
    def is_finished(self) -> bool:
        """Whether everything derived from the ledger is up to date."""
        return self.store.is_finished and self.damaged is None

    def finish(self) -> None:
        """Tidy up and show the committed rows to plain Zarr readers. Call it last."""
        if self.is_finished:
            return
        self.ledger.merge_if_many()
        in_use = self.ledger.chunks()
        still_damaged = (self.damaged or set()) & in_use
        kept = self.ledger.chunks(superseded_too=True) - (self.damaged or set()) | in_use
        for key in self._claimed_chunks() - kept:
            delete_shards(self.location, key)
        publish.publish(self.location, self.ledger.rows, everything=self.damaged is not None)
        self.store.update(published=self.ledger.last)
        if self.damaged is not None:
            damage.write_report(self.location, still_damaged or None)

    def _claimed_chunks(self) -> set[str]:
        names = self.location.names
        return {
            f"{family}/{layout}/{number}"
            for family in names(MANIFESTS)
            for layout in names(f"{MANIFESTS}/{family}")
            for number in names(f"{MANIFESTS}/{family}/{layout}")
            if number.isdigit()
        }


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
        draft.put(f"ledger/{METADATA}", _LEDGER_NODE)
        draft.path("").rename(location.address)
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
