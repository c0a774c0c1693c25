"""Run the examples of a page of the manual, from top to bottom, in a folder that holds the demo.

- A `python` block that prints is followed at once by a `text` block of its output.
- A `python` block with `if __name__ == "__main__":` runs as a script, in a process of its own.
- In a `console` block, the lines under a `$` command are its output, if there are any. A command
  must succeed, unless it ends in a comment such as `# exits 3`.
- A `toml` block is a valid config. If it begins with a comment such as `# pelve.toml`, it is saved.
- In any output, `...` stands for whatever is left out.
"""

import contextlib
import difflib
import doctest
import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pelve_jobs._config.loading import load_config
from project import pelve

EXAMPLE = re.compile(
    r"^```(python|toml|console|text)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
HEADING = re.compile(r"^##+ (.*)", re.MULTILINE)
# Rules in a table are as long as its widest cell, which may be in a row that is left out.
RULE = re.compile("─+")


class Difference(NamedTuple):
    """An example that ran, but printed something else than its page shows."""

    section: str
    code: str
    shown: str
    printed: str

    def __str__(self):
        shown, printed = self.shown.splitlines(), self.printed.splitlines()
        lines = difflib.unified_diff(shown, printed, "shown", "printed", n=len(shown), lineterm="")
        return "\n".join([self.code.rstrip(), "", *lines, ""])


def shows(shown, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(RULE.sub("─", shown), RULE.sub("─", printed), flags)


def run_python(code, shown, names):
    if 'if __name__ == "__main__":' in code:
        Path("example.py").write_text(code, "utf-8")
        printed = subprocess.check_output([sys.executable, "example.py"], encoding="utf-8")
    else:
        with contextlib.redirect_stdout(io.StringIO()) as out:
            exec(compile(code, "example", "exec"), names)
        printed = out.getvalue()
    if not shows(shown, printed):
        yield code, shown, printed


def load_toml(code):
    if saved := re.match(r"# (\S+\.toml)\n", code):
        path = Path(saved[1])
    else:
        path = Path("example.toml")
        code = ("" if "[source]" in code else '[source]\nkind = "file"\npath = "p.csv"\n') + code
    path.write_text(code, "utf-8")
    load_config(path)


def run_commands(code):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE):
        program, *arguments = shlex.split(command, comments=True)
        if program == "mkdir":
            Path(*arguments).mkdir()
        elif program == "cd":
            os.chdir(*arguments)
        else:
            assert program == "pelve", f"cannot run `{command}`"
            status, out, err = pelve(*arguments)
            exits = re.search(r"# exits (\d)", command)
            expected = int(exits[1]) if exits else 0
            assert status == expected, f"`{command}` exits {status}, not {expected}:\n{err}"
            if shown.strip() and not shows(shown, out) and not shows(shown, err + out):
                yield f"$ {command}", shown, err + out


def run_page(text, folder):
    """The differences in the page's output. An example that fails, or exits otherwise, raises."""
    names, differences = {"__name__": "__main__"}, []
    with contextlib.chdir(folder), pl.Config():  # a page may set how frames print
        for example in EXAMPLE.finditer(text):
            language, code, shown = example.groups("")
            assert language == "python" or not shown, "only Python's output is a `text` block"
            if language == "toml":
                load_toml(code)
                continue
            assert language != "text", f"no example prints this:\n{code}"
            found = run_python(code, shown, names) if language == "python" else run_commands(code)
            section = ["", *HEADING.findall(text, 0, example.start())][-1]
            differences += [Difference(section, *each) for each in found]
    return differences


def make_demo(folder):
    assert pelve("demo", folder / "pelve-demo").status == 0
    return folder
