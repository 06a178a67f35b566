"""Every command and code block of the README and the manual runs, in the order of its page."""

import re
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from support import reader
from support.processes import finished
from support.s3 import s3_server

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CHECKOUT = ("pyproject.toml", "README.md", "dask_config.yaml", "ftirflow", "tests", "benchmarks")


@pytest.mark.manual
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_page_can_be_followed(page, demo, tmp_path, tmp_path_factory):
    blocks = reader.BLOCK.findall(page.read_text(encoding="utf-8"))
    code = "".join(body for _, language, _, body in blocks if language not in reader.SHOWN_ONLY)
    if any(language == "r" for _, language, *_ in blocks) and not shutil.which("Rscript"):
        pytest.skip("needs R")
    # A tutorial makes its own data.
    if page.parent.name != "tutorials" and not re.search(r"(ftirflow|pipelines) demo\b", code):
        shutil.copytree(demo, tmp_path / "Demo")
    if "pip install" in code:
        for name in CHECKOUT:
            (tmp_path / name).symlink_to(ROOT / name)
    with ExitStack() as stack:
        if "s3://bucket" in code:
            stack.enter_context(s3_server(tmp_path_factory.mktemp("s3"))).mkdir("bucket")
        log = tmp_path_factory.mktemp("page") / "log"
        status, output = finished([sys.executable, reader.__file__, page], log, cwd=tmp_path)
    assert status == 0, output[-4000:]


def test_the_readmes_links_lead_somewhere():
    """The manual's own links are checked when it is built."""
    links = re.findall(r"\]\((?!https?:)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []
