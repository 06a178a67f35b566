"""An OPUS file's bytes to a `Measurement`, with nothing dropped.

`extras` holds:

    history          the audit trail
    blocks           each data block's own parameters, by block name
    scans            for a series, each scan's record, by block name and code
    superseded       parameter values that a later block replaced
    uninterpreted    every other block (reports, images, deleted blocks): type, label, base64
    warnings         what could not be interpreted although it should have been
    assumed          what the file leaves open, and what was taken instead

Files of one instrument and method have the same directory, and many of the same blocks. A file is
compared with the last one of its kind, and only the blocks that differ are parsed. For the others
the two share their objects, so later steps know a repeated background by its identity.
"""

import operator
from base64 import b64encode
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.methods.opus.history import RESULTS, processing_states
from ftirflow.ingest.formats.opus import block_types as bt
from ftirflow.ingest.formats.opus.arrays import make_block, read_values
from ftirflow.ingest.formats.opus.clocks import scan_times
from ftirflow.ingest.formats.opus.directory import Directory, corrupt, read_directory
from ftirflow.ingest.formats.opus.parameters import (
    declared_encoding,
    decode,
    iso_time,
    parse_parameters,
)
from ftirflow.measurement import POST_PROCESSED, RAW, UNKNOWN, Block, Measurement

_VITAL_GROUPS = (bt.STATUS, bt.INSTRUMENT, bt.ACQUISITION, bt.TRANSFORM, bt.OPTICS, bt.ORIGIN)
# The history does not speak of these kinds.
_STATE_OF_KIND = {"ccd_readout": RAW, "ccd_spectrum": RAW, "match": UNKNOWN, "trace": UNKNOWN}
_MOST_COPIES = 64  # of one block; pairing them with their parameters is quadratic
_DIRECTORY = "the last OPUS directory"


class _Family(NamedTuple):
    """The data blocks of one type, and the parameter blocks that may describe them."""

    code: int
    members: list[int]
    statuses: list[int]


class _Plan(NamedTuple):
    """Directory positions by role. It depends on the type codes alone, so files share it."""

    sample: list[int]
    reference: list[int]
    origins: list[int]
    histories: list[int]
    families: list[_Family]
    others: list[int]


def read_opus_bytes(data: bytes, memory: dict[Any, Any] | None = None) -> Measurement:
    """Parse a whole OPUS file. The arrays are read-only views of the bytes.

    Give the same `memory` for many files, and what they have in common is parsed once.
    """
    if memory is None:
        return _Reader(data, read_directory(data), None).measurement()
    directory = memory.get(_DIRECTORY)
    if not (directory and directory.size == len(data) and data.startswith(directory.head)):
        directory = memory[_DIRECTORY] = read_directory(data)
    reader = _Reader(data, directory, memory.get(directory.types))
    measurement = reader.measurement()
    reader.before, memory[directory.types] = None, reader
    return measurement


@lru_cache(maxsize=256)
def _plan(types: tuple[int, ...]) -> _Plan:
    plan = _Plan([], [], [], [], [], [])
    families: dict[int, _Family] = {}
    for index, code in enumerate(types):
        fields = bt.type_fields(code)
        if fields.kind == bt.DIRECTORY and not fields.group:
            continue
        if fields.kind and fields.group <= bt.STATUS:
            key = code & ~(bt.AS_FIRST_WRITTEN | bt.GROUP_BITS)
            family = families.setdefault(key, _Family(key, [], []))
            (family.statuses if fields.group else family.members).append(index)
        elif fields.group > bt.STATUS or (fields.extension == bt.INFO_TEXT and not fields.group):
            (plan.reference if fields.side == bt.REFERENCE else plan.sample).append(index)
            if fields.group == bt.ORIGIN:
                plan.origins.append(index)
        elif fields.extension & 7 == bt.HISTORY & 7 and not fields.group:
            plan.histories.append(index)
        else:
            plan.others.append(index)
    for blocks in (plan.sample, plan.reference):  # the last has the final say
        blocks.sort(key=lambda i: (types[i] & bt.GROUP_BITS > 0, ~types[i] & bt.AS_FIRST_WRITTEN))
    plan.families.extend(sorted(families.values(), key=_precedence))
    return plan


def _precedence(family: _Family) -> tuple[bool, bool, bool, int]:
    """The sample comes first; and of blocks with one name a series first, a compact copy last."""
    fields = bt.type_fields(family.code)
    return fields.side == bt.REFERENCE, not fields.is_series, fields.is_compact, fields.kind != 2


class _Reader:
    def __init__(self, data: bytes, directory: Directory, before: "_Reader | None") -> None:
        """`before` has read a file with the same block types."""
        self.data, self.directory = data, directory
        self.types, self.starts, self.ends = directory[:3]
        self.plan: _Plan = before.plan if before else _plan(self.types)
        self.views: list[memoryview] = []
        self.changed = self._compare(before) if before else set()
        self.encoding: str = before.encoding if before else ""
        if not (before and self.changed.isdisjoint(self.plan.origins)):
            spans = ((self.starts[index], self.ends[index]) for index in self.plan.origins)
            declared = [declared_encoding(data, *span) for span in spans]
            self.encoding = next(filter(None, reversed(declared)), "")
        # After a warning, a block may have another name than it has in a sound file.
        is_alike = before and before.encoding == self.encoding and "warnings" not in before.extras
        self.before = before if is_alike else None
        self.duration: object = None
        self.blocks: dict[str, Block] = {}
        self.extras: dict[str, Any] = {"history": "", "blocks": {}}
        self.notes = 0  # how often a step has left more in `extras` than its own result
        self.results: dict[Any, Any] = {}  # of the steps that left no such notes

    def _compare(self, before: "_Reader") -> set[int]:
        """Return the blocks whose bytes are not those of the file before."""
        old, whole, is_at = before.views, memoryview(self.data), self.data.startswith
        if not old:
            old = [
                memoryview(before.data)[a:b] for a, b in zip(*before.directory[1:3], strict=True)
            ]
        changed = {at for at, same in enumerate(map(is_at, old, self.starts)) if not same}
        if self.directory is not before.directory:
            lengths = map(operator.sub, self.ends, self.starts)
            changed.update(at for at, length in enumerate(lengths) if length != len(old[at]))
        self.views = old.copy()
        for index in changed:
            self.views[index] = whole[self.starts[index] : self.ends[index]]
        return changed

    def _once(self, name: str, indices: list[int], step: Callable[[list[int], str], Any]) -> Any:
        """Return what a step makes of some blocks, or has made of the same in the file before."""
        before, notes = self.before, self.notes
        if before and name in before.results and self.changed.isdisjoint(indices):
            result = before.results[name]
        else:
            result = step(indices, name)
        if notes == self.notes:
            self.results[name] = result
        return result

    def measurement(self) -> Measurement:
        plan, extras = self.plan, self.extras
        sides = []
        for side, indices in (
            ("parameters", plan.sample),
            ("reference_parameters", plan.reference),
        ):
            merged, replaced = self._once(side, indices, self._merged)
            sides.append(merged)
            if replaced:
                extras.setdefault("superseded", {})[side] = replaced
        parameters, reference_parameters = sides
        self.duration = parameters.get("dur")
        extras["history"], states = self._once("history", plan.histories, self._history)
        self._add_families(states, parameters.get("aqm") == "RA")
        if not self.blocks:
            raise InputError(
                "it holds parameters but no interferogram or spectrum. The measurement was "
                "stopped, or this is one slice of a longer one; use the complete file.",
                "no data",
            )
        for index in plan.others:
            self._keep(index)
        acquired = ""
        for status in extras["blocks"].values():
            if acquired := iso_time(status.get("dat"), status.get("tim")):
                break
        return Measurement(self.blocks, parameters, reference_parameters, acquired, extras)

    def _raw(self, index: int) -> bytes:
        return self.data[self.starts[index] : self.ends[index]]

    def _history(self, indices: list[int], _: str) -> tuple[str, dict[str, str]]:
        """Return the history, an entry a line, and what it says of each block's processing."""
        blocks = (filter(None, self._raw(index).strip(b"\0").split(b"\0")) for index in indices)
        text = "\n".join([decode(b"\n".join(entries), self.encoding) for entries in blocks])
        return text, processing_states(text)

    def _keep(self, index: int, end: int | None = None) -> None:
        code, raw = self.types[index], self._raw(index)[:end]
        kept = {"type": code, "label": bt.label(code), "base64": b64encode(raw).decode()}
        self._note("uninterpreted", kept)

    def _note(self, name: str, entry: Any) -> None:
        self.notes += 1
        self.extras.setdefault(name, []).append(entry)
        if name == "warnings":
            self.before = None

    def _parameters(self, index: int) -> dict[str, Any]:
        try:
            return parse_parameters(self.data[self.starts[index] : self.ends[index]], self.encoding)
        except ValueError as error:
            code = self.types[index]
            if bt.type_fields(code).group in _VITAL_GROUPS:
                raise corrupt(f"its {bt.label(code)} have {error}") from None
            self._keep(index)
            return {}

    def _merged(self, indices: list[int], _: str) -> tuple[dict[str, Any], list[list[Any]]]:
        """Return the parameters of one side, and the values that a later block replaced."""
        merged: dict[str, Any] = {}
        groups = [self._parameters(index) for index in indices]
        for group in groups:
            merged.update(group)
        if len(merged) == sum(map(len, groups)):
            return merged, []
        return merged, [
            [code, value]
            for group in groups
            for code, value in group.items()
            if merged[code] is not value and merged[code] != value
        ]

    def _add_families(self, states: dict[str, str], from_ccd: bool) -> None:
        blocks, statuses, unchanged = self.blocks, self.extras["blocks"], self.changed.isdisjoint
        self.results["context"] = context = states, from_ccd
        if self.before and self.before.results["context"] != context:
            self.before = None
        for family in self.plan.families:
            before, notes = self.before, self.notes
            names = before.results.get(family.code) if before else None
            if before and names and unchanged(family.members) and unchanged(family.statuses):
                for name in names:
                    blocks[name], statuses[name] = (
                        before.blocks[name],
                        before.extras["blocks"][name],
                    )
            else:
                count = len(blocks)
                self._add_family(family, states, from_ccd)
                names = list(blocks)[count:]
            if notes == self.notes:
                self.results[family.code] = names

    def _add_family(self, family: _Family, states: dict[str, str], from_ccd: bool) -> None:
        name, kind = bt.name_and_kind(family.code, from_ccd)
        _, members, statuses = family
        simple = len(members) == len(statuses) == 1
        pairs = [(members[0], statuses[0])] if simple else self._pair(family, kind)
        added, problem = [], ""
        for member, status in pairs:
            try:
                added.append(self._add_block(name, kind, member, self._parameters(status)))
            except InputError:
                raise
            except ValueError as error:
                problem = f"its {bt.label(family.code)} {error}"
                self._note("warnings", problem)
                self._keep(member)
                self._keep(status)
        if problem and not added and bt.type_fields(family.code).extension in (0, bt.SERIES):
            raise corrupt(problem)
        if len(added) == 1:
            added[0].processing = (
                states.get(name.partition("_channel")[0])
                or _STATE_OF_KIND.get(kind)
                or states[RESULTS]
            )
        elif added:
            # OPUS keeps the block as measured, and adds the edited one.
            for block in added:
                block.processing = POST_PROCESSED
            added[-1].processing = RAW if len(added) == len(members) else UNKNOWN

    def _add_block(self, name: str, kind: str, index: int, status: dict[str, Any]) -> Block:
        code, start, end = self.types[index], self.starts[index], self.ends[index]
        values, records = read_values(self.data, code, start, end, status)
        block = make_block(values, kind, status, records)
        unique, copy = name, 1
        while unique in self.blocks:
            copy += 1
            unique = f"{name}_{copy}"
        self.blocks[unique] = block
        self.extras["blocks"][unique] = status
        if records:
            self.notes += 1
            block.times, assumed = scan_times(records, self.duration)
            if assumed and kind != "trace" and assumed not in self.extras.get("assumed", ()):
                self.extras.setdefault("assumed", []).append(assumed)
            scans = {key: column.tolist() for key, column in records.items()}
            self.extras.setdefault("scans", {})[unique] = scans
            if kind == "trace":  # its records go on with labels, in an unknown layout
                self._keep(index)
        elif bt.type_fields(code).is_compact:
            self._keep(index, end - start - values.nbytes)
        return block

    def _pair(self, family: _Family, kind: str) -> list[tuple[int, int]]:
        """Match repeated data blocks with their parameters, the current block first."""
        types, starts, what = self.types, self.starts, bt.label(family.code)
        if max(len(family.members), len(family.statuses)) > _MOST_COPIES:
            raise corrupt(f"it lists its {what} more than {_MOST_COPIES} times")
        if not (family.members and family.statuses) and not bt.type_fields(family.code).extension:
            problem = f"its {what} has lost its {'parameters' if family.members else 'values'}"
            if kind == "interferogram" and family.members:
                raise corrupt(problem)
            self._note("warnings", problem)

        def newest_first(index: int) -> tuple[int, int]:
            return types[index] & bt.AS_FIRST_WRITTEN, -starts[index]

        members, free = (sorted(indices, key=newest_first) for indices in family[1:])
        partners = {}
        by_code = len({types[i] for i in members}) == len(members) == len({types[i] for i in free})
        for fits in (self._same_extremes, self._same_age, lambda member, status: True)[by_code:]:
            for member in members:
                status = next((s for s in free if member not in partners and fits(member, s)), None)
                if status is not None:
                    partners[member] = status
                    free.remove(status)
        for index in (*free, *(member for member in members if member not in partners)):
            self._keep(index)
        return [(member, partners[member]) for member in members if member in partners]

    def _same_age(self, member: int, status: int) -> bool:
        return self.types[member] | bt.STATUS_BIT == self.types[status]

    def _same_extremes(self, member: int, status_index: int) -> bool:
        status = self._parameters(status_index)
        span = self.types[member], self.starts[member], self.ends[member]
        try:
            values, _ = read_values(self.data, *span, status)
            recorded = np.array([status["mny"], status["mxy"]], float)
            with np.errstate(all="ignore"):
                found = np.array([values.min(), values.max()], float)
                scaled = found * status.get("csf", 1)
                return any(np.allclose(y, recorded, 1e-6, 0) for y in (found, scaled))
        except (ValueError, KeyError, TypeError):
            return False
