"""OPUS's audit trail, and what it says of how the blocks were made and edited.

Entry titles are in the operator's language, but each entry ends with a command line that is not.
"""

import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from ftirflow.measurement import POST_PROCESSED, RAW, UNKNOWN, Measurement

RESULTS = "results"  # stands for every block but those below

_BLOCKS = {
    "IgSm": "sample_interferogram",
    "IgRf": "reference_interferogram",
    "ScSm": "stored_sample_single_beam",
    "ScRf": "stored_reference_single_beam",
    "PhSm": "stored_sample_phase",
    "PhRf": "stored_reference_phase",
}
_COMMAND = re.compile(r'COMMAND_LINE (\w+) ?\((?:\[<?"[^"\n]{0,999}"[^:\]\n]{0,9}:(\w+))?')
_MEASURES = re.compile(r"measure|.*measurement|savereference", re.IGNORECASE)
_ONLY_READS = re.compile(
    r"save|info|quant|ident|q(uality)?test|q(uick)?comp|.*search|peakpick|integrat|multieval"
    r"|conform|print|plot|load|unload|signaltonoise|sendfile|write|copy",
    re.IGNORECASE,
)
STRAY_LIGHT = "stray-light correction"
AXIS_EDITS = ("resampling", "cut")  # these leave the values as they are
_EDITS = {
    "h2ocomp": "atmospheric compensation",
    "baseline": "baseline correction",
    "normali[sz]e": "normalisation",
    "smooth": "smoothing",
    "stray": STRAY_LIGHT,
    "makecompatible": "resampling",
    "cut$": "cut",
    "derivative": "derivative",
    "straightline": "straight line",
    "wavenumbermicron": "conversion of the axis",
    "freq.*cal": "frequency calibration",
    "subtract": "subtraction",
    "extrapol": "extrapolation",
    ".*atrcorr|extendedatr": "ATR correction",
    "deconvol": "deconvolution",
    "ramancorr": "Raman correction",
}
_CHANGES = re.compile("|".join(f"({pattern})" for pattern in _EDITS), re.IGNORECASE)

# Two codes of our own, for what only the history tells. `with_history_codes` adds them.
ROUNDS_WINDOW = "rnd"  # 1 if this OPUS rounds the window's length, and does not truncate it
STRAY_LIGHT_STEPS = "slc"  # 1, 2 with the Tango's second step, or `UNKNOWN_STEPS`
UNKNOWN_STEPS = -1
_BUILD = re.compile(r"Build: (\d{1,4}), ?(\d{1,4}), ?(\d{1,4})")
_FIRST_ROUNDING_BUILD = (8, 7, 10)  # 8.5.29 still truncates
_FIRST_LINE = 400  # letters
_STRAY_ARGUMENTS = re.compile(r"COMMAND_LINE StrayCorr ?\([^{\n]{0,1100}\{([^}\n]{0,200})")
_SECOND_STEP = re.compile(r"Method Selection flag: (\d+)\s{0,9}COMMAND_LINE StrayCorr")


class Edits(NamedTuple):
    """What was done to a file's result and not undone, in order."""

    known: tuple[str, ...]  # in words
    possible: tuple[str, ...]  # commands that we do not know, by OPUS's names


def processing_states(history: str) -> dict[str, str]:
    """Return RAW, POST_PROCESSED or UNKNOWN for RESULTS and each measured block's name."""
    return _states(_commands(history))


def edits_of(measurement: Measurement) -> Edits:
    """Return the edits that the history names."""
    return _edits(_commands(measurement.extras.get("history", "")))


def with_history_codes(measurement: Measurement) -> Measurement:
    """Return the measurement with `ROUNDS_WINDOW` and `STRAY_LIGHT_STEPS`, where they apply.

    The reader does not add them, since an archive holds only the file's own parameters.
    """
    history, codes = measurement.extras.get("history", ""), {}
    build = _BUILD.search(history, 0, _FIRST_LINE)
    if build and tuple(map(int, build.groups())) >= _FIRST_ROUNDING_BUILD:
        codes[ROUNDS_WINDOW] = 1
    if "StrayCorr" in history and STRAY_LIGHT in edits_of(measurement).known:
        codes[STRAY_LIGHT_STEPS] = _stray_light_steps(history)
    if not codes:
        return measurement
    sample, reference = measurement.parameters, measurement.reference_parameters
    return replace(
        measurement,
        parameters=sample and sample | codes,
        reference_parameters=reference and reference | codes,
    )


@lru_cache(maxsize=256)  # more than a task's files, which are all read before any is processed
def _commands(history: str) -> tuple[tuple[str, str], ...]:
    return tuple(_COMMAND.findall(history))


def _stray_light_steps(history: str) -> int:
    """Only a quartz window (MAT 0), the internal background (IBG 1) and method 0 are known."""
    arguments = set(re.findall(r"(?:MAT|IBG)=\w+", " ".join(_STRAY_ARGUMENTS.findall(history))))
    methods = set(_SECOND_STEP.findall(history))
    if arguments - {"MAT=0", "IBG=1"} or methods - {"0"}:
        return UNKNOWN_STEPS
    return 2 if methods else 1


@lru_cache(maxsize=64)
def _edits(commands: tuple[tuple[str, str], ...]) -> Edits:
    done: list[str] = []
    saved = 0
    for command, target in commands:
        if command == "Restore":
            del done[saved:]
        elif command.startswith("Save"):
            saved = len(done)
        elif _changed_block(command, target) == RESULTS:
            done.append(command)
    words = list(_EDITS.values())
    found = {command: _CHANGES.match(command) for command in done}
    known = [words[match.lastindex - 1] for match in found.values() if match and match.lastindex]
    return Edits(tuple(dict.fromkeys(known)), tuple(name for name in found if not found[name]))


def _changed_block(command: str, target: str) -> str | None:
    if _MEASURES.match(command) or _ONLY_READS.match(command):
        return None
    # Atmospheric compensation reads the single beams and rewrites the result.
    return RESULTS if command == "H2Ocomp" else _BLOCKS.get(target, RESULTS)


@lru_cache(maxsize=64)
def _states(commands: tuple[tuple[str, str], ...]) -> dict[str, str]:
    measured = any(_MEASURES.match(command) for command, _ in commands)
    states = dict.fromkeys([RESULTS, *_BLOCKS.values()], RAW if measured else UNKNOWN)
    saved = dict(states)
    for command, target in commands:
        if command == "Restore":
            # It undoes what was not saved, but an export is logged as a save too.
            states = {name: RAW if state == RAW else UNKNOWN for name, state in saved.items()}
        elif command.startswith("Save"):
            saved = dict(states)
        elif name := _changed_block(command, target):
            if _CHANGES.match(command):
                states[name] = POST_PROCESSED
            else:
                states.update({key: UNKNOWN for key in (name, RESULTS) if states[key] == RAW})
    return states
