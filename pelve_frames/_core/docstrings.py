"""Complete docstrings from the passages that several of them share.

A docstring gives the opening words of a passage on a line of their own, followed by `[...]`. That
is what an editor shows, since it reads the source. `help` and the manual show the whole passage.
"""

from functools import cache
from typing import TypeVar

from pelve_frames._core.passages import PASSAGES

T = TypeVar("T")

_ELISION = " [...]"


@cache
def _completed(line: str) -> str:
    """The passage that opens with the words of `line`, indented like it."""
    opening = line.lstrip()
    _, *found = PASSAGES.split("\n\n" + opening)
    if len(found) != 1:
        raise LookupError(f"{len(found)} shared passages open with {opening!r}; one must")
    rest = found[0].partition("\n\n")[0]
    return line + rest.replace("\n", "\n" + line.removesuffix(opening))


def documented(target: T) -> T:
    """Complete the docstring of a function or class, and return the same object."""
    if target.__doc__:  # `python -OO` drops docstrings
        *parts, last = target.__doc__.split(_ELISION)
        split = (part.rpartition("\n") for part in parts)
        target.__doc__ = "".join([f"{text}\n{_completed(line)}" for text, _, line in split]) + last
    return target


def of_method(docstring: str | None, result_type: str) -> str | None:
    """A function's docstring without the parameter `column`, and with another type in Returns."""
    if not docstring:
        return None
    head, _, rest = docstring.partition("column\n")
    indent = head.rpartition("\n")[2]
    # The description of `column` is the lines that are indented further.
    while rest.startswith(indent + " "):
        rest = rest.partition("\n")[2]
    between, title, rest = rest.removeprefix(indent).partition(f"Returns\n{indent}-------\n")
    return head + between + title + indent + result_type + rest[rest.index("\n") :]
