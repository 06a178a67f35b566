"""One file to two pictures and a row of metrics, with no cluster and no store."""

import csv
import io
import re
from pathlib import Path
from typing import Any

from ftirflow.cells import keep_text
from ftirflow.errors import FtirflowError, InputError
from ftirflow.fourier.methods.headers import stated, vendor_of
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.metrics import EDIT_COLUMNS, METRIC_COLUMNS
from ftirflow.fourier.stacks.spectra import check_reference, compute_spectra
from ftirflow.ingest.formats.registry import read_file, split_member
from ftirflow.ingest.sources.content import named
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Measurement, Spectrum
from ftirflow.pipelines.outcomes import Outcome, edit_remarks, idle_options
from ftirflow.quality.measures import QUALITY_COLUMNS, measure_quality

# It starts as the batch's table does.
_LEADING = ("path", "apod", "zf", "status", "error")
_DESCRIPTIVE = ("method", "kind", "origin", "reference")
_FIRST_COLUMNS = tuple(dict.fromkeys((*_LEADING, *METRIC_COLUMNS, *_DESCRIPTIVE, *QUALITY_COLUMNS)))
COLUMNS = (*_FIRST_COLUMNS, *EDIT_COLUMNS)
_LONGEST_MEMBER = 60  # letters of its name in a file's name, since Windows limits a path to 260


def process_one(
    path: str,
    out: str,
    options: Options,
    text: TextOptions,
    *,
    reference: str | None = None,
    window_as_typed: str | None = None,
    atmosphere: Any = None,
    overwrite: bool = False,
) -> None:
    """Process a file, write its pictures, add to its table and print its metrics."""
    measurement = _read_one(path, text)
    background = read_reference(reference, options, text) if reference else None
    [spectrum] = compute_spectra([measurement], options, background)
    if isinstance(spectrum, InputError):
        raise named(spectrum, path)
    if atmosphere:
        from ftirflow.pipelines.batch.atmosphere import compensate_spectra

        compensate_spectra(atmosphere, [spectrum])
    row = _row(path, options, measurement, spectrum)

    file, member = split_member(path)
    folder, title, stem = Path(out), Path(file).name, Path(file).stem
    if member:
        title += f"#{member}"
        stem += "_" + re.sub(r"[^\w.]+", "-", member)[:_LONGEST_MEMBER]
    label = f"{stem}_{_settings_label(window_as_typed, measurement, spectrum)}"
    label += "_atm" if atmosphere else ""
    pictures = [folder / f"{kind}_{label}.png" for kind in ("absorb", "compare")]
    table = folder / f"metrics_{stem}.csv"
    columns = _columns_of(table)
    if atmosphere and "atmosphere" not in columns:  # the row would pass for an uncompensated one
        columns = ()
    if not overwrite:
        _refuse_replacing([*pictures] if columns else [*pictures, table])

    from ftirflow.plots.print.single import comparison_png, spectrum_png

    drawn = [draw(title, measurement, spectrum) for draw in (spectrum_png, comparison_png)]
    folder.mkdir(parents=True, exist_ok=True)
    _write_row(table, row, columns)  # first: a spreadsheet that has it open may refuse
    for picture, content in zip(pictures, drawn, strict=True):
        picture.write_bytes(content)
    _print(row, measurement, options, [*pictures, table])


def read_reference(path: str, options: Options, text: TextOptions) -> Measurement:
    """Return the file given as `--reference`, having made sure that it can be one."""
    try:
        measurement = _read_one(path, text)
        check_reference(measurement, options)
    except InputError as error:
        raise FtirflowError(f"--reference {path} cannot be used: {error}") from None
    return measurement


def _read_one(path: str, text: TextOptions) -> Measurement:
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give one file, or use `ftirflow batch`.")
    measurements = read_file(path, text)
    if len(measurements) != 1:
        raise InputError(
            f"{path} holds {len(measurements)} samples. Name one, as in {path}#1, or use "
            "`ftirflow batch`."
        )
    return measurements[0]


def _row(
    path: str, options: Options, measurement: Measurement, spectrum: Spectrum
) -> dict[str, Any]:
    [quality] = measure_quality([measurement], [spectrum])
    method = measurement.parameters.get("vendor", options.method).lower()
    values = {
        "path": path,
        "status": "OK",
        "method": method if spectrum.origin == "recomputed" else None,
        "kind": next(iter(spectrum.variables)),
        "origin": spectrum.origin,
        "reference": spectrum.reference,
        **spectrum.metrics,
        **quality,
    }
    return {name: value for name in COLUMNS if (value := values.get(name)) == value is not None}


def _settings_label(typed: str | None, measurement: Measurement, spectrum: Spectrum) -> str:
    """A stored spectrum is named by the settings that its file records, not by those asked for."""
    if spectrum.origin == "recomputed":
        window, zero_fill = typed or spectrum.metrics["apod"], spectrum.metrics["zf"]
    else:
        window, zero_fill = (
            stated(measurement.parameters, fact, "none") for fact in ("window", "zero_fill")
        )
    return re.sub(r"[^a-z0-9._]+", "-", f"apod{window}_zf{zero_fill}".lower())


def _columns_of(table: Path) -> tuple[str, ...]:
    """Return the columns of a table of ours, which may be those of an earlier release."""
    if not table.exists():
        return ()
    with table.open(encoding="utf-8-sig", errors="replace") as lines:
        found = tuple(lines.readline(10_000).strip().split(","))
    return found if found == COLUMNS[: max(len(found), len(_FIRST_COLUMNS))] else ()


def _refuse_replacing(paths: list[Path]) -> None:
    for path in paths:
        if path.exists():
            state = "has other columns" if path.suffix == ".csv" else "exists"
            raise FtirflowError(
                f"{path} {state}. Give another --out, or --overwrite to replace it."
            )


def _write_row(table: Path, row: dict[str, Any], columns: tuple[str, ...]) -> None:
    lines = io.StringIO()
    writer = csv.DictWriter(lines, columns or COLUMNS, extrasaction="ignore", lineterminator="\n")
    if not columns:
        writer.writeheader()
    elif not table.read_bytes().endswith(b"\n"):
        lines.write("\n")
    writer.writerow({name: keep_text(value) for name, value in row.items()})
    with table.open("ab" if columns else "wb") as file:
        file.write(lines.getvalue().encode("utf-8", "backslashreplace"))


def _print(
    row: dict[str, Any], measurement: Measurement, options: Options, written: list[Path]
) -> None:
    vendor = {"vendor": vendor_of(measurement)} if "vendor" in measurement.extras else {}
    width = max(map(len, row))
    for name, value in (row | vendor).items():
        digits = 10 if name == "lwn" else 6
        print(f"{name:<{width}}  {f'{value:.{digits}g}' if isinstance(value, float) else value}")
    for key, heading in (("assumed", "Assumed"), ("warnings", "Warning")):
        for remark in measurement.extras.get(key, ()):
            print(f"{heading}: {remark}")
    known = row | vendor
    outcome = Outcome(**{name: known[name] for name in Outcome._fields if name in known})
    for remark in edit_remarks({outcome: 1}, row.get("maxabs_vs_final"), options):
        sentence = remark.removeprefix("1 ")
        print(f"{sentence[0].upper()}{sentence[1:]}.")
    for remark in idle_options([outcome], options):
        print(f"{remark}.")
    print("Wrote", *written, sep="\n  ")
