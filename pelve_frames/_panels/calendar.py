"""On which dates a ticker without a price has missed a day, judged from the past alone."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from pelve_frames._types import Booleans, Dates, Integers

# A date is compared with the busiest of this many dates, ending at itself.
_MEMORY = 6
# Yahoo's way of naming an exchange, as in SAP.DE. A, B and C are share classes.
_EXCHANGE_SUFFIX = re.compile(r"\.(?![ABC]$)([A-Z]{1,3})$")
# No exchange closes for longer; and a series that is always this sparse has no hole.
_LONGEST_CLOSURE_DAYS = 14
_HOLE_RATIO = 3


def foreign_tickers(tickers: Sequence[str]) -> frozenset[str]:
    """Those listed elsewhere than most, which have holidays of their own."""
    suffixes = [match[1] if (match := _EXCHANGE_SUFFIX.search(t)) else "" for t in tickers]
    counts = Counter(suffixes)
    home = min(counts, key=lambda suffix: (-counts[suffix], suffix), default="")
    return frozenset(t for t, suffix in zip(tickers, suffixes, strict=True) if suffix != home)


def market_days(dates: Dates, quoted: Integers) -> Booleans:
    """The dates with rows for a quarter as many tickers as lately; a weekend needs over half.

    So a stray row puts no gap in every other series.
    """
    usual = pl.Series(quoted).rolling_max(_MEMORY, min_samples=1).to_numpy()
    return np.where(np.is_busday(dates), 4 * quoted >= usual, 2 * quoted > usual) & (quoted > 0)


def after_holes(dates: Dates) -> Integers:
    """The positions of the dates that follow a stretch too long to be a holiday."""
    steps = np.diff(dates).astype(np.int64)
    holes = (steps[1:] > _LONGEST_CLOSURE_DAYS) & (
        steps[1:] > _HOLE_RATIO * np.minimum(steps[:-1], 31)
    )
    return np.flatnonzero(holes) + 2
