"""ENVI images: a text header, and beside it a file that is a plain array."""

import re

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import InputFile
from ftirflow.ingest.formats.shared.labels import kind_named, settle_units, x_units_named
from ftirflow.ingest.formats.shared.records import (
    MOST_POINTS,
    RATIOS,
    check_count,
    corrupt,
    decoded,
    number_in,
    text_bytes,
)
from ftirflow.ingest.images.layout import (
    MOST_SIDE,
    PIXELS,
    STORED,
    Cube,
    Image,
    Layout,
    Tile,
    strips,
)
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Block

DATA_SUFFIXES = ("dat", "img", "bsq", "bil", "bip", "raw", "bin", "envi")
# Keys of our own, by which an exported image keeps what ENVI has no key for.
QUANTITY, X_POSITIONS, Y_POSITIONS = "ftirflow quantity", "ftirflow x", "ftirflow y"

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_ENTRY = re.compile(r"^[ \t]*([^=;\n{}]{1,80})=(\s*\{[^{}]*\}|[^\n]*)", re.MULTILINE)
_IN_MICROMETRES = {"m": 1e6, "um": 1.0, "µm": 1.0, "mm": 1e3, "cm": 1e4, "nm": 1e-3}
_UNIT_NAMES = {"met": "m", "mic": "um", "mil": "mm", "cen": "cm", "nan": "nm"}
# ENVI's other units of an axis, as multiples of a usual one.
_RARE_AXES = {
    "angstrom": ("nm", 0.1),
    **dict.fromkeys(("millimeter", "mm"), ("um", 1e3)),
    "centimeter": ("um", 1e4),  # a bare "cm" is more often a lost exponent
    **dict.fromkeys(("meter", "m"), ("um", 1e6)),
    "ghz": ("cm-1", 1 / 29.9792458),
    "mhz": ("cm-1", 1 / 29979.2458),
}
_HIGHEST_ABSORBANCE = 10
_MOST_HEADER_BYTES = 2**25
_LOWEST_TOP = 100  # no spectrum in cm-1 ends below this, and none in micrometres above it


def recognise(head: bytes) -> bool:
    """Say whether a file's first bytes are those of an ENVI header."""
    return text_bytes(head).split(None, 1)[:1] in ([b"ENVI"], [b"envi"])


def data_names(header_name: str) -> list[str]:
    """Return what a header's data file may be called: `a.img` has `a.hdr` or `a.img.hdr`."""
    stem = header_name.rpartition(".")[0]
    return [*(f"{stem}.{suffix}" for suffix in DATA_SUFFIXES), stem]


def read_image(head: InputFile) -> Image:
    """Return the image whose header this is."""
    if head.size > _MOST_HEADER_BYTES or not recognise(head.head()):
        raise InputError("it is not the header of an ENVI image.", "not spectral data")
    text = decoded(text_bytes(head.read_bytes()))
    keys = {" ".join(k.lower().split()): v.strip() for k, v in _ENTRY.findall(text)}
    rows, columns = (_count(keys, name, MOST_SIDE) for name in ("lines", "samples"))
    bands = _count(keys, "bands", MOST_POINTS // 256)
    dtype, interleave = _dtype(keys), keys.get("interleave", "").lower()
    if interleave not in ("bsq", "bil", "bip"):
        raise corrupt(f"its interleave is {interleave[:20]!r}, and not bsq, bil or bip")
    offset = number_in(keys.get("header offset", "0"))
    if offset is None or offset < 0 or offset % 1:
        raise corrupt(f"its header offset is {keys['header offset'][:20]!r}")
    data = _data_file(head, int(offset) + rows * columns * bands * dtype.itemsize)
    tiles = strips(Tile("image", 0, 0, rows, columns), bands * max(dtype.itemsize, 4))
    form = int(offset), dtype.str, (bands, rows, columns)
    cubes = [Cube(data.source, *form, tile[1:5], interleave) for tile in tiles]
    layout = Layout("ENVI", [], [], tiles, [])
    if "byte order" not in keys and dtype.itemsize > 1:
        layout.assumed.append("bytes taken as little-endian")
    options = head.options or TextOptions()
    _read_axis(layout, keys, bands, options)
    _read_positions(layout, keys, rows, columns)
    _read_meaning(layout, keys, cubes[0], options)
    image = Image(layout, head.read_bytes())
    for tile, cube in zip(tiles, cubes, strict=True):
        image.add(STORED, tile, cube)
    return image


def _count(keys: dict[str, str], name: str, most: int) -> int:
    if (count := number_in(keys.get(name, ""))) is None:
        raise corrupt(f"it gives no number for `{name}`")
    return check_count(count, most, name)


def _dtype(keys: dict[str, str]) -> np.dtype:
    code, order = _count(keys, "data type", 99), number_in(keys.get("byte order", "0"))
    if code not in _TYPES:
        message = f"its data type is {code}, which is no real number. Export it as 32-bit floats."
        raise InputError(message, "unsupported setting")
    if order not in (0, 1):
        raise corrupt(f"its byte order is {keys['byte order'][:20]!r}, and not 0 or 1")
    return np.dtype((">" if order else "<") + _TYPES[code])


def _data_file(head: InputFile, size: int) -> InputFile:
    found = [file for name in data_names(head.name) if (file := head.sister(name))]
    fitting = [file for file in found if file.size == size] or found
    if not fitting:
        raise InputError(
            f"it is an ENVI header, but its data, such as {data_names(head.name)[0]}, is not "
            "beside it. Copy both files.",
            "missing file",
        )
    if len(fitting) > 1:
        names = " and ".join(file.name for file in fitting[:2])
        raise InputError(f"{names} could both be its data. Move one away.", "ambiguous data")
    if fitting[0].size > size:
        raise corrupt(f"it describes {size} bytes, but {fitting[0].name} has {fitting[0].size}")
    return fitting[0]


def _words(value: str) -> list[str]:
    return [word.strip() for word in value.strip("{}").split(",") if word.strip()]


def _numbers(keys: dict[str, str], name: str, *counts: int) -> list[float]:
    """Return a list, which may be absent. With blanks or semicolons between, commas are decimal."""
    value = keys.get(name, "").strip("{} \n")
    for words in (_words(value), re.split(r",?[;\s]+", value)):
        numbers = [n for word in words if (n := number_in(word)) is not None]
        if not value or (len(numbers) == len(words) and len(words) in counts):
            return numbers
    raise corrupt(f"its `{name}` is not a list of {counts[0]} numbers")


def _read_axis(layout: Layout, keys: dict[str, str], bands: int, options: TextOptions) -> None:
    axis = np.array(_numbers(keys, "wavelength", bands))
    stated = keys.get("wavelength units", "").strip("{} \n").lower()
    if not axis.size or stated == "index":
        layout.axis, layout.axis_name = list(range(1, bands + 1)), "band"
        layout.assumed.append("bands only numbered, having no wavenumbers")
        return
    steps = np.diff(axis)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise corrupt("its `wavelength` neither rises nor falls throughout")
    if rare := _RARE_AXES.get(stated.removesuffix("s").replace("metre", "meter")):
        stated, axis = rare[0], axis * rare[1]
    labels = [stated, *_words(keys.get("z plot titles", ""))[:1]]
    units = next(filter(None, map(x_units_named, labels)), None)
    if units is None and options.x_units in ("cm-1", "nm", "um"):
        units = options.x_units
    if units is None:
        units = "um" if axis.max() < _LOWEST_TOP else "cm-1"
        layout.assumed.append(f"axis taken as {units} (--x-units)")
    if units != "cm-1":
        if axis.min() <= 0:
            raise corrupt("its wavelengths are not all above 0")
        axis = (1e4 if units == "um" else 1e7) / axis
    layout.axis = axis.tolist()


def _read_positions(layout: Layout, keys: dict[str, str], rows: int, columns: int) -> None:
    layout.x = _numbers(keys, X_POSITIONS, columns, rows)
    layout.y = _numbers(keys, Y_POSITIONS, rows)
    if layout.x and layout.y:
        layout.on_grid = len(layout.x) == columns
        if layout.on_grid or columns == 1:
            return
        raise corrupt(f"its `{X_POSITIONS}` is not a list of {columns} numbers")
    words = _words(keys.get("pixel size", "")) or _words(keys.get("map info", ""))[5:]
    named = [word.partition("=")[2].strip().lower() for word in words if "units" in word.lower()]
    unit = _UNIT_NAMES.get(named[0][:3], named[0]) if named else "m"
    sizes = [number_in(word) or 0 for word in words[:2]]
    if len(sizes) == 2 and min(sizes) > 0 and unit in _IN_MICROMETRES:
        width, height = (float(f"{size * _IN_MICROMETRES[unit]:.12g}") for size in sizes)
    else:
        width, height, layout.position_units = 1.0, 1.0, PIXELS
        layout.assumed.append("positions counted in pixels, whose size is not stated")
    layout.x, layout.y = (np.arange(columns) * width).tolist(), (np.arange(rows) * height).tolist()
    layout.on_grid = True


def _read_meaning(layout: Layout, keys: dict[str, str], cube: Cube, options: TextOptions) -> None:
    """Say what the values are: by their label, by the options, or else by one row of them."""
    bands = cube.shape[0]
    layout.gain = _numbers(keys, "data gain values", bands)
    layout.offset = _numbers(keys, "data offset values", bands)
    layout.no_data = number_in(keys.get("data ignore value", ""))
    label = "".join(_words(keys.get("z plot titles", ""))[1:2])
    if factor := number_in(keys.get("reflectance scale factor", "")):
        layout.gain = [gain / factor for gain in layout.gain or [1.0] * bands]
        label = label if kind_named(label) else "reflectance"
    if re.fullmatch(r"[a-z_]{1,40}", keys.get(QUANTITY, "")):
        layout.kind = keys[QUANTITY]
        layout.units = "%" if "%" in label else "1"
        return
    middle = cube.window[2] // 2
    row = np.zeros((bands, 1, 1)) if cube.shortfall else cube.read(slice(middle, middle + 1))
    values = (row.T * (layout.gain or 1) + (layout.offset or 0))[layout.no_data != row.T]
    kind = kind_named(label) or options.kind
    if kind == "interferogram":
        message = "it holds interferograms, but not how they were sampled. Export the spectra."
        raise InputError(message, "unknown sampling")
    if kind is None:
        is_high = np.count_nonzero(values > _HIGHEST_ABSORBANCE) > values.size / 4
        kind = "intensity" if is_high or layout.axis_name == "band" else "absorbance"
        layout.assumed += ["values taken as absorbance (--text-kind)"] * (kind == "absorbance")
    block = Block(values, kind, 0, 0)
    guesses = settle_units(block, label)
    if guesses and kind in RATIOS and options.y_units in ("percent", "fraction"):
        guesses, block.units = [], "%" if options.y_units == "percent" else "1"
    layout.kind, layout.units, layout.assumed = kind, block.units, layout.assumed + guesses
