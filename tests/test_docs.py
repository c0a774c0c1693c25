"""The examples in the README and the manual run, and print what the pages show.

`doc_examples.py` says how to write one.
"""

import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest

import pelve_frames
from doc_examples import EXAMPLE, make_demo, run_page

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUN_ELSEWHERE = {"distributed.md"}  # test_other_processes.py runs it, and checks its files


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return make_demo(tmp_path_factory.mktemp("docs"))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page.parent.name in ("how-to", "reference")))
        for page in MANUAL
        if EXAMPLE.search(page.read_text("utf-8")) and page.name not in RUN_ELSEWHERE
    ],
    ids=name_of,
)
def test_examples_print_what_is_shown(page, demo, tmp_path):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    differences = run_page(page.read_text("utf-8"), tmp_path)
    assert not differences, "\n".join(map(str, differences))


def test_a_wrong_output_is_noticed(tmp_path):
    page = "```python\nprint(1, 2.5, 3)\n```\n\n```text\n{}```\n"
    assert not run_page(page.format("1 ... 3\n"), tmp_path)
    for shown in ("1 2.4 3\n", ""):
        assert run_page(page.format(shown), tmp_path)


@pytest.mark.parametrize("page", sorted({*MANUAL, *ROOT.glob("*.md")}), ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readmes_picture_shows_the_numbers_in_its_caption(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(sys, "argv", ["example", str(tmp_path / "picture.png")])
    multiplier = runpy.run_path(ROOT / "examples/what_pelve_is.py")["pelve"]
    caption = f"ES at {multiplier * 0.05:.1%} equals VaR at 5%, so PELVE is {multiplier:.2f}."
    assert caption in (ROOT / "README.md").read_text("utf-8")


def test_the_citation_and_the_changelog_name_this_version():
    for name, line in (("CITATION.cff", "\nversion: {}\n"), ("CHANGELOG.md", "\n## {}\n")):
        assert line.format(pelve_frames.__version__) in (ROOT / name).read_text("utf-8")
