"""Small pieces of wording."""

from collections.abc import Iterable


def some_of(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def printable(text: str) -> str:
    """A user's text, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def confidence(eps: float) -> str:
    """A tail probability as the level that people quote: 0.025 is 97.5%."""
    return f"{100 * (1 - eps):.10g}%"


def money(amount: float, currency: str | None = None, sign: str = "") -> str:
    """Whole units, or with cents where the amount is small."""
    return f"{amount:{sign}z,.{2 if 0.005 <= abs(amount) < 100 else 0}f} {currency or ''}".rstrip()
