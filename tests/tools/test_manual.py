"""The manual's generated pages are current and whole, and its hooks keep GitHub's reading."""

import re
from importlib.metadata import version

import pytest
from pydantic import create_model
from typer.testing import CliRunner

import pelve_frames
import pelve_jobs
import pelve_storage
from pelve_jobs._cli import COMMANDS, build_app
from pelve_jobs._config.sections import Section

pytest.importorskip("mkdocs")
pytest.importorskip("griffe")

import markdown
import runtime_api
import site_hooks
import write_reference
from definitions import PUBLIC_MODULES


def test_the_reference_pages_are_current():
    """Writing them also fails on a key or option without a meaning."""
    for path, text in write_reference.pages().items():
        assert path.read_text("utf-8") == text, f"{path.name} is stale; run `make docs`"


class Unexplained(Section):
    colour: str = "blue"


def test_a_key_without_a_meaning_is_refused(monkeypatch):
    monkeypatch.setattr(write_reference, "Config", create_model("Config", look=(Unexplained, ...)))
    with pytest.raises(ValueError, match="`colour` of Unexplained needs a docstring"):
        write_reference.pages()


def test_the_api_pages_have_each_public_name_once():
    pages = (site_hooks.DOCS / "reference/api").glob("*.md")
    text = "\n".join(site_hooks.with_api_entries(page.read_text("utf-8")) for page in pages)
    public = [f"{module.__name__}.{name}" for module in PUBLIC_MODULES for name in module.__all__]
    assert sorted(re.findall(r"^::: (.*)", text, re.MULTILINE)) == sorted(public)


def test_an_api_entry_has_the_completed_docstring_and_no_private_path():
    entry = runtime_api.describe("pelve_frames.rolling_pelve")
    assert "[...]" not in entry.docstring.value
    assert "- [`rolling_tail`][pelve_frames.rolling_tail]: " in entry.docstring.value
    assert entry.parameters["column"].annotation == "str | Expr"
    assert runtime_api.describe("pelve_frames.backtest").returns == "Backtest"


@pytest.mark.parametrize(
    "text",
    [
        "Words:\n- one\n- two",
        "- one\n  - inner\n    - innermost\n- two",
        "1. one\n   - inner\n2. two",
        "- one\n\n  more\n\n- two",
        "Words:\n| a |\n|---|\n| `b\\|c` \\| d |",
        "```\nWords:\n- one\n  - inner\n```",
    ],
)
def test_blocks_are_read_as_on_github(text):
    html = markdown.markdown(
        site_hooks.with_github_blocks(text), extensions=["tables", "fenced_code"]
    )
    assert html.replace("\n", "") == site_hooks.GITHUB.render(text).replace("\n", "")


def test_links_to_files_outside_docs_stay_on_the_site():
    page = site_hooks.DOCS / "how-to/any.md"
    text = "[a](../../jobs/pelve.service) [b](../../README.md#top) [c](https://x.org) [d](gone.md)"
    assert site_hooks.with_site_links(text, page) == text.replace(
        "../../jobs/pelve.service", "../repository/jobs/pelve.service.md"
    ).replace("../../README", "../repository/README")
    readme = site_hooks.ROOT / "README.md"
    assert site_hooks.with_site_links("[a](docs/index.md)", readme) == "[a](../index.md)"


def test_each_summary_is_one_whole_line_at_80_columns():
    result = CliRunner().invoke(build_app([]), ["--help"], terminal_width=78)  # 2 are the margin
    assert all(summary in result.output for summary in COMMANDS.values())


def test_all_give_the_distributions_version():
    installed = version("pelve-frames")
    assert {m.__version__ for m in (pelve_frames, pelve_jobs, pelve_storage)} == {installed}
    assert CliRunner().invoke(build_app([]), ["--version"]).output == f"pelve-frames {installed}\n"
