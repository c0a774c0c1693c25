"""The examples in the README and the manual run, and print what the pages show.

Each page runs from top to bottom in a folder that holds the demo.

- A `python` block that prints is followed at once by a `text` block of its output.
- In a `console` block, the lines under a `$` command are its output, if there are any. A command
  must succeed, unless it ends in a comment such as `# exits 3`.
- A `toml` block is a valid config. If it begins with a comment such as `# pelve.toml`, it is saved.
- In any output, `...` stands for whatever is left out.
"""

import contextlib
import doctest
import io
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import polars as pl
import pytest

import pelve_frames
from pelve_jobs._config.loading import load_config
from project import pelve

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUN_ELSEWHERE = {"distributed.md"}  # it needs a process of its own
EXAMPLE = re.compile(
    r"^```(python|toml|console|text)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
# Rules in a table are as long as its widest cell, which may be in a row that is left out.
RULE = re.compile("─+")


def name_of(page):
    return str(page.relative_to(ROOT))


def shows(shown, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(RULE.sub("─", shown), RULE.sub("─", printed), flags)


def run_python(code, shown, names):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        exec(compile(code, "example", "exec"), names)
    assert shows(shown, out.getvalue()), f"{code}\nprints\n\n{out.getvalue()}"


def load_toml(code):
    if saved := re.match(r"# (\S+\.toml)\n", code):
        path = Path(saved[1])
    else:
        path = Path("example.toml")
        code = ("" if "[source]" in code else '[source]\nkind = "file"\npath = "p.csv"\n') + code
    path.write_text(code, "utf-8")
    load_config(path)


def run_commands(code, monkeypatch):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE):
        program, *arguments = shlex.split(command, comments=True)
        if program == "mkdir":
            Path(*arguments).mkdir()
        elif program == "cd":
            monkeypatch.chdir(*arguments)
        else:
            status, out, err = pelve(*arguments)
            expected = re.search(r"# exits (\d)", command)
            assert (program, status) == ("pelve", int(expected[1]) if expected else 0), err
            matches = not shown.strip() or shows(shown, out) or shows(shown, err + out)
            assert matches, f"{command}\nprints\n\n{err}{out}"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    assert pelve("demo", folder / "pelve-demo").status == 0
    return folder


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page.parent.name in ("how-to", "reference")))
        for page in MANUAL
        if EXAMPLE.search(page.read_text("utf-8")) and page.name not in RUN_ELSEWHERE
    ],
    ids=name_of,
)
def test_examples_print_what_is_shown(page, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    with pl.Config():  # a page may set how frames print
        for language, code, shown in EXAMPLE.findall(page.read_text("utf-8")):
            assert language == "python" or not shown, "only Python's output is a `text` block"
            if language == "python":
                run_python(code, shown, names)
            elif language == "toml":
                load_toml(code)
            else:
                assert language == "console", f"no example prints this:\n{code}"
                run_commands(code, monkeypatch)


def test_a_wrong_output_is_noticed():
    run_python("print(1, 2.5, 3)", "1 ... 3\n", {})
    for shown in ("1 2.4 3\n", ""):
        with pytest.raises(AssertionError):
            run_python("print(1, 2.5, 3)", shown, {})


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
