"""Thermo OMNIC: a spectrum (.spa), a group (.spg), a time series (.srs) or a map (.map).

Beside `snm`, `ins` and `res`, the parameters of the sample and of the reference hold what a
transform needs:

    vendor             "OMNIC"
    lwn, hfl           the laser's wavenumber, and the folding limit
    nss                scans
    pkl                the index of the centre burst
    long_side          the points from there on
    transform_points   the length of the transform
    gain               the amplifier's gain, which a single beam is divided by
"""

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import Format, InputFile
from ftirflow.ingest.formats.omnic import directory as keys
from ftirflow.ingest.formats.omnic.directory import SIGNATURES, Directory
from ftirflow.ingest.formats.omnic.maps import is_map, read_map, sisters
from ftirflow.ingest.formats.omnic.series import read_series
from ftirflow.ingest.formats.omnic.spectra import read_spectra
from ftirflow.ingest.sources.content import NotDataError
from ftirflow.measurement import Measurement


def recognise(head: bytes) -> bool:
    """Say whether a file's first bytes are OMNIC's."""
    return head.startswith(SIGNATURES)


def read(source: InputFile) -> list[Measurement]:
    """Return a spectrum or a series, or else each member of a group or point of a map."""
    data = source.read_bytes()
    if not recognise(data) and source.name.lower().endswith(".map") and b"\0" not in data[:4096]:
        raise NotDataError("it is text, and not a map of OMNIC's.", "no spectrum in it")
    file = Directory(data)
    if not file.all(keys.VALUES) and not file.all(keys.STACK):
        message = "it holds settings but no spectrum. Save it again in OMNIC, with its data."
        raise InputError(message, "no data")
    if is_map(file):
        return read_map(file, source)
    return [read_series(file)] if file.all(keys.STACK) else read_spectra(file)


FORMAT = Format("OMNIC", ("spa", "spg", "srs", "map"), recognise, read, sisters, by_suffix=True)
