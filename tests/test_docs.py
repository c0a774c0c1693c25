"""The examples in the README and docs run, in a folder that holds the demo."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from pelve_jobs._config.loading import load_config
from project import pelve

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN_ELSEWHERE = {"distributed.md"}  # it needs a process of its own
EXAMPLE = re.compile(r"^```(python|toml|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    assert pelve("demo", folder / "pelve-demo").status == 0
    return folder


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if EXAMPLE.search(p.read_text()) and p.name not in RUN_ELSEWHERE],
    ids=lambda p: p.name,
)
def test_examples_run(page, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in EXAMPLE.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            source = "" if "[source]" in code else '[source]\nkind = "file"\npath = "p.csv"\n'
            Path("example.toml").write_text(source + code)
            load_config(Path("example.toml"))
        else:
            for command in re.findall(r"^\$ (.*)", code, re.MULTILINE):
                program, *arguments = shlex.split(command, comments=True)
                if program == "cd":
                    monkeypatch.chdir(*arguments)
                else:
                    outcome = pelve(*arguments)
                    assert (program, outcome.status) == ("pelve", 0), outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
