"""The images of one run: first their backgrounds, then their tiles, and last their own rows.

Every tile is committed as it is finished, so a run that is resumed does only the others.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from ftirflow.errors import FtirflowError, InputError, StoreError
from ftirflow.fourier.methods.options import Options
from ftirflow.ingest.formats.interface import InputFile
from ftirflow.ingest.images import reading
from ftirflow.ingest.images.finding import is_tiled
from ftirflow.ingest.images.layout import Image, hash_of_all, hash_of_values
from ftirflow.ingest.sources.finding import Source
from ftirflow.ingest.text.options import TextOptions
from ftirflow.pipelines.batch.request import Processing
from ftirflow.pipelines.images import worker
from ftirflow.pipelines.images.tasks import MapTask, TileTask
from ftirflow.pipelines.images.tiled import Holdings, Tiled, result_tasks, with_results
from ftirflow.pipelines.runs.run import Run
from ftirflow.pipelines.runs.tasks import ByName
from ftirflow.results.images import archive
from ftirflow.results.images.archive import GIVEN, Description, Parts, Row, chunk_of, part_name
from ftirflow.results.images.computing import Route, choose_route, named_faults, spectra_of
from ftirflow.store.data import images
from ftirflow.store.ledger.rows import BASE_COLUMNS, FAIL, IMAGE, OK, mark_failed, new_row
from ftirflow.store.root import Store

OF_AN_IMAGE = "image "  # starts the setting `reference` where that is an image

_OWN_RECORD = images.IMAGES.chunk_column


@dataclass
class _Input:
    """A tiled image that the run has met."""

    row: Row  # the columns that say where it came from
    tiled: Tiled
    background: Tiled | None


class ImageStage:
    """`given` is the background of all tiled images, if the user named one."""

    def __init__(self, run: Run, given: Image | None) -> None:
        self._run, self._given = run, _as_background(given, is_given=True) if given else None
        self._text = TextOptions(**run.writer.store.settings.get("text") or {})
        self._since = run.ledger.last
        self._known = {row["source"]: row for row in archive.image_rows(run.ledger.rows)}
        self._inputs: list[_Input] = []
        self._maps: list[MapTask] = []
        self._failed: list[Row] = []
        self._backgrounds: dict[str, Tiled] = {}

    def add_files(self, heads: Iterable[Source]) -> None:
        for head in heads:
            row, known = new_row(head), self._known.get(head.path)
            try:
                if is_tiled(file := InputFile(head, self._text)):
                    self._add_tiled(row, file, known)
                elif not (known and self._is_whole(known) and _says(known, _stamp_of(row))):
                    self._maps.append(MapTask(row, head))
            except ImportError:
                raise
            except Exception as error:  # whatever one image does, the others go on
                self._failed.append(mark_failed(row, error))

    def add_archive(self, store: Store, only_damaged: bool = False) -> None:
        """Take over the images of an earlier store, or the damaged ones of the run's own."""
        rows = archive.image_rows(store.ledger.rows)
        parts = Parts(store)
        for row in rows:
            known, about = self._known.get(row["source"]), Description.of_row(row)
            is_same = bool(known and known["source_hash"] == row["source_hash"])
            if about is None or (is_same and self._is_whole(known, may_fail=only_damaged)):
                continue
            base = {name: row[name] for name in BASE_COLUMNS if name != "commit"}
            base |= {"status": OK, "error": "", "cause": ""}
            if about.is_map:
                self._maps.append(MapTask(base, None, store.location, row))
                continue
            try:
                (header,) = archive.own_files(store.location, row).values()
            except StoreError as error:
                if not only_damaged:
                    self._failed.append(
                        mark_failed(base, InputError(str(error), "damaged archive"))
                    )
                continue
            tiled = _from_store(parts, about, header, Description.of_row(known))
            before = tiled.before.background if tiled.before else None
            own = _from_store(parts, about.background, before=before) if about.background else None
            self._inputs.append(_Input(base, tiled, self._shared(self._given_for(tiled) or own)))

    @property
    def tasks(self) -> int:
        """How many are left at the start."""
        held = self._holdings()
        tiles = [*self._backgrounds.values(), *(each.tiled for each in self._inputs)]
        return len(self._maps) + sum(1 for tiled in tiles for _ in tiled.tasks(held))

    def execute(self, processing: Processing | None) -> int:
        """Do all that is left, and return how many images got a new row that is OK."""
        run = self._run
        work, done = ByName(worker.__name__, "process_maps", (processing, self._text)), run.done[OK]
        run.execute("process-maps", work, [[one] for one in self._maps], rows_of=_row_of_map)

        held = self._holdings()
        tasks = [task for each in self._backgrounds.values() for task in each.tasks(held)]
        held = self._do("archive-backgrounds", tasks, held)
        tasks = []
        for each in self._inputs:
            route = None
            with suppress(InputError):  # it is archived all the same, and fails below
                route = self._route(each, each.tiled.image, processing, held)
            tasks += each.tiled.tasks(held, route)
        held = self._do("process-tiles" if processing else "archive-tiles", tasks, held)

        planned = [(each, *self._plan(each, processing, held)) for each in self._inputs]
        tasks = [
            t for _, about, route in planned if route for t in result_tasks(about, route, held)
        ]
        held = self._do("compute-tiles", tasks, held)
        rows = [*self._failed, *filter(None, (self._row(*plan, held) for plan in planned))]
        if rows:
            run.commit(rows)
        return run.done[OK] - done + sum(row["status"] == OK for row in rows)

    def _add_tiled(self, row: Row, head: InputFile, known: Row | None) -> None:
        before = Description.of_row(known)
        tiled = Tiled(row["source"], head.name, reading.read_tiled(head), before)
        background, name = self._given_for(tiled), tiled.image.layout.background
        if not background and name and (own := reading.own_background(head, name)):
            with suppress(InputError):  # the image is then told to have none
                background = _as_background(own)
        is_same = before and known and known["status"] == OK and before.header == tiled.header
        earlier = before.background if before and is_same else None
        # Instruments reuse a background's name, so the one that was archived with it stays.
        if earlier and not (background and background.header == earlier.header):
            background = _from_store(Parts(self._run.writer.store), earlier, before=earlier)
        elif background and earlier and background.owner == earlier.owner:
            background.before = earlier
        self._inputs.append(_Input(row, tiled, self._shared(background)))

    def _given_for(self, tiled: Tiled) -> Tiled | None:
        """The given background may be among the inputs, and is not divided by itself."""
        is_itself = self._given and self._given.image.layout == tiled.image.layout
        return None if is_itself else self._given

    def _shared(self, background: Tiled | None) -> Tiled | None:
        return self._backgrounds.setdefault(background.owner, background) if background else None

    def _route(
        self, each: _Input, image: Image, how: Processing | None, held: Holdings
    ) -> Route | None:
        if how is None:
            return None
        own = held.parts.image(each.background.archived(held)) if each.background else None
        is_given = bool(each.background and each.background.owner == GIVEN)
        return choose_route(image, how.options, own, is_given)

    def _plan(
        self, each: _Input, processing: Processing | None, held: Holdings
    ) -> tuple[Description, Route | None]:
        about = each.tiled.archived(held)
        about.background = each.background.archived(held) if each.background else None
        try:
            if not about.raw:
                fault = next(text for some in about.faults.values() for text in some.values())
                raise InputError(f"no tile could be read: {fault}.", "unreadable file")
            return about, self._route(each, held.parts.image(about), processing, held)
        except InputError as error:
            mark_failed(each.row, error)
            return about, None

    def _row(
        self, each: _Input, about: Description, route: Route | None, held: Holdings
    ) -> Row | None:
        """Return an image's row, unless the store has that very row."""
        row, known = dict(each.row), self._known.get(each.row["source"])
        if not about.raw:
            return row
        row["source_hash"] = each.tiled.content_hash(about)
        faults = [text for some in about.faults.values() for text in some.values()]
        row["warnings"] = "; ".join(named_faults(list(dict.fromkeys(faults)))) or None
        if route:
            about, figures = with_results(about, route, held)
            spectra = spectra_of(held.parts.image(about), route)
            lacking = about.raw[route.role].keys() - about.results.get(route.result, ())
            faults += [held.fault(about.owner, t, route.role) for t in lacking if route.is_computed]
            spectra = replace(spectra, faults=list(dict.fromkeys(faults)))
            row |= worker.result_columns(spectra) | figures
            row["note"] = "; ".join(filter(None, (row.get("note"), *self._unused()))) or None
        now = row | {IMAGE: about.as_text(), "version": known and known["version"]}
        if known and not self._is_damaged(known[_OWN_RECORD]) and _says(known, now):
            return None
        self._run.writer.begin()
        files = {each.tiled.name: each.tiled.image.header}
        return worker.image_row(self._run.location, row, about, files)

    def _unused(self) -> list[str]:
        """Say which of the run's settings do not reach a tiled image."""
        settings, notes = self._run.writer.store.settings, []
        if settings.get("atmosphere"):
            notes.append("not compensated for the atmosphere, being a tiled image")
        if settings.get("nonlinearity") == "estimate":
            notes.append("not corrected for nonlinearity, being a tiled image")
        if not (settings.get("reference") or OF_AN_IMAGE).startswith(OF_AN_IMAGE):
            notes.append("the given reference was not used: it is not an image")
        return notes

    def _do(self, name: str, tasks: Sequence[TileTask], held: Holdings) -> Holdings:
        if not tasks:
            return held
        work = ByName(worker.__name__, "process_tiles")
        self._run.execute(name, work, [[task] for task in tasks], rows_of=None)
        return self._holdings()

    def _holdings(self) -> Holdings:
        return Holdings(Parts(self._run.writer.store), self._run.writer.damaged or (), self._since)

    def _is_damaged(self, key: str | None) -> bool:
        return key in (self._run.writer.damaged or ())

    def _is_whole(self, row: Row | None, may_fail: bool = False) -> bool:
        """Say whether an image of the run's own store needs no more work."""
        about = Description.of_row(row)
        if not (row and about) or (row["status"] == FAIL and not may_fail):
            return False
        if not self._run.writer.damaged:
            return may_fail or about.is_map or not row.get("warnings")
        parts = Parts(self._run.writer.store)
        keys = [
            chunk_of(parts.row(part_name(one.owner, tile, role), own))
            for one in filter(None, (about, about.background))
            for role, some in (one.raw | one.results).items()
            for tile, own in some.items()
        ]
        return not any(map(self._is_damaged, (row[_OWN_RECORD], *keys)))


def given_background(
    path: str | None, earlier: Store | None, options: Options
) -> tuple[Image, str] | None:
    """Return the image at `path`, or else that given to an earlier store, and its setting."""
    if path:
        try:
            image = reading.given_background(path)
            if image and options.method == "stored":
                raise InputError("method stored recomputes nothing. Use method opus.")
            return (image, OF_AN_IMAGE + reading.content_hash(image)) if image else None
        except InputError as error:
            raise FtirflowError(f"--reference {path} cannot be used: {error}") from None
    for row in archive.image_rows(earlier.ledger.rows) if earlier else ():
        about = Description.of_row(row)
        if earlier and about and about.background and about.background.owner == GIVEN:
            print("Using the background that the earlier store was given.")
            return Parts(earlier).image(about.background), earlier.settings["reference"]
    return None


def _as_background(image: Image, is_given: bool = False) -> Tiled:
    """Name a background by its settings and one frame of it, so that many images share it."""
    name = image.layout.facts["sample_name"]
    if is_given:
        return Tiled(GIVEN, name, image, header=GIVEN)
    tiled, cubes = Tiled("", name, image), image.cubes[min(image.cubes)]
    frame = hash_of_values(cubes[min(cubes)].read(points=slice(0, 1)))
    return replace(tiled, owner=f"//{name} {hash_of_all([tiled.header, frame])[:16]}")


def _from_store(
    parts: Parts, about: Description, header: bytes = b"", before: Description | None = None
) -> Tiled:
    return Tiled(about.owner, about.files[0], parts.image(about, header), before, about.header)


def _stamp_of(row: Row) -> Row:
    return {name: row[name] for name in ("source_size", "source_mtime_ns")}


def _says(row: Row, cells: Row) -> bool:
    return all(row.get(name) == value for name, value in cells.items())


def _row_of_map(task: MapTask) -> list[Row]:
    return [dict(task.row)]
