"""Small pieces of wording."""

import re
from collections.abc import Iterable


def some_of(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def without_secrets(text: str) -> str:
    """The text with each URL cut to its host, since any other part may hold a token."""
    return re.sub(r'(?i)(https?://)(?:[^/\s"]*@)?([^/?#\s"]*)[^\s"]*', r"\1\2", text)


def printable(text: str) -> str:
    """A user's text, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
