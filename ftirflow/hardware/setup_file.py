"""The setup file: YAML or JSON that says which channel is what."""

import re
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.hardware import lab_files
from ftirflow.hardware.counter import Counter
from ftirflow.hardware.lab_files import about, chopper_name, role_of
from ftirflow.hardware.pixels import Linearisation
from ftirflow.hardware.setup import Chopper, Setup
from ftirflow.hardware.wobbler import wobbler_period
from ftirflow.ingest.adc.arrays import load_array
from ftirflow.ingest.adc.named.section import ArrayNames
from ftirflow.ingest.adc.streams import MOST_CHANNELS
from ftirflow.ingest.sources.archives import read_member
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.ingest.text.documents import (
    MAX_DOCUMENT_BYTES,
    as_number,
    fold_key,
    fold_keys,
    read_document,
)
from ftirflow.ingest.text.tables import Table, read_table

_KEYS = (
    "channels",
    "probe",
    "reference",
    "choppers",
    "wobbler",
    "laser_frequency",
    "counter",
    "pyro",
    "linearisation",
    "background",
    "wavenumbers",
    "stream",
    "arrays",
    "processing",
)
_CHOPPER_KEYS = ("channel", "high", "low", "threshold", "tolerance")
_COUNTER_KEYS = (
    "channels",
    "levels",
    "tolerance",
    "counts_per_position",
    "direction",
    "wavelength",
)
_LAB_PIXEL = re.compile(r"probe_pixel.*\d")
_RANGE = re.compile(r"(\d{1,9})(?:\s*(?:-|\u2013|\.\.|to)\s*(\d{1,9}))?")


def load_setup(path: PathLike) -> Setup:
    """Read a setup file, a channel file (analog input configuration), or a hwconfig zip.

    Files that the setup names are sought beside it.

    >>> from pathlib import Path
    >>> from ftirflow.hardware import load_setup
    >>> _ = Path("setup.yaml").write_text("{probe: 0-3, choppers: {ir: {channel: 4, high: 5}}}")
    >>> load_setup("setup.yaml").probe
    (0, 1, 2, 3)
    """
    path = Path(path)
    if path.suffix.lower() == ".zip":
        with about(path), tempfile.TemporaryDirectory() as folder:
            return _Reader(_unpack_hardware(path, Path(folder)), Path(folder)).setup()
    document = read_document(path)
    if isinstance(document, Mapping) and any(map(_LAB_PIXEL.search, map(fold_key, document))):
        document = {"channels": path.name}
    with about(path):
        return _Reader(document, path.parent).setup()


def _unpack_hardware(path: Path, folder: Path) -> dict[str, str]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if "._" not in name]
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise FtirflowError(f"it is not a whole zip file ({error}). Copy it again.") from None
    document = {}
    for key, words in {"channels": "analog_input", "linearisation": "lineari"}.items():
        found = [name for name in names if re.search(rf"{words}[^/]*\.json$", fold_key(name))]
        if len(found) > 1 or (not found and key == "channels"):
            raise FtirflowError(
                f"it holds {len(found)} JSON files for the {key}. Unpack it, and name the right "
                f"one under `{key}` in a setup file."
            )
        if found:
            document[key] = f"{key}.json"
            content = read_member(str(path), found[0], MAX_DOCUMENT_BYTES, 0)[0]
            (folder / document[key]).write_bytes(content)
    return document


def _is_none(value: Any) -> bool:
    return value is None or value is False or str(value).strip().lower() in ("none", "no", "off")


def _whole(value: Any, where: str) -> int:
    number = as_number(value, where)
    if number != int(number):
        raise FtirflowError(f"{where}: {value!r} is not a whole number.")
    return int(number)


def _section(value: Any, where: str, keys: tuple[str, ...]) -> dict[str, Any]:
    """A lone value stands for the section's first key."""
    entries = fold_keys(value, where, keys) if isinstance(value, Mapping) else {keys[0]: value}
    return {key: entry for key, entry in entries.items() if entry is not None}


def _column_of(table: Table, key: str) -> int:
    """Return the column of values: not one of text, nor one that only numbers the rows."""
    numeric = {c: table.matrix([c]).ravel() for c in range(table.width) if table.is_numeric(c)}
    counting = [c for c, v in numeric.items() if v[0] in (0, 1) and (np.diff(v) == 1).all()]
    others = [column for column in range(table.width) if column not in counting]
    found = [column for column in others if column in numeric] or others[-1:] or [0]
    if len(found) > 1 and table.header:
        found = [c for c in found if key.rstrip("s") in fold_key(table.header[c])] or found
    if len(found) > 1:
        raise FtirflowError(
            f"{key}: the table has {len(found)} columns of values. Keep one, or head it `{key}`."
        )
    return found[0]


class _Reader:
    def __init__(self, document: Any, folder: Path) -> None:
        if isinstance(document, Mapping):
            american = {"linearization": "linearisation"}
            document = {american.get(fold_key(k), k): value for k, value in document.items()}
        if not document:
            raise FtirflowError("it is empty. It needs at least a line such as `probe: 0-31`.")
        self.entries = fold_keys(document, "the setup", _KEYS)
        self.folder = folder
        self.names: list[str] = []

    def setup(self) -> Setup:
        entries = self.entries
        count = entries.get("channels")
        if isinstance(count, str) and not count.strip().isdecimal():
            self.names = lab_files.load_channel_names(self._file(count, "channels"))
            count = len(self.names)
        if count is not None and not 1 <= (count := _whole(count, "channels")) <= MOST_CHANNELS:
            raise FtirflowError(f"channels: give a number from 1 to {MOST_CHANNELS}, not {count}.")
        counter = self._counter()
        pyro = entries.get("pyro", self._with_role("pyro") if counter else None)
        return Setup(
            probe=self._channels(entries.get("probe", self._with_role("probe_pixel")), "probe"),
            reference=self._channels(
                entries.get("reference", self._with_role("reference_pixel")), "reference"
            ),
            choppers=self._choppers(),
            pyro=None if _is_none(pyro) or pyro == [] else self._channel(pyro, "pyro"),
            linearisation=self._linearisation(),
            channels=count,
            background=self._numbers("background"),
            wavenumbers=self._numbers("wavenumbers"),
            stream=fold_keys(entries.get("stream") or {}, "stream"),
            processing=fold_keys(entries.get("processing") or {}, "processing"),
            arrays=ArrayNames.of(entries["arrays"]) if "arrays" in entries else None,
            unused_lines=tuple(
                key
                for key, role in {"counter": "r2r", "wobbler": "wobbler"}.items()
                if self._with_role(role) and entries.get(key) is None
            ),
            **counter,
            **self._wobbler(),
        )

    def _with_role(self, role: str) -> list[int]:
        return [row for row, name in enumerate(self.names) if role_of(name) == role]

    def _channels(self, value: Any, where: str) -> tuple[int, ...]:
        """Read numbers, inclusive ranges such as 0-31 or 63-32, and names in the channel file."""
        if _is_none(value):
            return ()
        channels: list[int] = []
        named = {fold_key(name): row for row, name in enumerate(self.names)}
        for entry in value if isinstance(value, list) else [value]:
            for item in [entry] if fold_key(entry) in named else re.split("[,;]", str(entry)):
                if match := _RANGE.fullmatch(str(item).strip()):
                    first, last = int(match[1]), int(match[2] or match[1])
                    step = 1 if last >= first else -1
                    channels += range(first, last + step, step)[: MOST_CHANNELS + 1]
                elif fold_key(item) in named:
                    channels.append(named[fold_key(item)])
                else:
                    raise FtirflowError(
                        f"{where}: {str(item)[:40]!r} is no channel. Give a number from 0, a range "
                        "such as 0-31, or a name in the file under `channels`."
                    )
                if len(channels) > MOST_CHANNELS:
                    raise FtirflowError(f"{where}: the limit is {MOST_CHANNELS} channels.")
        return tuple(channels)

    def _channel(self, value: Any, where: str) -> int:
        channels = self._channels(value, where)
        if len(channels) != 1:
            raise FtirflowError(f"{where} needs one `channel`, not {len(channels)}.")
        return channels[0]

    def _file(self, name: Any, where: str) -> Path:
        """Find a file as Windows would: in any letter case, with either slash."""
        path = self.folder
        for part in Path(str(name).strip().replace("\\", "/")).expanduser().parts:
            if not (path / part).exists() and path.is_dir():
                alike = [own for own in path.iterdir() if own.name.lower() == part.lower()]
                part = alike[0].name if len(alike) == 1 else part
            path /= part
        if not path.exists():
            raise FtirflowError(f"{where}: there is no file {path}. Paths start at the setup file.")
        return path

    def _choppers(self) -> tuple[Chopper, ...]:
        lines = self._with_role("chopper")
        value = self.entries.get("choppers", {self.names[row]: row for row in lines})
        if _is_none(value):
            return ()
        if isinstance(value, int | str):
            value = {"chopper" if str(value).isdecimal() else "file": value}
        entries = fold_keys(value, "choppers")
        if "file" in entries:
            entries = fold_keys(value, "choppers", ("file", "channel"))
            voltages = lab_files.load_choppers(self._file(entries["file"], "choppers")).voltages
            shared = {"channel": entries["channel"]} if "channel" in entries else {}
            entries = {name: {"high": high, **shared} for name, high in voltages.items()}
        elif "channel" in entries:
            entries = {"chopper": entries}
        choppers = []
        for label, entry in entries.items():
            name, where = chopper_name(label), f"choppers, {label}"
            section = _section(entry, where, _CHOPPER_KEYS)
            own = [row for row in lines if chopper_name(self.names[row]) == name]
            channel = self._channel(section.pop("channel", own or lines), where)
            levels = {key: as_number(level, f"{where}, {key}") for key, level in section.items()}
            choppers.append(Chopper(name, channel, **levels))
        return tuple(sorted(choppers, key=lambda chopper: chopper.name != "ir"))

    def _wobbler(self) -> dict[str, Any]:
        if _is_none(value := self.entries.get("wobbler")):
            return {}
        section = _section({} if value is True else value, "wobbler", ("channel", "frequency"))
        if "laser_frequency" not in self.entries:
            raise FtirflowError("a wobbler needs `laser_frequency`, in Hz.")
        period = wobbler_period(
            as_number(self.entries["laser_frequency"], "laser_frequency"),
            as_number(section.get("frequency", 250), "wobbler, frequency"),
        )
        channel = self._channel(section.get("channel", self._with_role("wobbler")), "wobbler")
        return {"wobbler": channel, "wobbler_period": period}

    def _counter(self) -> dict[str, Any]:
        if _is_none(value := self.entries.get("counter")):
            return {}
        section = _section(value, "counter", _COUNTER_KEYS)
        channels = self._channels(section.pop("channels", self._with_role("r2r")), "counter")
        if (levels := section.pop("levels", None)) is None:
            raise FtirflowError("counter needs `levels`: the R-2R table, or a list of voltages.")
        options: dict[str, Any] = {
            key: (as_number if key in ("tolerance", "wavelength") else _whole)(v, f"counter, {key}")
            for key, v in section.items()
        }
        found = {"counter_channels": channels, "counter_direction": options.pop("direction", 1)}
        if abs(found["counter_direction"]) != 1 or not 100 < options.get("wavelength", 633) < 1e4:
            raise FtirflowError("counter: `direction` is 1 or -1, and `wavelength` is in nm.")
        if "wavelength" in options:
            found["wavelength"] = options.pop("wavelength")
        if not isinstance(levels, list):
            return found | {
                "counter": lab_files.load_counter(self._file(levels, "counter"), **options)
            }
        rows = levels if all(isinstance(row, list) for row in levels) else [levels]
        if len(set(map(len, rows))) != 1:
            raise FtirflowError("counter, levels: every ladder needs equally many voltages.")
        table = [[as_number(level, "counter, levels") for level in row] for row in rows]
        return found | {"counter": Counter(table, **options)}

    def _linearisation(self) -> Linearisation:
        value = self.entries.get("linearisation")
        if _is_none(value):
            return Linearisation()
        if isinstance(value, str):
            return lab_files.load_linearisation(self._file(value, "linearisation"))
        return lab_files.linearisation_of(value)

    def _numbers(self, key: str) -> np.ndarray | None:
        """Read a list, an npy file or a table's column; in a folder, the newest dark file."""
        value = self.entries.get(key)
        if value is None:
            return None
        if isinstance(value, list):
            return np.array([as_number(number, key) for number in value])
        path = self._file(value, key)
        if path.is_dir():
            dated = sorted(path.glob(f"[0-9]*_{key}.np[yz]"))
            if not dated:
                raise FtirflowError(f"{key}: {path} holds no file named DATE_TIME_{key}.npy.")
            path = dated[-1]
        if path.suffix.lower() in (".npy", ".npz"):
            numbers = np.atleast_1d(load_array(path).squeeze()).astype(float)
        else:
            table = read_table(path)
            numbers = table.matrix(
                range(table.width) if len(table) == 1 else [_column_of(table, key)]
            )
            numbers = numbers.ravel()
        if numbers.ndim != 1 or not np.isfinite(numbers).all():
            raise FtirflowError(f"{key}: {path} must hold one row of numbers, without gaps.")
        return numbers
