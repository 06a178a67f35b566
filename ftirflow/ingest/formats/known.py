"""The formats that can be read: our own, and those that other packages offer."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np
import orjson

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import Format, InputFile
from ftirflow.ingest.formats.shared.records import name_members
from ftirflow.ingest.sources.content import NotDataError
from ftirflow.measurement import Block, Measurement

# Modules in this package. Where two share an extension, the earlier gets what neither recognises.
OWN_FORMATS = (
    "opus",
    "opus_xml",
    "table",
    "omnic",
    "jcamp",
    "spc",
    "perkinelmer",
    "jasco",
    "agilent",
)
ENTRY_POINT_GROUP = "ftirflow.formats"
OTHER_FORMAT = "not a format that is read"  # the cause in a skipped file's row

_log = logging.getLogger("ftirflow")


@cache
def own_format(module: str) -> Format:
    """Return one of our formats, and import no other."""
    return import_module(f"{__package__}.{module}").FORMAT


@cache
def all_formats() -> tuple[Format, ...]:
    """Return our formats, then the plug-ins, and last the one that only refuses."""
    return *map(own_format, OWN_FORMATS), *_plug_ins(), own_format("unsupported")


def other_format() -> NotDataError:
    """Return the reason for skipping a file that no format takes."""
    names = [each.name for each in all_formats()[:-1] if each.name != "table"]
    return NotDataError(
        f"it is not a table of spectra, nor in another format that is read ({', '.join(names)}). "
        "A table must be text or a workbook, with an extension such as .csv, .txt or .xlsx.",
        OTHER_FORMAT,
    )


def _plug_ins() -> list[Format]:
    from importlib.metadata import entry_points

    found = []
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        if entry.value.startswith(f"{__package__}."):
            continue
        title = f"the format plug-in {entry.name!r} ({entry.value})"
        try:
            offered = entry.load()
            offered = getattr(offered, "FORMAT", offered)  # the entry may name just the module
            if not isinstance(offered, Format):
                raise TypeError(f"it is a {type(offered).__name__}, not an ftirflow.ingest.Format")
        except (Exception, SystemExit) as error:
            _report(f"{title} cannot be loaded, so its files are not read", _told(error))
            continue
        found.append(
            replace(
                offered,
                recognise=partial(_ask, title, "recognise", offered.recognise, bool),
                read=partial(_read_checked, title, offered),
                sisters=offered.sisters and partial(_ask, title, "sisters", offered.sisters, list),
            )
        )
    return found


def _told(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


_reported: set[str] = set()


def _report(problem: str, detail: str) -> None:
    if problem not in _reported:
        _reported.add(problem)
        _log.warning("Warning: %s (%s). Update or uninstall its package.", problem, detail)


def _ask(title: str, name: str, function: Callable[[Any], Any], kind: type, argument: Any) -> Any:
    """A plug-in is asked about other formats' files too, and must not spoil those."""
    try:
        return kind(function(argument))
    except Exception as error:
        _report(f"{title} fails in `{name}`", _told(error))
        return kind()


def _read_checked(title: str, offered: Format, source: InputFile) -> list[Measurement]:
    """What a plug-in returns is checked here, where a fault costs only this file."""
    try:
        found = [_checked(each, offered.name) for each in offered.read(source)]
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{title} failed on it ({_told(error)}). If the file is sound, tell the plug-in's "
            "authors.",
            "plug-in failed",
        ) from error
    if not found:
        raise InputError(f"{title} found no measurement in it.", "no data")
    return name_members(found, [each.member for each in found])


def _checked(measurement: Measurement, name: str) -> Measurement:
    if not isinstance(measurement, Measurement) or not measurement.blocks:
        raise TypeError("`read` must return a list of Measurements, each with a Block")
    facts = measurement.parameters, measurement.reference_parameters, measurement.extras
    orjson.dumps(facts, option=orjson.OPT_SERIALIZE_NUMPY)  # as the store will
    if not isinstance(measurement.acquired, str) or not isinstance(measurement.member, str):
        raise TypeError("`acquired` and `member` must be text")
    blocks = {key: _checked_block(block) for key, block in measurement.blocks.items()}
    return replace(measurement, blocks=blocks, extras={"vendor": name} | measurement.extras)


def _checked_block(block: Block) -> Block:
    values = np.asarray(block.values)
    if values.dtype.kind not in "fiu" or values.ndim not in (1, 2) or not values.size:
        raise ValueError("a Block's values must be numbers, of shape (points,) or (scans, points)")
    x, times = (
        None if each is None else np.asarray(each, float) for each in (block.x, block.times)
    )
    if x is not None and x.shape != values.shape[-1:]:
        raise ValueError("a Block's `x` must have a value for each point")
    if times is not None and times.shape != values.shape[:-1]:
        raise ValueError("a Block's `times` must have a value for each scan")
    first, last = float(block.first), float(block.last)
    return replace(block, values=values, first=first, last=last, x=x, times=times)
