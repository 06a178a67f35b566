"""An image in words, for `info`."""

from collections.abc import Iterator

from ftirflow.ingest.formats.interface import InputFile
from ftirflow.ingest.images.finding import head_of, is_tiled
from ftirflow.ingest.images.layout import INTERFEROGRAM, STORED, Image
from ftirflow.ingest.images.reading import own_background, read_tiled
from ftirflow.ingest.sources.finding import PathLike, file_source
from ftirflow.ingest.text.options import TextOptions

_MOST_FAULTS = 12


def describe_image(path: PathLike, options: TextOptions) -> str | None:
    """Describe the Agilent or ENVI image that a file belongs to, if it belongs to one."""
    head = head_of(InputFile(file_source(path), options))
    return "\n".join(_lines(head, read_tiled(head))) if head and is_tiled(head) else None


def _lines(head: InputFile, image: Image) -> Iterator[str]:
    layout, (rows, columns) = image.layout, image.layout.shape
    size = sum(file.size for file in image.files) / 1e6
    yield f"{head.path}: an {layout.vendor} image of {columns} by {rows} pixels, {size:.1f} MB"
    for name, at in (("x", layout.x), ("y", layout.y)):
        yield f"{name}: {min(at):.6g} to {max(at):.6g} {layout.position_units}"
    for name in ("instrument", "detector", "resolution", "acquired"):
        if name in layout.facts:
            yield f"{name.capitalize()}: {layout.facts[name]}"
    unit = " cm-1" * (layout.axis_name == "wavenumber")
    yield f"Axis: {len(layout.axis)} points, {layout.axis[0]:.6g} to {layout.axis[-1]:.6g}{unit}"
    contents = {STORED: f"Stored {layout.kind.replace('_', ' ')}"}
    if layout.sampling:
        contents[INTERFEROGRAM] = f"Interferograms of {layout.sampling.points} points"
    for role, cubes in image.cubes.items():
        yield f"{contents[role]}: {len(cubes)} of {len(layout.tiles)} tiles"
    faults = dict.fromkeys(text for some in image.faults.values() for text in some.values())
    yield from (f"  {fault}" for fault in list(faults)[:_MOST_FAULTS])
    if name := layout.background:
        yield f"Background: {name}" + (
            "" if own_background(head, name) else ", which was not found"
        )
    yield from (f"Assumed: {text}" for text in layout.assumed)
