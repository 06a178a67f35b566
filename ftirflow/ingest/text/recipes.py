"""Recipe files: preprocessing steps in YAML or JSON."""

from os import PathLike
from pathlib import Path

from ftirflow.errors import FtirflowError
from ftirflow.ingest.text.documents import read_document
from ftirflow.preprocess.recipe import Recipe


def read_recipe(path: str | PathLike[str]) -> Recipe:
    """Read and check a recipe, which may hold the fitted state that `Recipe.to_json` wrote."""
    document = read_document(Path(path))
    try:
        return Recipe.from_steps(document)
    except FtirflowError as error:
        raise FtirflowError(f"{path}: {error}") from None
