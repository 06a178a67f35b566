"""The audit trail, and what it says of whether a block is still as measured.

Entry titles are in the operator's language, but each entry ends with a command line that is not.
"""

import re
from functools import lru_cache

from ftirflow.ingest.opus.parameters import decode
from ftirflow.measurement import POST_PROCESSED, RAW, UNKNOWN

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
_CHANGES = re.compile(
    r"h2ocomp|baseline|normali[sz]e|smooth|stray|makecompatible|cut$|derivative|straightline"
    r"|wavenumbermicron|freq.*cal|subtract|extrapol|.*atrcorr|extendedatr|deconvol|ramancorr",
    re.IGNORECASE,
)


def read_history(raw: bytes, encoding: str) -> str:
    """Return the history's text, an entry a line."""
    return decode(b"\n".join(filter(None, raw.strip(b"\0").split(b"\0"))), encoding)


def processing_states(history: str) -> dict[str, str]:
    """Return RAW, POST_PROCESSED or UNKNOWN for RESULTS and each measured block's name."""
    return _states(tuple(_COMMAND.findall(history)))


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
        elif not _MEASURES.match(command) and not _ONLY_READS.match(command):
            # Atmospheric compensation reads the single beams and rewrites the result.
            name = RESULTS if command == "H2Ocomp" else _BLOCKS.get(target, RESULTS)
            if _CHANGES.match(command):
                states[name] = POST_PROCESSED
            else:
                states.update({key: UNKNOWN for key in (name, RESULTS) if states[key] == RAW})
    return states
