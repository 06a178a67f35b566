"""What the dashboard and the report say of a shots run, beside the figures of `ultrafast`."""

from contextlib import suppress
from typing import NamedTuple

import xarray as xr

from ftirflow.errors import StoreError
from ftirflow.plots import markup
from ftirflow.results.shots.opening import open_shots, shots_catalog
from ftirflow.store.root import Store

_MOST_FAILURES = 20


class ShotsRun(NamedTuple):
    result: xr.Dataset | None  # None until the run has written it
    summary: str  # HTML: counts, remarks and failures


def read_shots(store: Store) -> ShotsRun:
    files = shots_catalog(store.location.address)
    failed = files[files.status != "OK"]
    counts = [
        (len(files) - len(failed), "files read", "good"),
        (len(failed), "files failed", "failed" if len(failed) else ""),
    ]
    result = None
    with suppress(StoreError):
        result = open_shots(store.location.address)
    if result is None:
        title = markup.heading("Shots")
        problems = []
        remarks = ["There are no signals yet: the run is under way, was cut short, or failed."]
    else:
        attrs = result.attrs
        title = markup.heading(attrs["run"], attrs["experiment"])
        remarks, problems = (attrs.get(name, "").splitlines() for name in ("remarks", "problems"))
        counts.append((int(attrs["scans"]), "scan" if attrs["scans"] == 1 else "scans", ""))
        if attrs["shots"]:
            captions = {"shots": "shots", "unlabelled": "shots without a state"}
            captions["dropped"] = "shots dropped"
            counts += [(int(attrs[name]), captions[name], "") for name in captions if attrs[name]]
        else:
            remarks.append("the files hold averages, and do not say of how many shots")
    summary = title + markup.tiles(counts) + "".join(map(markup.hint, remarks))
    summary += "".join(markup.notice(problem, "flagged") for problem in problems)
    summary += "".join(markup.notice(error, "failed") for error in failed.error[:_MOST_FAILURES])
    if len(failed) > _MOST_FAILURES:
        summary += markup.hint(f"All {len(failed):,} failures are in shots_failures.csv.")
    return ShotsRun(result, summary)
