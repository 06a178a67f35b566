"""Small files in other vendors' formats, and a stand-in for the source that readers are given."""

import struct
from dataclasses import dataclass, field

import numpy as np

from ftirflow.ingest import InputFile
from ftirflow.ingest.formats import opus
from ftirflow.ingest.sources.finding import file_source


@dataclass
class Given:
    """A file in memory, with the files beside it."""

    data: bytes
    path: str = "sample"
    sisters: dict = field(default_factory=dict)

    @property
    def name(self):
        return self.path.rpartition("/")[2]

    def head(self):
        return self.data[:4096]

    def read_bytes(self):
        return self.data

    def sister(self, name):
        return Given(self.sisters[name], name) if name in self.sisters else None


class OnDisk(InputFile):
    def __init__(self, file):
        super().__init__(file_source(file))
        self.file = file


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


def omnic_header(points, x_code=1, y_code=17, ends=(4000, 1000), gains=2):
    """For a double-sided interferogram of 64 points."""
    fields = points, x_code, y_code, *ends, 32, 16, 128, 32, 64, gains, 15798, 2
    return struct.pack("<4x3I2f8x2I4x3If20x2f52x", *fields)


def omnic_file(blocks, long=False, seconds=3_800_000_000):
    """`blocks` are (key, item, repeat, content)."""
    layout = "<HQIII" if long else "<HIIHI"
    signature = b"Spectral Exte File" if long else b"Spectral Data File"
    data = struct.pack("<18s12x256s8xHI4x", signature, b"film", len(blocks), seconds)
    at = len(data) + struct.calcsize(layout) * len(blocks)
    for key, item, repeat, content in blocks:
        data += struct.pack(layout, key, at, len(content), item, repeat)
        at += len(content)
    return data + b"".join(content for *_, content in blocks)


def floats(*values):
    return np.array(values, "<f4").tobytes()


def omnic_stack(rows, ticks, extent, more=(), **header):
    """A series or map. `extent` is its type and six numbers."""
    stack = omnic_header(len(rows[0]), **header) + bytes(56)
    for row, tick in zip(rows, ticks, strict=True):
        stack += struct.pack("<4xI92x", tick) + floats(*row)
    about = struct.pack("<H64s6f", extent[0], b"run", *extent[1:])
    return omnic_file([(325, 1, 0, about), (301, 1, 0, stack), *more], long=True)


def spc_file(body, flags=0, exponent=-128, points=3, spectra=1, codes=(1, 2, 0), labels=b""):
    fields = flags, b"K", exponent, points, 1000, 1004, spectra, *codes, labels
    return struct.pack("<BcxbI2dI3B187x30s264x", *fields) + body


def spc_subheader(exponent=-128, z=0, next_z=0, points=0):
    return struct.pack("<xb2x2f4xI12x", exponent, z, next_z, points)


def pe_block(key, *contents):
    content = b"".join(contents)
    return struct.pack("<Hi", key, len(content)) + content


def pe_text(text):
    return struct.pack("<2sH", b"#u", len(text)) + text


def pe_spectrum(history=b""):
    return b"PEPE".ljust(44, b"\0") + pe_block(
        120,
        pe_block(35711, history),
        pe_block(35698, struct.pack("<2s2d", b"\x1du", 1004, 1000)),
        pe_block(35703, pe_text(b"cm-1")),
        pe_block(35704, pe_text(b"%T")),
        pe_block(35708, struct.pack("<2sI3d", b"\x16u", 24, 1, 0.5, 1.5)),
    )


def pe_image(columns, rows):
    numbers = struct.pack("<10d3i", 5, 7, -2, 1002, 1000, 0, 0, 100, 200, 1002, columns, rows, 2)
    name, *labels = (pe_text(text)[2:] for text in (b"Image", b"Y", b"X", b"cm-1", b"A"))
    pixels = [pe_block(5105, floats(n, -n)) for n in range(columns * rows)]
    return b"".join([b"PEPE".ljust(44, b"\0"), pe_block(5100, name, numbers, *labels), *pixels])


def pe_headed(form, table, graph="CM-1|%T|0.5|0|1004|-2|3"):
    lines = f"PE IR   SPECTRUM  {form}  PEDS|-1|a.sp|21/07/13|14:20:18.00|#HDR|#GR|{graph}|#DATA|"
    return lines.replace("|", "\r\n").encode() + table


def jasco_flat(*channels, y_codes=(3,)):
    header = bytearray(b"L~S \0\0\0\0SPECMAN".ljust(0x740, b"\0"))
    fields = len(channels), len(channels[0]), 1000, 1004, 2, 0x10000100, *y_codes
    struct.pack_into(f"<HI3d{1 + len(y_codes)}I", header, 0x82, *fields)
    struct.pack_into("<I", header, 0xC8, len(floats(*channels)))
    return bytes(header) + floats(*channels)


def compound_file(**streams):
    """Up to three streams, each padded to eight whole sectors."""
    end, free = 0xFFFFFFFE, 0xFFFFFFFF
    fields = 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 4096, end, 0, end, 0, 0
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H10x2I4x6I", *fields)

    def entry(name, kind, right, child, start, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack(
            "<64sH2B3I36xIQ", name, len(name), kind, 1, free, right, child, start, size
        )

    table, entries = [0xFFFFFFFD, end], entry("Root Entry", 5, free, 1, end, 0)
    for number, name in enumerate(streams, 1):
        right = number + 1 if number < len(streams) else free
        entries += entry(name.replace("_", "-"), 2, right, free, len(table), 4096)
        table += [*range(len(table) + 1, len(table) + 8), end]
    start = header.ljust(512, b"\xff") + np.array(table, "<u4").tobytes().ljust(512, b"\xff")
    contents = b"".join(content.ljust(4096, b"\0") for content in streams.values())
    return start + entries.ljust(512, b"\0") + contents


def jasco_compound():
    info = struct.pack("<12xI4xI3d2I", 1, 3, 100, 400, 0, 0x10000101, 14)
    return compound_file(DataInfo=info, X_Data=floats(100, 200, 400), Y_Data=floats(1, 2, 3))


def read_opus(data):
    """Return the measurement in the bytes of an OPUS file."""
    return opus.read(InputFile.of_bytes(data, "a.0"))[0]
