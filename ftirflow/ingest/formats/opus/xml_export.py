"""OPUS's XML export to a `Measurement`, streamed and with entities off."""

import binascii
import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from defusedxml import DefusedXmlException, DTDForbidden
from defusedxml.ElementTree import ParseError, XMLParser

from ftirflow.errors import InputError
from ftirflow.ingest.formats.opus.xml_measurement import (
    Export,
    Scan,
    block_element,
    corrupt,
    to_measurement,
)
from ftirflow.ingest.text.decoding import marked_encoding
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Measurement

MAX_DEPTH = 100
MAX_ELEMENTS = 20_000_000
MAX_TAG_BYTES = 2**23  # the parser goes over an unfinished tag again with every piece

_MARK = re.compile(r"<(?:\w+:)?(?:ig(?:sm|rf)|\w*_parameters_)", re.IGNORECASE)
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]{1,40})")
_NUMBER_TYPES = {"float32": "f4", "float64": "f8"}


def read_opus_xml(
    pieces: Callable[[], Iterator[bytes]], options: TextOptions, expected: bool
) -> list[Measurement]:
    """Parse the file that `pieces()` yields. Unless an export is `expected`, other XML gives []."""
    head = next(pieces(), b"")
    *likely, last_resort = _encodings(head, options)
    collector = _Collector()
    try:
        for encoding in likely:
            try:
                _parse(pieces(), encoding, "strict", collector)
                break
            except UnicodeError:
                collector = _Collector()
        else:
            _parse(pieces(), last_resort, "replace", collector)
            collector.export.assumed.append(f"text taken as {last_resort} (--encoding)")
    except InputError:
        if expected or collector.is_opus or _MARK.search(head.decode(last_resort, "replace")):
            raise
        return []
    if not collector.is_opus and not expected:
        return []
    return [to_measurement(collector.export, options)]


def _encodings(head: bytes, options: TextOptions) -> list[str]:
    """Editors change the encoding and leave the declaration, so the bytes have the first word."""
    if marked := marked_encoding(head):
        return [marked, marked]
    named = [found[1].decode()] if (found := _DECLARED.match(head)) else []
    named += [options.encoding] if options.encoding else []
    return ["utf-8", *filter(_extends_ascii, named), "cp1252"]


def _extends_ascii(encoding: str) -> bool:
    try:
        return b"<a+\\u0041.xn--/>".decode(encoding) == "<a+\\u0041.xn--/>"
    except (LookupError, ValueError):
        return False


def _refuse_declarations(name: str, system: str, public: str, has_declarations: bool) -> None:
    if has_declarations:
        raise DTDForbidden(name, system, public)


def _parse(pieces: Iterator[bytes], encoding: str, errors: str, collector: "_Collector") -> None:
    parser = XMLParser(target=collector, encoding="utf-8")
    expat = parser.parser
    expat.StartDoctypeDeclHandler = _refuse_declarations
    decoder, fed = codecs.getincrementaldecoder(encoding)(errors), 0
    try:
        for piece in chain(pieces, [b""]):
            text = decoder.decode(piece, final=not piece).rstrip("\x1a")
            data = (text if fed else text.lstrip("\ufeff \t\r\n")).encode()
            parser.feed(data)
            fed += len(data)
            if fed - expat.CurrentByteIndex > MAX_TAG_BYTES:
                raise corrupt(f"a tag is longer than {MAX_TAG_BYTES} bytes")
    except DefusedXmlException:
        raise InputError(
            "it declares entities or a document type of its own, which OPUS does not write and "
            "which are not read. Export it again.",
            "unsafe XML",
        ) from None
    except ParseError as error:
        raise corrupt(f"it is not well-formed XML: {error}") from None
    try:
        parser.close()
    except ParseError as error:
        raise InputError(
            f"the XML stops before its end ({error}). Export or copy it again.",
            "truncated file" if fed else "empty file",
        ) from None


@dataclass(slots=True)
class _Open:
    """An element whose end has not been read yet."""

    tag: str
    attributes: dict[str, str]
    block: str  # the enclosing data element, or ""
    group: str  # the enclosing element of parameters, or ""
    scan: Scan | None
    text: list[str] | None = field(default=None)


class _Collector:
    """The parser's target. It keeps numbers and parameters, and builds no tree."""

    def __init__(self) -> None:
        self.export = Export()
        self.is_opus = False
        self._open = [_Open("", {}, "", "", None)]
        self._elements = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._elements += 1
        if len(self._open) > MAX_DEPTH or self._elements > MAX_ELEMENTS:
            raise corrupt(f"it nests over {MAX_DEPTH} deep, or has over {MAX_ELEMENTS} elements")
        tag, outer = tag.rpartition("}")[2].lower(), self._open[-1]
        attributes = {name.lower(): value for name, value in attributes.items()}
        element = _Open(tag, attributes, outer.block, outer.group, outer.scan)
        if tag in ("parameter", "values"):
            element.text = []
        elif tag == "ydata":
            element.block = outer.block or outer.tag
            element.scan = Scan(attributes.get("block", "").strip())
            self.export.scans.setdefault(element.block, []).append(element.scan)
            self.is_opus |= bool(block_element(element.block))
        elif block_element(tag):
            element.block, element.group = tag, ""
            self.export.scans.setdefault(tag, [])
            self.is_opus |= tag.startswith("ig")
        elif "_parameters" in tag:
            element.group = tag
        self._open.append(element)

    def data(self, text: str) -> None:
        if (kept := self._open[-1].text) is not None:
            kept.append(text)

    def end(self, tag: str) -> None:
        element = self._open.pop()
        if element.text is None:
            return
        text = "".join(element.text)
        if element.tag == "parameter":
            if element.scan:
                group = element.scan.parameters
            else:
                name = element.group or (element.block and f"data_parameters_{element.block}")
                group = self.export.groups.setdefault(name, {})
            group[element.attributes.get("name", "").strip().lower()] = text.strip()
        elif element.scan:
            where = f"scan {element.scan.number or 1} of {element.block}"
            if element.scan.values is not None:
                raise corrupt(f"{where} has two sets of values")
            element.scan.values = _numbers(text, element.attributes, where)
        elif self._open[-1].tag == "xdata" and element.block:
            where = f"the axis of {element.block}"
            self.export.axes[element.block] = _numbers(text, element.attributes, where)

    def close(self) -> Any:
        return None


def _numbers(text: str, attributes: dict[str, str], where: str) -> np.ndarray:
    letter = _NUMBER_TYPES.get(attributes.get("format", "float32").strip().lower())
    if letter is None or attributes.get("byteorder", "intel").lower() not in ("intel", "little"):
        raise InputError(
            f"{where} is not in little-endian floating point. Use the binary OPUS file.",
            "unsupported format",
        )
    try:
        raw = binascii.a2b_base64("".join(text.split()), strict_mode=True)
        values = np.frombuffer(raw, f"<{letter}")
    except ValueError as error:
        raise corrupt(f"{where} is not base64 of whole numbers ({error})") from None
    claimed = attributes.get("numvalues", str(values.size)).strip()
    if claimed.removesuffix(".0").lstrip("0") != str(values.size):
        raise corrupt(f"{where} claims {claimed[:20]} values but holds {values.size}")
    return values
