"""Small files in other vendors' formats, and a stand-in for the source that readers are given."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Given:
    """A file in memory, with the files beside it."""

    data: bytes
    path: str = "sample"
    sisters: dict = field(default_factory=dict)

    def read_bytes(self):
        return self.data

    def sister(self, name):
        return Given(self.sisters[name], name) if name in self.sisters else None


@dataclass
class OnDisk:
    file: Path

    @property
    def path(self):
        return self.file.name

    def read_bytes(self):
        return self.file.read_bytes()

    def sister(self, name):
        return OnDisk(self.file.with_name(name)) if self.file.with_name(name).exists() else None


def only_block(measurements):
    (measurement,) = measurements
    (block,) = measurement.blocks.values()
    return block


def jcamp_file(table, points, form="XYDATA=(X++(Y..Y))", **labels):
    header = {
        "TITLE": "film",
        "JCAMP-DX": "4.24",
        "DATA TYPE": "INFRARED SPECTRUM",
        "XUNITS": "1/CM",
        "YUNITS": "ABSORBANCE",
        "FIRSTX": 1000,
        "LASTX": 999 + points,
        "NPOINTS": points,
    } | labels
    lines = [f"##{label}={value}" for label, value in header.items() if value is not None]
    return "\n".join([*lines, f"##{form}", table, "##END=", ""]).encode()
