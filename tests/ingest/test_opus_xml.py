import tracemalloc
from base64 import b64encode

import numpy as np
import pytest

from ftirflow.errors import InputError
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import TextOptions, read_measurements
from ftirflow.ingest.sources.finding import file_source
from ftirflow.simulate.opus_xml import opus_xml_bytes


def scan(number, *values):
    text = b64encode(np.array(values, "<f4").tobytes()).decode()
    return f'<Ydata block="{number}"><values numvalues="{len(values)}">{text}</values></Ydata>'


# Written by hand, so that the reader is not checked against our writer alone.
EXPORT = f"""<?xml version="1.0" encoding="UTF-8"?>
<GAML xmlns="urn:example"><experiment>
<IgSm__Multiple><trace>{scan(10, 5, 6)}{scan(8, 1, 2)}{scan(9, 3, 4)}</trace></IgSm__Multiple>
<IgRf>{scan(1, 7, 8)}</IgRf>
<Instrument_Parameters_><parameter name="HFL">7899,25</parameter></Instrument_Parameters_>
<Instrument_Parameters_Rf><parameter name="PKL"> 12 </parameter></Instrument_Parameters_Rf>
<FT_-_Parameters_><parameter name="APF">B3</parameter></FT_-_Parameters_>
<Sample_Parameters_><parameter name="SNM">007</parameter>
<parameter name="CNM">Jürgen &amp; Co</parameter></Sample_Parameters_>
<Data_Parameters_IgSm__Multiple><parameter name="DAT">05/02/2021</parameter>
<parameter name="TIM">11:44:26 (GMT+1)</parameter></Data_Parameters_IgSm__Multiple>
</experiment></GAML>"""


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "run.xml").write_bytes(data.encode() if isinstance(data, str) else data)
        source = file_source(tmp_path / "run.xml")
        return read_measurements(source, TextOptions(**options)).measurements[0]

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_an_export_however_it_was_saved(read, encoding):
    ours = read(("\n" + EXPORT).replace("\n", "\r\n").encode(encoding), scan_interval=2)
    series = ours.blocks["sample_interferogram"]
    assert (series.values.tolist(), series.times.tolist()) == ([[1, 2], [3, 4], [5, 6]], [0, 2, 4])
    assert ours.blocks["reference_interferogram"].values.tolist() == [7, 8]
    assert ours.parameters == {"hfl": 7899.25, "apf": "B3", "snm": "007", "cnm": "Jürgen & Co"}
    assert ours.reference_parameters == {"pkl": 12}
    assert ours.acquired == "2021-02-05T11:44:26.000+01:00"


def test_a_declared_code_page_is_used(read):
    text = EXPORT.replace("UTF-8", "Shift_JIS").replace("Jürgen", "土壌")
    assert read(text.encode("shift_jis")).parameters["cnm"] == "土壌 & Co"


def test_times_are_not_invented(read):
    assert read(EXPORT).blocks["sample_interferogram"].times is None


@pytest.mark.parametrize(("recorded", "scale"), [(3, 0.5), (6, 1)])
def test_the_scale_is_applied_only_if_the_export_has_not(read, recorded, scale):
    given = f'<parameter name="CSF">0.5</parameter><parameter name="MXY">{recorded}</parameter>'
    ours = read(EXPORT.replace('<parameter name="DAT">', given + '<parameter name="DAT">'))
    assert ours.blocks["sample_interferogram"].scale == scale


@pytest.mark.parametrize("scans", [None, 4])
def test_an_export_gives_the_spectra_of_its_measurement(read, measure, scans):
    made = measure(scans=scans)
    ours, expected = compute_spectra([read(opus_xml_bytes(made)), made])
    np.testing.assert_array_equal(ours.wavenumber, expected.wavenumber)
    np.testing.assert_allclose(ours.variables["absorbance"], expected.variables["absorbance"])


def declaring(entity):
    return EXPORT.replace("<GAML", f"<!DOCTYPE GAML [{entity}]><GAML").replace("007", "&a;")


BAD = {
    "entity": (declaring('<!ENTITY a "text">'), "unsafe XML"),
    "external entity": (declaring('<!ENTITY a SYSTEM "neighbour.txt">'), "unsafe XML"),
    "cut": (EXPORT[:400], "truncated file"),
    "huge claim": (EXPORT.replace('"2"', f'"{10**15}"', 1), "corrupt file"),
    "bad base64": (EXPORT.replace("=<", "?<", 1), "corrupt file"),
    "repeated scan": (EXPORT.replace('"10"', '"9"'), "corrupt file"),
    "uneven scans": (EXPORT.replace(scan(8, 1, 2), scan(8, 1)), "corrupt file"),
    "deep": (EXPORT.replace("<IgRf>", "<a>" * 200), "corrupt file"),
    "endless tag": (EXPORT.replace("<IgRf>", "<a b='" + "x" * 10**7), "corrupt file"),
    "no scans": ("<OPUS><IgSm__Multiple/></OPUS>", "no data"),
}


@pytest.mark.parametrize("fault", BAD)
def test_a_bad_export_fails_with_its_cause(read, fault):
    with pytest.raises(InputError, match=r"run\.xml: ") as caught:
        read(BAD[fault][0])
    assert caught.value.cause == BAD[fault][1]


def test_the_text_is_never_held_whole(read, tmp_path):
    (tmp_path / "long.xml").write_text(
        EXPORT.replace("<IgRf>", f"<note>{'x' * 40_000_000}</note><IgRf>"), encoding="utf-8"
    )
    tracemalloc.start()
    try:
        loaded = read_measurements(file_source(tmp_path / "long.xml"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert loaded.size > 40_000_000 > 4 * peak
