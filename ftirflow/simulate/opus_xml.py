"""Writing a `Measurement` in the layout of OPUS's XML export."""

from base64 import encodebytes
from collections.abc import Iterator, Mapping
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.ingest.formats.opus import block_types as bt
from ftirflow.ingest.formats.opus.xml_measurement import BLOCKS
from ftirflow.measurement import Block, Measurement
from ftirflow.simulate.opus_file import date_parameters, grouped

_ELEMENTS = {name: short for short, (name, _) in BLOCKS.items()}
_GROUP_ELEMENTS = {
    bt.ACQUISITION: "Acquisition_Parameters_",
    bt.INSTRUMENT: "Instrument_Parameters_",
    bt.TRANSFORM: "FT_-_Parameters_",
    bt.OPTICS: "Optic_Parameters_",
    bt.ORIGIN: "Sample_Parameters_",
}


def opus_xml_bytes(measurement: Measurement) -> bytes:
    """Return the export. It has no times for a series; values become scaled 32-bit numbers."""
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<OPUS>"]
    for suffix, given in (("", measurement.parameters), ("Rf", measurement.reference_parameters)):
        for group, parameters in grouped(given).items():
            lines += _parameters(_GROUP_ELEMENTS[group] + suffix, parameters)
    for name, block in measurement.blocks.items():
        if name not in _ELEMENTS or block.x is not None:
            raise FtirflowError(f"{name}: the XML export cannot hold this block.")
        lines += _block(_ELEMENTS[name], block, measurement.acquired)
    return "\n".join([*lines, "</OPUS>", ""]).encode()


def _parameters(element: str, parameters: Mapping[str, Any]) -> Iterator[str]:
    yield f"  <{element}>"
    for code, value in parameters.items():
        yield f"    <parameter name={quoteattr(code.upper())}>{escape(str(value))}</parameter>"
    yield f"  </{element}>"


def _block(element: str, block: Block, acquired: str) -> Iterator[str]:
    values = block.scaled().astype("<f4")
    element += "__Multiple" if values.ndim == 2 else ""
    status = {"npt": values.shape[-1], "fxv": block.first, "lxv": block.last}
    yield from _parameters(f"Data_Parameters_{element}", status | date_parameters(acquired))
    yield f"  <{element}>"
    for number, scan in enumerate(np.atleast_2d(values), 1):
        yield f'    <Ydata block="{number}">'
        text = encodebytes(scan.tobytes()).decode()
        yield f'      <values numvalues="{scan.size}">{text}</values>'
        yield "    </Ydata>"
    yield f"  </{element}>"
