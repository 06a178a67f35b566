"""Telling the files of images from other inputs."""

from ftirflow.ingest.sources.finding import Source


def gather_images(found: list[Source]) -> tuple[list[Source], set[tuple[str, str]]]:
    """Return the sources with one file for each image, and the location and member of those."""
    return found, set()
