"""Files that appear whole or not at all."""

import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ftirflow.errors import FtirflowError


def refuse_to_replace(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.exists():
            raise FtirflowError(f"{path} exists. Choose another place, or add --overwrite.")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files move to the same places in `folder` if all goes well."""
    if folder.exists() and not folder.is_dir():
        raise FtirflowError(f"{folder} is a file, and a folder is needed. Choose another name.")
    # Not `tempfile`'s folder: on Windows, files made in it stay unreadable to other users.
    stage = folder / f".partial-{uuid.uuid4().hex[:8]}"
    stage.mkdir(parents=True)
    try:
        yield stage
        for file in [path for path in stage.rglob("*") if path.is_file()]:
            _move(file, folder / file.relative_to(stage))
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _move(file: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        file.replace(target)
    except PermissionError as error:
        raise FtirflowError(
            f"{target} cannot be replaced ({error.strerror}). "
            "If it is open in another program, close it."
        ) from None
