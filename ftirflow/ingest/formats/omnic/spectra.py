"""A single spectrum or a group, each with the interferograms that were saved with it."""

from ftirflow.ingest.formats.omnic import directory as keys
from ftirflow.ingest.formats.omnic.directory import Directory, Place, iso_time
from ftirflow.ingest.formats.omnic.headers import (
    Header,
    describe,
    read_header,
    sampling,
    stored_block,
)
from ftirflow.ingest.formats.shared.records import (
    MOST_POINTS,
    block_name,
    check_count,
    name_members,
)
from ftirflow.measurement import Block, Measurement


def read_spectra(file: Directory) -> list[Measurement]:
    """Return a measurement for each spectrum. Its blocks are joined by their place."""
    places = sorted(file.all(keys.VALUES).keys() | file.all(keys.HEADER).keys())
    members = [_member(file, place) for place in places]
    return name_members(members, [member.parameters.get("snm", "") for member in members])


def _member(file: Directory, place: Place) -> Measurement:
    header = read_header(file.need(keys.HEADER, place))
    titled = file.find(keys.TITLE, place)
    title, seconds = titled.unpack("<256sI") if titled else (file.title, file.seconds)
    parameters, extras = describe(file, header, place, file.decoded(title))
    blocks, reference = {}, {}
    if found := _interferogram(file, header, place, keys.SAMPLE_INTERFEROGRAM, keys.SAMPLE_ABOUT):
        blocks["sample_interferogram"], own = found
        parameters |= own
    found = _interferogram(file, header, place, keys.REFERENCE_INTERFEROGRAM, keys.REFERENCE_ABOUT)
    if found and header.kind in ("single_beam", "interferogram") and not header.reference_gain:
        # The background that happened to be current. Its gain is not recorded.
        blocks["unused_reference_interferogram"] = found[0]
    elif found:
        blocks["reference_interferogram"], own = found
        reference = sampling(header, header.reference_gain) | {"nss": header.reference_scans} | own
    name = block_name(header.kind)
    blocks[f"{name}_2" if name in blocks else name] = stored_block(file, header, place)
    return Measurement(blocks, parameters, reference, iso_time(seconds), extras)


def _interferogram(
    file: Directory, header: Header, place: Place, key: int, about_key: int
) -> tuple[Block, dict[str, int]] | None:
    """Return an interferogram, and the parameters that its own description gives."""
    data = file.find(key, place)
    if not data or not data.size:
        return None
    points, own = data.size // 4, {}
    if about := file.find(about_key, place):
        points, scans, centre = about.unpack("<2I8xI")
        # A spectrum reprocessed at a lower resolution uses only part of its interferogram.
        long_side = max(min(points - centre, header.long_side or points), 0)
        own = {"nss": scans, "pkl": centre, "long_side": long_side}
    values = data.array("<f4", 0, check_count(points, MOST_POINTS, "points in an interferogram"))
    return Block(values, "interferogram", 0.0, points - 1.0, "point"), own
