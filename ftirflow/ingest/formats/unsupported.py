"""Formats that we know but cannot read. Each is refused by name, with what to do instead."""

from collections.abc import Callable
from typing import NamedTuple

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import Format, InputFile
from ftirflow.ingest.formats.shared import compound
from ftirflow.ingest.formats.spc.layout import has_new_header
from ftirflow.measurement import Measurement

_AN_IMAGE = "Only `batch` and ftirflow.open_image read images"
_NOT_OPTICAL = "ftirflow reads only optical spectra, so leave it out"


class _Known(NamedTuple):
    name: str
    cure: str
    suffixes: tuple[str, ...] = ()  # those that no common file has too
    recognise: Callable[[bytes], bool] = lambda head: False


def _starts(*magic: bytes) -> Callable[[bytes], bool]:
    return lambda head: head.startswith(magic)


def _is_shimadzu_uv(head: bytes) -> bool:
    flat = head[:4] == b"\x00\x08\x02\x00" and head[22:40] == bytes(18)
    return flat or compound.shows(head, "DataStorage1", "DataStorageHeaderInfo")


def _is_mass_spectrum(head: bytes) -> bool:
    if head.lstrip(b"\xef\xbb\xbf").startswith(b"<"):
        return any(tag in head for tag in (b"<mzML", b"<indexedmzML", b"<mzXML"))
    return head.startswith(b"\x01\xa1" + "Finnigan".encode("utf-16-le"))


_KNOWN = (
    _Known(
        "a Shimadzu IRsolution or LabSolutions IR file",
        "Export it there as text or JCAMP-DX",
        ("ispd", "smf", "irs"),
    ),
    _Known(
        "a Shimadzu UV .spc file (not Galactic's SPC)",
        "Export it from UVProbe as text",
        recognise=_is_shimadzu_uv,
    ),
    _Known(
        "a big-endian Galactic SPC file",
        "Save it again in GRAMS on Windows, or export it as JCAMP-DX",
        recognise=lambda head: head[1:2] == b"L" and has_new_header(head, ">"),
    ),
    _Known(
        "part of an Agilent image",
        f"{_AN_IMAGE}, and they need its .bsp or .dmt beside it",
        ("dmd", "drd", "dms", "dmt"),
        _starts(b"\x00\x72\x47\x00"),
    ),
    _Known(
        "an Agilent Resolutions Pro file",
        f"{_AN_IMAGE}, and they need its data files beside it. If it is no image, export it "
        "there as SPC or CSV",
        ("bsp",),
        lambda head: compound.shows(head, "IndexTable") and compound.shows(head, "Spectra"),
    ),
    _Known("a Shimadzu LabSolutions UV-Vis file", "Export it there as text", ("vspd",)),
    _Known("a file of Thermo's newer programs", "Export it there as .spa or CSV", ("srsx", "mapx")),
    _Known("an OMNIC library", "Save its spectra in OMNIC as .spa or .spg", ("lbd",)),
    _Known("a JASCO series or map", "Export it there as .jws or CSV", ("jwb", "jwa")),
    _Known("an Agilent Cary UV-Vis file", "Export it there as CSV", ("dsw", "bsw")),
    _Known("an Agilent MicroLab result", "Export it there as .asp or SPC", ("a2r",)),
    _Known(
        "the header of an ENVI image",
        _AN_IMAGE,
        recognise=_starts(b"ENVI\n", b"ENVI\r", b"ENVI \r", b"ENVI \n"),
    ),
    _Known("a Renishaw WiRE file", "Export it there as SPC or text", ("wdf",), _starts(b"WDF1")),
    _Known("a Horiba LabSpec file", "Export it there as SPC or text", ("l6s", "l6m")),
    _Known("mass spectrometry data", _NOT_OPTICAL, ("mzml", "mzxml"), _is_mass_spectrum),
    _Known("JEOL's NMR data", _NOT_OPTICAL, recognise=_starts(b"JEOL.NMR")),
)


def recognise(head: bytes) -> bool:
    """Say whether a file's first bytes are those of one of these formats."""
    return any(known.recognise(head) for known in _KNOWN)


def refusal(head: bytes, path: str) -> InputError:
    """Return the error for a file, known by its first bytes or else by its extension."""
    suffix = path.rpartition(".")[2].lower()
    found = [known for known in _KNOWN if known.recognise(head)]
    found += [known for known in _KNOWN if suffix in known.suffixes]
    name, cure = found[0][:2] if found else ("in an unknown format", "Export it as JCAMP-DX or CSV")
    cause = "not an optical spectrum" if cure == _NOT_OPTICAL else "unsupported format"
    manner = " as spectra" * cure.startswith(_AN_IMAGE)
    return InputError(f"it is {name}, which cannot be read{manner}. {cure}.", cause)


def read(source: InputFile) -> list[Measurement]:
    """Raise the InputError that names the format."""
    raise refusal(source.head(), source.path)


FORMAT = Format(
    "unsupported",
    tuple(suffix for known in _KNOWN for suffix in known.suffixes),
    recognise,
    read,
    by_suffix=True,
)
