"""The examples of the last release's README and manual still run on today's code.

`make release-check` runs this. An example that raises, or exits with another status, always fails.
Its output may differ only if the changelog has a table row with the reason and the page's section.
"""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from doc_examples import EXAMPLE, make_demo, run_page

RELEASE, COMMIT = "0.2.0", "877c594"
ROOT = Path(__file__).parents[1]
TABLE = "### Examples that print differently"


def git(*arguments):
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, encoding="utf-8")
    if done.returncode:
        pytest.fail(
            f"cannot read the docs of {RELEASE} from commit {COMMIT} ({done.stderr.strip()}); "
            "use a git clone with its history, or run `git fetch --unshallow`",
            pytrace=False,
        )
    return done.stdout


def released_pages(commit):
    """The text of each page that has examples, by its path."""
    paths = git("ls-tree", "-r", "--name-only", commit, "README.md", "docs").splitlines()
    pages = {path: git("show", f"{commit}:{path}") for path in paths if path.endswith(".md")}
    return {path: text for path, text in pages.items() if EXAMPLE.search(text)}


def place(page, section):
    """A section as the changelog names it. What precedes the first heading is the page alone."""
    anchor = re.sub(r"[^\w -]", "", section.lower()).replace(" ", "-")
    return f"{page}#{anchor}" if anchor else page


def explained(changelog):
    """The places that stand beside a reason in the table, in the entries since the release."""
    since_release = changelog[: changelog.index(f"\n## {RELEASE}\n")]
    table = since_release.partition(TABLE)[2].partition("\n#")[0]
    rows = re.findall(r"^\|(.*)\|(.*)\|$", table, re.MULTILINE)
    cells = [places for reason, places in rows if re.search(r"\w", reason)]
    return set(re.findall(r"`([^`]+)`", " ".join(cells)))


def check(page, text, changelog, folder):
    differences = [(place(page, each.section), each) for each in run_page(text, folder)]
    changed = {where for where, _ in differences}
    listed = {where for where in explained(changelog) if where.partition("#")[0] == page}
    lines = [
        f"{where} of {RELEASE}:\n\n{each}" for where, each in differences if where not in listed
    ]
    if unexplained := ", ".join(f"`{where}`" for where in sorted(changed - listed)):
        lines.append(
            f'If this change is meant, add this row to CHANGELOG.md, under "{TABLE}", with the '
            f"reason in its first cell:\n\n| ... | {unexplained} |\n"
        )
    # A row that is no longer needed would hide the next change to its section.
    for where in sorted(listed - changed):
        lines.append(f"`{where}` prints what {RELEASE} showed; take it out of CHANGELOG.md")
    if lines:
        pytest.fail("\n".join(lines), pytrace=False)


PAGES = released_pages(COMMIT)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return make_demo(tmp_path_factory.mktemp("docs"))


@pytest.mark.parametrize("page", PAGES)
def test_the_released_examples_still_run(page, demo, tmp_path):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    check(page, PAGES[page], (ROOT / "CHANGELOG.md").read_text("utf-8"), tmp_path)


# The rest shows that the check can fail.

SUM = "# Sums\n\n## Add, twice\n\n```python\nprint(1 + 1)\n```\n\n```text\n3\n```\n"
ROW = "| Sums are now right | `a.md#add-twice` |"


def changelog(unreleased="", released=""):
    return f"## Unreleased\n\n{TABLE}\n\n{unreleased}\n\n## {RELEASE}\n\n{TABLE}\n\n{released}\n"


def test_a_figure_may_differ_beside_its_reason(tmp_path):
    check("a.md", SUM, changelog(ROW), tmp_path)


@pytest.mark.parametrize(
    "log",
    [
        changelog(),
        changelog(released=ROW),
        changelog("| ... | `a.md#add-twice` |"),
        changelog("| Sums are now right | `a.md`, `a.md#other`, `b.md#add-twice` |"),
    ],
    ids=["no row", "an old row", "no reason", "other places"],
)
def test_an_unexplained_figure_fails(log, tmp_path):
    with pytest.raises(pytest.fail.Exception, match=r"(?s)-3\n\+2\n.*\| `a.md#add-twice` \|"):
        check("a.md", SUM, log, tmp_path)


def test_a_row_that_explains_nothing_fails(tmp_path):
    with pytest.raises(pytest.fail.Exception, match="take it out"):
        check("a.md", SUM.replace("3", "2"), changelog(ROW), tmp_path)


def test_no_reason_excuses_a_lost_name_or_another_exit_status(tmp_path):
    lost_name = SUM.replace("print(1 + 1)", "from pelve_frames import gone")
    with pytest.raises(ImportError, match="gone"):
        check("a.md", lost_name, changelog(ROW), tmp_path)
    with pytest.raises(AssertionError, match="exits 2, not 0"):
        check("a.md", SUM + "\n```console\n$ pelve show --gone\n```\n", changelog(ROW), tmp_path)


def test_a_missing_commit_fails():
    with pytest.raises(pytest.fail.Exception, match="git fetch --unshallow"):
        released_pages("0" * 40)
