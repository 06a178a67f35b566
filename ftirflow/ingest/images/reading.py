"""From an image's head to its layout, and to the background that belongs to it."""

from contextlib import suppress
from pathlib import Path

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import InputFile, suffix_of
from ftirflow.ingest.images import agilent, envi
from ftirflow.ingest.images.finding import head_of, is_tiled
from ftirflow.ingest.images.layout import Image, hash_of_image, hash_of_values
from ftirflow.ingest.sources.content import named
from ftirflow.ingest.sources.finding import PathLike, file_source


def read_tiled(head: InputFile) -> Image:
    """Return the layout and the cubes of an Agilent or ENVI image. Errors name the file."""
    try:
        image = (envi if suffix_of(head) == "hdr" else agilent).read_image(head)
        if not image.cubes:
            fault = next(fault for faults in image.faults.values() for fault in faults.values())
            raise InputError(f"no tile is whole: {fault}. Copy it again.", "truncated file")
    except InputError as error:
        raise named(error, head.path) from None
    image.layout.facts["sample_name"] = head.name.rpartition(".")[0]
    return image


def content_hash(image: Image) -> str:
    """Read all of an image, and return the hash that its row in a store has."""
    tiles = {
        role: {name: hash_of_values(cube.read()) for name, cube in cubes.items()}
        for role, cubes in image.cubes.items()
    }
    return hash_of_image(image.header, tiles)


def given_background(path: PathLike) -> Image | None:
    """Return the image that a file given as the reference belongs to, if it belongs to one."""
    source = file_source(Path(path).expanduser())
    head = head_of(InputFile(source)) if source.mtime_ns else None
    return read_tiled(head) if head and is_tiled(head) else None


def own_background(head: InputFile, name: str) -> Image | None:
    """Return the background that an image names: beside it, or else in the folder above.

    The instrument puts each mosaic in a folder of its own, and the background outside.
    """
    name = f"{name.rpartition('.')[0]}.bsp"
    found = head.sister(name)
    path, location, member, *_ = head.source
    if found is None:
        above = "/".join([*path.split("/")[:-2], "_"])
        if member:
            member = "/".join([*member.split("/")[:-2], "_"])
        else:
            location = str(Path(location).parent.parent / "_")
        source = head.source._replace(path=above, location=location, member=member)
        found = InputFile(source).sister(name)
    with suppress(InputError):  # the image is then told to have none
        return read_tiled(found) if found and found.source != head.source else None
    return None
