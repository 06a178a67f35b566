"""What the end of a batch tells of its images."""

from collections.abc import Iterator

import pyarrow.compute as pc

from ftirflow.pipelines.images.stage import OF_AN_IMAGE
from ftirflow.pipelines.runs.summary import plural
from ftirflow.results.images.archive import image_rows
from ftirflow.store.ledger.rows import OK
from ftirflow.store.root import Store

_IMAGES_NAMED = 5


def image_remarks(store: Store) -> Iterator[str]:
    """Yield the lines of the summary that are about images."""
    rows, settings = store.ledger.rows, store.settings
    images = [row for row in image_rows(rows) if row["status"] == OK]
    if not images:
        return
    yield f"{plural(len(images), 'image')}: see `ftirflow dashboard`, or ftirflow.open_image"
    for row in [row for row in images if row.get("warnings")][:_IMAGES_NAMED]:
        yield f"  {row['path']}: {row['warnings']}"
    notes = [row.get("note") or "" for row in images]
    for words, remark in (
        ("measured after it", "divided by a background that is newer than the image: check it"),
        ("it is not an image", "not divided by the given reference, which is not an image"),
        ("not compensated for", "not compensated for the atmosphere, being made of tiles"),
        ("for nonlinearity, being", "not corrected for nonlinearity, being made of tiles"),
    ):
        if count := sum(words in note for note in notes):
            yield f"{plural(count, 'image')} {remark}"
    if settings.get("recipe"):
        yield "the recipe is applied to an image when it is opened, as the variable `preprocessed`"
    others = pc.sum(pc.equal(rows["status"], OK)).as_py() - len(images)
    if others and (settings.get("reference") or "").startswith(OF_AN_IMAGE):
        yield f"{others} not divided by the given reference, which serves only images"
