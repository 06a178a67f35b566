"""Single beams of a time-resolved run: one interferogram a scan, all with one header."""

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.stacks.beams import Beam, Job, single_beams

_SLAB_POINTS = 2**21  # transformed at a time, so that only the result grows with the run


def series_beams(job: Job) -> Beam:
    """Transform `job.values` (scan, sample). An unusable scan becomes a row of NaN.

    The diagnostics are those of the worst scan.
    """
    scans, axis = job.values, job.plan.axis
    values = np.full((len(scans), axis.size), np.nan, np.float32)
    diagnostics: dict[str, float | str] = {}
    failures: dict[int, InputError] = {}
    slab = max(1, _SLAB_POINTS // job.plan.length)
    for start in range(0, len(scans), slab):
        jobs = [job._replace(values=scan) for scan in scans[start : start + slab]]
        for number, beam in enumerate(single_beams(jobs), start):
            if isinstance(beam, InputError):
                failures[number] = beam.with_traceback(None)
                continue
            values[number] = beam.values
            for name, value in beam.diagnostics.items():
                diagnostics[name] = max(value, diagnostics.get(name, value))
    if len(failures) == len(scans):
        raise failures[0]
    if failures:
        number, error = next(iter(failures.items()))
        diagnostics["note"] = (
            f"{len(failures)} of {len(scans)} scans are NaN; the first is scan {number} "
            f"({error.cause})"
        )
    return Beam(values, axis, diagnostics)
