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
def _passage(opening: str) -> str:
    found = [passage for passage in PASSAGES if passage.startswith(opening)]
    if len(found) != 1:
        raise LookupError(f"{len(found)} shared passages open with {opening!r}; one must")
    return found[0]


def _completed(line: str) -> str:
    opening = line.removesuffix(_ELISION).lstrip()
    indent = line[: line.index(opening)]
    return indent + _passage(opening).replace("\n", "\n" + indent)


def documented(target: T) -> T:
    """Complete the docstring of a function or class, and return the same object."""
    if target.__doc__:  # `python -OO` drops docstrings
        lines = target.__doc__.split("\n")
        target.__doc__ = "\n".join([_completed(x) if x.endswith(_ELISION) else x for x in lines])
    return target


def of_method(docstring: str | None, result_type: str) -> str | None:
    """A function's docstring without its first parameter, and with another type under Returns."""
    if not docstring:
        return None
    lines = docstring.split("\n")
    bare = [line.lstrip() for line in lines]
    indent = lines[bare.index("Parameters")].removesuffix("Parameters")
    lines[bare.index("Returns") + 2] = indent + result_type
    first = bare.index("Parameters") + 2
    end = first + 1
    while lines[end].startswith(indent + " "):
        end += 1
    return "\n".join(lines[:first] + lines[end:])
