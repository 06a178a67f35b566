"""ENVI images, written without ftirflow."""

import numpy as np

_CODES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12}
_ORDERS = {"bip": (0, 1, 2), "bil": (0, 2, 1), "bsq": (2, 0, 1)}


def write_envi(path, values, interleave="bsq", axis=None, offset=0, **keys):
    """Write (rows, columns, bands) to `path` and its header beside it. Return the header."""
    rows, columns, bands = values.shape
    axis = 1000 + 4.0 * np.arange(bands) if axis is None else axis
    keys = {
        "samples": columns,
        "lines": rows,
        "bands": bands,
        "header offset": offset,
        "data type": _CODES[values.dtype.str[1:]],
        "interleave": interleave,
        "byte order": int(values.dtype.str[0] == ">"),
        "pixel size": "{0.000025, 0.00001}",
        "wavelength": "{\n" + ",\n".join(map(str, axis)) + "}",
        **{name.replace("_", " "): value for name, value in keys.items()},
    }
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(bytes(offset) + values.transpose(_ORDERS[interleave]).tobytes())
    lines = [f"{name} = {value}" for name, value in keys.items() if value is not None]
    path.with_suffix(".hdr").write_text("\n".join(["ENVI", *lines, ""]))
    return path.with_suffix(".hdr")
