"""Runs without a cluster, and a disk that forgets what was not synced."""

import os
import pickle
import re
import shutil
import sys
from pathlib import Path

from ftirflow.pipelines.cluster.scheduling import Outcome
from ftirflow.pipelines.runs import run


def run_tasks_inline(monkeypatch):
    """Have this process do every task itself, which spares a test the start of a cluster."""

    def outcomes(self, name, work, tasks, *_):
        self.writer.begin()
        for inputs in tasks:
            yield Outcome(inputs, pickle.loads(pickle.dumps(work))(list(inputs)))

    monkeypatch.setattr(run.Run, "outcomes", outcomes)
    monkeypatch.setattr(run.Run, "start", lambda self, *_: self.writer.begin())
    monkeypatch.setattr("ftirflow.pipelines.cluster.starting.warm_up", lambda *_: None)


class Killed(BaseException):
    pass


class Disk:
    """Knows what of a folder has been synced. It can end a run at any change, and cut the power."""

    active = None

    def __init__(self, folder, monkeypatch):
        self.folder = str(folder)
        self.changes_left = None  # until the run is killed, after which it can change nothing
        self._contents = set()  # (path, bytes) that were synced
        self._names = {}  # by folder, at its last sync: a file's bytes, or None for a folder
        monkeypatch.setattr(os, "fsync", self._fsync)
        monkeypatch.setattr(Disk, "active", self)

    def note_change(self, path):
        if self.changes_left is not None and self.folder in os.fspath(path):
            self.changes_left -= 1
            if self.changes_left < 0:
                raise Killed

    def harm(self, file, content):
        """Change a file for good, or delete it if `content` is None."""
        names = self._names.setdefault(str(file.parent), {})
        names.pop(file.name, None)
        file.unlink()
        if content is not None:
            file.write_bytes(content)
            names[file.name] = content
            self._contents.add((str(file), content))

    def has_unsynced_names(self, folder):
        names = {file.name for file in folder.glob("*") if file.suffix != ".partial"}
        return not names <= self._names.get(str(folder), {}).keys()

    def cut_power(self, rng, folder=None):
        """Undo any of the changes that were not synced."""
        folder = folder or Path(self.folder)
        sure = self._names.get(str(folder), {})
        for name in sorted({*sure, *os.listdir(folder)}):  # noqa: PTH208
            path, undo = folder / name, rng.random() < 0.5
            if path.is_dir():
                shutil.rmtree(path) if undo and name not in sure else self.cut_power(rng, path)
                continue
            now = path.read_bytes() if path.exists() else None
            if now is not None and (str(path), now) not in self._contents:
                now = rng.choice([now, b"", bytes(len(now))])
            now = sure.get(name) if undo else now
            path.unlink(missing_ok=True)
            if now is not None:
                path.write_bytes(now)
                self._contents.add((str(path), now))
        self._note_names(folder)

    def _fsync(self, descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        self.note_change(path)
        if path.is_dir():
            self._note_names(path)
        else:
            self._contents.add((_final(path), path.read_bytes()))

    def _note_names(self, folder):
        if str(folder).startswith(self.folder):
            names = self._names[_final(folder)] = dict.fromkeys(os.listdir(folder))  # noqa: PTH208
            for file in (folder / name for name in names if (folder / name).is_file()):
                content = file.read_bytes()
                names[file.name] = content if (_final(file), content) in self._contents else b""


def _final(path):
    """Files and a new store are written under another name, and then renamed."""
    return re.sub(r"((?<=\.zarr)\.\w{8})?\.partial", "", str(path))


def _audit(event, arguments):
    if Disk.active and not isinstance(arguments[0] if arguments else 0, int | None):
        writes = event == "open" and isinstance(arguments[1], str) and "r" not in arguments[1]
        if writes or event in ("os.rename", "os.remove", "os.link", "os.mkdir", "shutil.rmtree"):
            Disk.active.note_change(arguments[0])


sys.addaudithook(_audit)
