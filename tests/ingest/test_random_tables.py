"""Known spectra, written in random ways, are read rightly or refused, and never wrongly.

Every table holds enough to tell: only cm-1 and absorbance, the defaults, may go unstated.
"""

import csv
import io
import os
import random
import re
from collections import Counter

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import axis_of, values_of
from ftirflow.fourier.methods.stored_blocks import as_absorbance
from ftirflow.ingest.formats.table.reader import read_table_bytes
from ftirflow.ingest.text.options import TextOptions

SEEDS = int(os.environ.get("FTIRFLOW_TABLE_SEEDS", "300"))
AXES = [
    (lambda x: x, ["Wavenumber", "cm-1", "Wellenzahl [1/cm]", "波数", "Wavelength (cm⁻¹)"]),
    (lambda x: x, ["", "x", "Frequency"]),
    (lambda x: 1e7 / x, ["Wavelength (nm)", "nm", "NANOMETERS", "λ / nm"]),
    (lambda x: 1e4 / x, ["Wavelength (µm)", "microns", "Wellenlänge in um"]),
    (lambda x: 1e8 / x, ["Wavelength (Å)", "angstrom"]),
    (lambda x: x * 0.0299792458, ["Frequency (THz)", "THz"]),
    (lambda x: x * 1.239841984e-4, ["Energy (eV)", "Photon energy / eV"]),
    (lambda x: x * 0.1239841984, ["Energy [meV]"]),
    (lambda x: x * 100, ["Wavenumber (1/m)", "m-1"]),
]
WORDS = ["Transmittance", "Transmission", "Trasmittanza", "Transmitância", "透过率", "Reflectance"]
VALUES = [
    (lambda a: a, ["Absorbance", "Abs", "Extinktion", "-log10(T)", "log(1/R)", "吸光度", "", ""]),
    (lambda a: a * 1000, ["mOD", "Absorbance (mAU)"]),
    (lambda a: a * np.log(10), ["-ln(T)"]),
    (lambda a: 100 * 10**-a, ["%T", "T (%)", "Transmittance [%]", "% Reflectance", "R%"]),
    (lambda a: 100 * 10**-a, WORDS),
    (lambda a: 10**-a, WORDS),
]
NAMES = [
    ["ABS", "PET", "PE", "PVC", "PS", "PA6"],
    ["Transmission oil", "Engine oil", "Raman", "OD", "ATR", "KM"],
    ["A", "T", "R", "B", "C", "D"],
    ["R1", "R2", "R3", "R4", "R5", "R6"],
    ["0 min", "15 min", "30 min", "60 min", "120 min", "240 min"],
    ["25 C", "80 C", "120 C", "160 C", "200 C", "240 C"],
    ["100", "200", "300", "400", "500", "600"],
    ["0", "1", "2", "3", "4", "5"],
    ["5% T-butanol", "Film 200 nm", "Müller 3", "a b", "Reflection coat", "x7"],
]
TITLES = ["Resolution|4", "Sample name|ABS", "Mode|Transmission", "Laser|633 nm", "Run 3", ""]
TITLES += ["Laser wavelength (nm)|632.8", "X (um)|1200", "Thickness|25|um", "X: 40 um", "Points|70"]


def spectra(chance, count, dark):
    points = chance.choice([20, 70, 150])
    x = np.linspace(chance.choice([4000, 2000, 7500]), chance.choice([400, 650]), points)
    x = x[:: chance.choice([1, -1])]
    noise = np.random.default_rng(chance.randrange(10**6)).normal(0, 1e-3, (count, points))
    bands = [
        chance.uniform(0.1, 1.5) * np.exp(-(((x - chance.uniform(800, 1900)) / 120) ** 2))
        + chance.uniform(0.02, 0.3)
        for _ in range(count)
    ]
    return x, np.array(bands) + noise + dark


def written(chance):
    """Return a table's bytes, and the wavenumbers and absorbance of each spectrum in it."""
    (to_x, x_names), (to_y, y_names) = chance.choice(AXES), chance.choice(VALUES)
    x_name, y_name = chance.choice(x_names), chance.choice(y_names)
    count = chance.choice([1, 1, 2, 3, 6])
    dark = chance.choice([0, 0, 1.3 if y_names is WORDS else 2.0])
    x, absorbance = spectra(chance, count, dark)
    axis, values = list(to_x(x)), [list(to_y(each)) for each in absorbance]
    names, truth = chance.choice(NAMES)[:count], [(x, each) for each in absorbance]
    layout = chance.choice(["columns", "headed", "units", "pairs", "rows", "long", "numbered"])
    keyed = [["XUNITS", x_name], ["YUNITS", y_name]]
    if layout == "columns":
        rows = [["", *names], *zip(axis, *values, strict=True)][count == 1 :]
    elif layout in ("headed", "numbered"):
        numbered = [f"{y_name} {n + 1}" if y_name else f"y{n}" for n in range(count)]
        rows, keyed = [[x_name, *numbered], *zip(axis, *values, strict=True)], []
        if layout == "numbered":
            rows = [[str(n or ""), *row] for n, row in enumerate(rows)]
    elif layout == "units":
        head = [["Name", *names], [x_name or "cm-1", *[y_name or "Abs"] * count]]
        rows, keyed = [*head, *zip(axis, *values, strict=True)], []
    elif layout == "pairs":
        truth = [(x - 7 * n, each) for n, each in enumerate(absorbance)]
        pairs = [list(c) for own, each in truth for c in (to_x(own), to_y(each))]
        rows, keyed = [[x_name, y_name] * count, *zip(*pairs, strict=True)], []
    elif layout == "rows":
        rows = [[chance.choice(["sample", "", "id"]), *axis]]
        rows += [[name, *each] for name, each in zip(names, values, strict=True)]
    else:
        rows, keyed = [["sample", x_name or "wavenumber", y_name or "value"]], []
        rows += [[names[n], a, values[n][at]] for at, a in enumerate(axis) for n in range(count)]
    titles = [title.split("|") for title in chance.sample(TITLES, chance.choice([0, 0, 3]))]
    footer = chance.choice([[], [], [[], ["Operator", "N. N."], ["Scans", "32"]]])
    rows = [*titles, *(row for row in keyed if row[1]), *chance.choice([[], [[]]]), *rows, *footer]
    separator, mark = chance.choice([",.", ";,", "\t.", "\t,"])
    form = chance.choice(["{:.9g}", "{:.8e}"])
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(
        [c if isinstance(c, str) else form.format(c).replace(".", mark) for c in row]
        for row in rows
    )
    return text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"])), truth


def outcome(seed):
    data, truth = written(random.Random(seed))
    try:
        measurements = read_table_bytes(data, TextOptions(), expected=False)
    except InputError as error:
        return "refused" if re.search(r"--[a-z]|line \d", str(error)) else "refused without a cure"
    blocks = [block for measurement in measurements for block in measurement.blocks.values()]
    right = len(measurements) == len(blocks) == len(truth) and all(
        block.values.shape == x.shape
        and (ours := as_absorbance(block)) is not None
        and np.allclose(values_of(axis_of(block)), x, rtol=1e-5)
        and np.allclose(ours, absorbance, atol=1e-5)
        for block, (x, absorbance) in zip(blocks, truth, strict=True)
    )
    return "right" if right else "wrong"


def test_a_random_table_is_right_or_refused():
    outcomes = {seed: outcome(seed) for seed in range(SEEDS)}
    print(counts := Counter(outcomes.values()))
    assert {seed: what for seed, what in outcomes.items() if what not in ("right", "refused")} == {}
    assert counts["right"] > 0.9 * SEEDS
