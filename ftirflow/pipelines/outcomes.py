"""What `batch` and `single` say of the vendor's edits, and of options that changed nothing."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus.history import STRAY_LIGHT
from ftirflow.fourier.stacks.metrics import EDIT_SEPARATOR


class Outcome(NamedTuple):
    """The columns of a row that say how its spectrum was made."""

    origin: str
    reference: str | None = None
    overrides: str | None = None
    nonlinearity: str | None = None
    opus_edits: str | None = None
    edits_left_out: str | None = None
    stray_light: str | None = None
    atmosphere: str | None = None
    vendor: str | None = None

    @property
    def has_edits(self) -> bool:
        """Whether it is a stored result with the vendor's edits in it."""
        as_stored = self.origin == "stored" and not (self.edits_left_out or self.stray_light)
        return as_stored and bool(self.opus_edits)


def edit_remarks(
    counts: Mapping[Outcome, int], distance: float | None, options: Options
) -> Iterator[str]:
    """Yield a line, which starts with a count, for each way in which the edits matter.

    `distance` is the largest from a final result whose edits were left out.
    """
    corrections: Counter[str] = Counter()
    for outcome, count in counts.items():
        if outcome.stray_light:
            corrections[outcome.stray_light] += count
    for text, count in sorted(corrections.items()):
        if text.startswith("corrected"):
            cure = "--stray-light off gives the plain ratio"
            yield f"{count} {text.replace('corrected', 'corrected for stray light')}: {cure}"
        else:
            yield f"{count} {text.replace('corrected', 'corrected for stray light')}"
    if edited := [outcome for outcome in counts if outcome.has_edits]:
        cure = "--stored raw gives the plain ratio"
        if options.stored == "raw" or options.first_rules:
            cure = "the file keeps no plain result"
        names = _names(outcome.opus_edits for outcome in edited)
        count = sum(map(counts.__getitem__, edited))
        yield f"{count} with {_vendors(edited)}'s edits ({names}): {cure}"
    if lacking := [outcome for outcome in counts if outcome.edits_left_out]:
        cure = "--method stored gives"
        if options.stored == "raw":
            recomputed = any(outcome.origin == "recomputed" for outcome in lacking)
            cure = f"{'--method stored with ' * recomputed}--stored final gives"
        if options.first_rules:
            cure = "a new batch with --method stored gives"
        names = _names(outcome.edits_left_out for outcome in lacking)
        apart = f", up to {distance:.2g} absorbance apart" if distance else ""
        yield (
            f"{sum(map(counts.__getitem__, lacking))} without {_vendors(lacking)}'s edits "
            f"({names}){apart}: "
            f"{cure} the spectrum that {_vendors(lacking)} shows"
        )


def _vendors(outcomes: Iterable[Outcome]) -> str:
    return " or ".join(sorted({outcome.vendor or "OPUS" for outcome in outcomes}))


def _names(cells: Iterable[str | None]) -> str:
    names = {name for cell in cells if cell for name in cell.split(EDIT_SEPARATOR)}
    return EDIT_SEPARATOR.join(sorted(names))


def idle_options(outcomes: Collection[Outcome], options: Options) -> Iterator[str]:
    """Yield a line for the options that had no effect on any spectrum, with the reason."""
    by_reason: dict[str, list[str]] = {}
    for name, typed in options.changes().items():
        if reason := _why_idle(name, outcomes, options):
            by_reason.setdefault(reason, []).append(typed)
    for reason, words in by_reason.items():
        yield f"{' '.join(words)} changed nothing: {reason}"


def _why_idle(name: str, outcomes: Collection[Outcome], options: Options) -> str | None:
    recomputed = [outcome for outcome in outcomes if outcome.origin == "recomputed"]
    if name == "stored":
        if any(outcome.atmosphere for outcome in outcomes):  # which implies --stored raw
            return None
        stored = [outcome for outcome in outcomes if outcome.origin == "stored"]
        if not stored:
            return "every spectrum was recomputed; add --method stored"
        changed = any(outcome.edits_left_out for outcome in stored)
        return None if changed else "no file has a plain ratio that differs from its final result"
    if name == "stray_light":
        return _why_no_stray_light(outcomes, options)
    if options.method == "stored":
        return None if name == "method" else "--method stored recomputes nothing"
    if not recomputed:
        # A stored sample beam may still have been divided by a given interferogram.
        if any(outcome.reference in ("given file", "interferogram") for outcome in outcomes):
            return None
        if any(outcome.vendor == "OMNIC" for outcome in outcomes):
            return "no file has both a sample interferogram and its background"
        return "no file has a sample interferogram"
    known = [o.overrides.split() for o in recomputed if o.overrides]
    if name != "method" and len(known) == len(recomputed) and not any(name in k for k in known):
        return "the files' own settings give the same"
    if name == "nonlinearity" and all(o.nonlinearity == "none found" for o in recomputed):
        return "no sample shows nonlinearity"
    return None


def _why_no_stray_light(outcomes: Collection[Outcome], options: Options) -> str | None:
    if options.method == "pw":
        return "--method pw never corrects stray light"
    if any(STRAY_LIGHT in (outcome.edits_left_out or "") for outcome in outcomes):
        return None
    if any(STRAY_LIGHT in (outcome.opus_edits or "") for outcome in outcomes):
        return "the correction is part of the stored results; --stored raw leaves it out"
    return f"{_vendors(outcomes)} corrected no file for stray light"
