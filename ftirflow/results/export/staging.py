"""Files that appear all together and whole, or not at all, and are then on the disk.

They are written in a hidden folder, and then moved. Many moves are not one act, so they are
listed in a journal first. If one fails the others are undone. If even that fails, or the process
is killed, the journal stays and tells the next export which files it may replace.
"""

import json
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from ftirflow import disk
from ftirflow.errors import FtirflowError

_STAGE = ".partial-"
_JOURNAL = "moving.json"

Journal = dict[str, list[int]]  # each file's size and time, by its path within the folder


def any_length(path: Path) -> Path:
    return Path(disk.long_path(path))


def refuse_to_replace(paths: Iterable[Path]) -> None:
    """Raise if any exists, unless an export that did not finish left it, and it is unchanged."""
    journals_in = cache(_journals)
    for given in paths:
        path = any_length(given)
        if path.exists() and not any(
            journal.get(path.relative_to(folder).as_posix()) == _stamp(path)
            for folder in path.parents
            for journal in journals_in(folder).values()
        ):
            raise FtirflowError(f"{given} exists. Choose another place, or add --overwrite.")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files move to the same places in `folder` if all goes well."""
    target = any_length(folder)
    if target.exists() and not target.is_dir():
        raise FtirflowError(f"{folder} is a file, and a folder is needed. Choose another name.")
    made = [each for each in (target, *target.parents) if not each.exists()]
    # Not `tempfile`'s folder: on Windows, files made in it stay unreadable to other users.
    stage = target / f"{_STAGE}{uuid.uuid4().hex[:8]}"
    (stage / "new").mkdir(parents=True)
    try:
        yield stage / "new"
        _commit(stage, folder)
        disk.sync_all((), (each.parent for each in made))
    finally:
        if not (stage / _JOURNAL).exists():
            _remove(stage)


def _commit(stage: Path, folder: Path) -> None:
    new, target = stage / "new", stage.parent
    files = [path for path in new.rglob("*") if path.is_file() and not _is_sidecar(path)]
    disk.sync_all(files, ())
    journal = {path.relative_to(new).as_posix(): _stamp(path) for path in sorted(files)}
    folders = {target / parent for name in journal for parent in Path(name).parents}
    is_one_act = len(journal) == 1
    if not is_one_act:
        (stage / _JOURNAL).write_text(json.dumps(journal), encoding="ascii")
        disk.sync_all([stage / _JOURNAL], [stage, target])
    moves: list[tuple[Path, Path]] = []
    try:
        for number, name in enumerate(journal):
            place = target / name
            place.parent.mkdir(parents=True, exist_ok=True)
            if not is_one_act and place.is_file():
                moves.append(_move(place, stage / str(number)))
            moves.append(_move(new / name, place))
    except BaseException as error:
        is_undone = _undo(moves, stage)
        if not isinstance(error, OSError):
            raise
        cure = "If it is open in another program, close it. " * isinstance(error, PermissionError)
        state = "No file was changed." if is_undone else "Run the command again to finish."
        raise FtirflowError(
            f"{folder / name} cannot be replaced ({error.strerror}). {cure}{state}"
        ) from None
    disk.sync_all((), folders)
    for earlier, listed in _journals(target).items():
        if listed.keys() <= journal.keys():  # this one, and any that it has finished
            _remove(earlier)


def _is_sidecar(path: Path) -> bool:
    """On a foreign disk macOS keeps `._x` beside `x`, and moves the two together."""
    return path.name.startswith("._") and (path.parent / path.name[2:]).exists()


def _move(source: Path, target: Path) -> tuple[Path, Path]:
    disk.patiently(lambda: source.replace(target))
    return source, target


def _undo(moves: list[tuple[Path, Path]], stage: Path) -> bool:
    try:
        for source, target in reversed(moves):
            _move(target, source)
        disk.patiently(lambda: (stage / _JOURNAL).unlink(missing_ok=True))
    except OSError:
        return False
    return True


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _journals(folder: Path) -> dict[Path, Journal]:
    found = {}
    with suppress(OSError):  # a folder that may not be listed
        for stage in folder.glob(f"{_STAGE}*"):
            with suppress(OSError, ValueError):  # nothing moves until its journal is whole
                found[stage] = dict(json.loads((stage / _JOURNAL).read_bytes()))
    return found


def _remove(stage: Path) -> None:
    with suppress(OSError):
        disk.patiently(lambda: (stage / _JOURNAL).unlink(missing_ok=True))
        disk.patiently(lambda: shutil.rmtree(stage))
    shutil.rmtree(stage, ignore_errors=True)  # on macOS, deleting `x` also deletes `._x`
