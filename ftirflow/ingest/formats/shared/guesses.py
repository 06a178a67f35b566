"""Letting the user's options settle what a vendor's file leaves open.

A reader's remark on a guess ends with the option that overrules it, such as "(--y-units)".
What a file states is never overruled.
"""

from dataclasses import replace

from ftirflow.ingest.formats.shared.records import RATIOS, block_name, settle_percent
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Measurement

_UNITS = {"percent": "%", "fraction": "1"}


def overrule_guesses(measurement: Measurement, options: TextOptions) -> Measurement:
    """Return the measurement with the options in place of its reader's guesses."""
    remarks = list(measurement.extras.get("assumed", ()))
    if not remarks or "vendor" not in measurement.extras or len(measurement.blocks) != 1:
        return measurement

    def withdraw(option: str) -> bool:
        guesses = [remark for remark in remarks if remark.endswith(f"({option})")]
        remarks[:] = [remark for remark in remarks if remark not in guesses]
        return bool(guesses)

    ((name, block),) = measurement.blocks.items()
    if options.kind and options.kind != "interferogram" and withdraw("--text-kind"):
        withdraw("--y-units")
        name, block = block_name(options.kind), replace(block, kind=options.kind, units="1")
        remarks += settle_percent(block)
    if options.y_units in _UNITS and block.kind in RATIOS and withdraw("--y-units"):
        block = replace(block, units=_UNITS[options.y_units])
    if options.x_units in ("cm-1", "nm", "um") and withdraw("--x-units"):
        block = replace(block, x_units=options.x_units)
    extras = measurement.extras | {"assumed": remarks}
    return replace(measurement, blocks={name: block}, extras=extras)
