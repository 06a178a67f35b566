"""Random histories of a folder and its store, against a plain record of what should be there.

FTIRFLOW_HISTORIES=150 runs that many, and `-s` prints how many faults they met.
"""

import copy
import os
import random
import re
import sys
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from support.inline import Disk, Killed, run_tasks_inline
from support.stores import batch, plain_rows, run, small_files, table
from xxhash import xxh3_128_hexdigest

from ftirflow import StoreError, open_store
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="follows syncs through /proc")

STEPS = 30
DATA_FILE = re.compile(r"(raw|spectra)/[^/]+/(?!path|source_|version|wavenumber|\w+_x/)\w+/c/")


@pytest.fixture(scope="module")
def contents(tmp_path_factory):
    """Distinct files by their hash: their bytes, interferogram and absorbance."""
    known = {}
    for file in small_files(tmp_path_factory.mktemp("contents"), 60):
        (measurement,) = read_file(file)
        absorbance = compute_spectra([measurement])[0].variables["absorbance"]
        values = measurement.blocks["sample_interferogram"].values
        known[xxh3_128_hexdigest(file.read_bytes())] = file.read_bytes(), values, absorbance
    return known


@pytest.fixture(scope="module")
def faults():
    counts = Counter()
    yield counts
    print(f"\n{counts.total()} faults: {dict(counts)}")


class History:
    def __init__(self, folder, contents, faults, seed, monkeypatch):
        self.data, self.out = folder / "Data", folder / "disk" / "Results"
        self.data.mkdir()
        self.out.parent.mkdir()
        self.disk, self.rng = Disk(self.out.parent, monkeypatch), random.Random(seed)
        self.contents, self.faults = contents, faults
        self.sources = {}  # the hash of each file in the folder; None if it is bad
        self.versions = {}  # the hashes that each name has had, since the one that was shown
        self.shown = set()  # the names that the store has had a good row of
        self.owed = set()  # those that the next run must show again, with or without their sources
        self.forgiven = set()  # those whose only raw copy was destroyed
        self.is_harmed, self.is_done, self.clock = False, False, 0

    def write(self, name, content, data):
        (self.data / name).write_bytes(data)
        self.clock += 1
        os.utime(self.data / name, (self.clock, self.clock))
        self.sources[name] = content
        self.versions.setdefault(name, []).append(content)

    def add(self, name=None):
        content = self.rng.choice(sorted(self.contents))
        self.write(name or f"{len(self.versions)}.0", content, self.contents[content][0])

    def add_several(self):
        for _ in range(self.rng.randint(1, 6)):
            self.add()

    def change(self):
        self.add(self.rng.choice(sorted(self.versions)))

    def spoil(self):
        for name in self.rng.sample(sorted(self.sources), min(1, len(self.sources))):
            self.write(name, None, (self.data / name).read_bytes()[: self.rng.choice([0, 900])])
            self.faults["spoilt source"] += 1

    def remove(self):
        for name in self.rng.sample(sorted(self.sources), self.rng.randint(0, len(self.sources))):
            (self.data / name).unlink()
            del self.sources[name]

    def resume(self):
        status = batch(self.data, self.out, "--resume")
        assert status == (None in self.sources.values())
        self.is_done = True
        if self.rng.random() < 0.3:  # what a run has called done is on the disk
            self.disk.cut_power(self.rng)
            self.faults["power cut after a run"] += 1
        if not self.is_harmed:
            self.check_done()

    def kill(self):
        self.add_several()
        self.disk.changes_left = self.rng.randint(0, self.rng.choice([60, 400]))
        with suppress(Killed):
            batch(self.data, self.out, "--resume")
        was_killed, self.disk.changes_left, self.is_done = self.disk.changes_left < 0, None, False
        self.faults["kill"] += was_killed
        before = copy.deepcopy((self.shown, self.versions))
        self.check()
        if was_killed and self.rng.random() < 0.6:
            # A commit can be seen just before its name is synced. Its data is, so it comes back.
            if self.disk.has_unsynced_names(self.out / "spectra.zarr/ledger/commits"):
                self.owed |= self.shown - before[0]
                self.shown, self.versions = before
            self.disk.cut_power(self.rng)
            self.faults["power cut in a run"] += 1

    def harm(self):
        """One file at a time: what describes the data is kept twice, and no more."""
        if self.is_harmed:
            self.mend()
        files = sorted(file for file in self.out.rglob("*") if file.is_file())
        kinds = [DATA_FILE, "ledger/", "ledger/commits", "about/", r"zarr/zarr\.json|csv$", "."]
        kind = self.rng.choice(kinds)
        file = self.rng.choice([one for one in files if re.search(kind, one.as_posix())] or files)
        how = self.rng.choice(["delete", "empty", "zero"])
        before = file.read_bytes()
        self.disk.harm(file, {"empty": b"", "zero": bytes(len(before))}.get(how))
        self.faults[f"{how} a file"] += 1
        self.is_harmed, self.owed = True, set()
        is_data = DATA_FILE.search(file.as_posix())
        if is_data and is_data[1] == "raw":
            chunk = "raw/{}/{}@".format(
                *re.search(r"raw/(.*?)/.*/c/(\d+)", file.as_posix()).groups()
            )
            rows = open_store(self.out)._store.ledger.versions.kept.to_pylist()
            self.forgiven |= {row["path"] for row in rows if chunk in (row["raw_chunk"] or "")}
        elif not is_data and self.is_done:
            self.check(all_there=True)
        if self.rng.random() < 0.6:
            self.mend()

    def mend(self):
        """Do what `verify` advises."""
        assert run("verify", self.out, *self.rng.choice([[], ["--repair"]])) in (0, 1)
        self.is_harmed = False
        self.resume()

    def check(self, all_there=None):
        """Each row gives its own file's values or, only after harm to the data, an error."""
        all_there = not self.is_harmed if all_there is None else all_there
        store = open_store(self.out)
        assert store.catalog.path.is_unique
        good = store.catalog.query("status == 'OK'")
        assert not all_there or self.shown <= set(good.path)
        for path, content in zip(good.path, good.source_hash, strict=True):
            assert content in self.versions[path]
            _, interferogram, absorbance = self.contents[content]
            try:
                np.testing.assert_allclose(store.spectrum(path).absorbance, absorbance, atol=1e-5)
                found = store.measurement(path).blocks["sample_interferogram"].values
                np.testing.assert_array_equal(found, interferogram)
            except StoreError:
                assert not all_there or path in self.forgiven
            if all_there:
                del self.versions[path][: self.versions[path].index(content)]
                self.shown.add(path)
        return dict(zip(good.path, good.source_hash, strict=True))

    def check_done(self):
        present = {name: content for name, content in self.sources.items() if content}
        self.forgiven -= set(present)
        good = self.check()
        assert present.items() <= good.items() and self.owed <= set(good)
        rows = table(self.out / "batch_metrics.csv")
        assert {row["path"]: row["source_hash"] for row in rows if row["status"] == "OK"} == good
        if not self.forgiven:
            assert run("verify", self.out) == 0
            if self.rng.random() < 0.2:
                plain = plain_rows(self.out / "spectra.zarr")
                assert set(plain) == set(good)
                for path, values in plain.items():
                    np.testing.assert_allclose(values, self.contents[good[path]][2], atol=1e-5)


# The last three have a killed run's leftovers, a repacked file that has gone bad, and a power cut
# after the ledger is rebuilt.
@pytest.mark.parametrize(
    "seed", sorted({*range(int(os.environ.get("FTIRFLOW_HISTORIES", "4"))), 12, 19, 21})
)
def test_a_random_history(seed, contents, faults, tmp_path, monkeypatch):
    run_tasks_inline(monkeypatch)
    monkeypatch.setattr("ftirflow.store.data.chunks.MOST_ROWS", 4)
    monkeypatch.setattr("ftirflow.pipelines.batch.upkeep._SPARE_LOOSE_CHUNKS", 3)
    monkeypatch.setattr("ftirflow.pipelines.runs.run._COMMIT_SECONDS", 0)
    history = History(tmp_path, contents, faults, seed, monkeypatch)
    history.add_several()
    history.resume()
    steps = ["add", "add_several", "change", "spoil", "remove"] + ["resume", "kill", "harm"] * 3
    for step in history.rng.choices(steps, k=STEPS):
        print(f"step: {step}")
        getattr(history, step)()
        history.check()
    history.mend()
