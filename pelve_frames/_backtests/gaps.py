"""Classify the rows of a series as scored, missing or holidays, as Basel counts them."""

from dataclasses import dataclass

import numpy as np

from pelve_frames._core.types import Booleans, Floats

# A longer run of empty rows is taken for an outage, since markets hardly ever close for so long.
LONGEST_HOLIDAY = 10


@dataclass(frozen=True)
class Gaps:
    """Each field has an entry for every row of one series.

    Rows before the first VaR are the forecaster's warm-up. A last VaR without a loss is for the day
    to come, and empty rows at the end follow a delisting. None of these is a gap.
    """

    scored: Booleans  # a loss and a VaR
    missing: Booleans  # Basel counts these as exceptions: one of the two, or an outage
    empty: Booleans  # neither, which is taken for a holiday

    @classmethod
    def of(cls, loss: Floats, var: Floats, wanted: Booleans) -> "Gaps":
        has_loss, has_var = ~np.isnan(loss), ~np.isnan(var)
        empty = ~has_loss & ~has_var
        filled = np.flatnonzero(~empty)
        for before in np.flatnonzero(np.diff(filled) > LONGEST_HOLIDAY + 1):
            empty[filled[before] : filled[before + 1]] = False
        past = filled if has_loss[filled[-1:]].all() else filled[:-1]
        inside = wanted & np.logical_or.accumulate(has_var)
        inside[past.max(initial=-1) + 1 :] = False
        scored = inside & has_loss & has_var
        return cls(scored, inside & ~scored & ~empty, inside & empty)

    @property
    def trading(self) -> Booleans:
        """The days that count towards Basel's 250."""
        return self.scored | self.missing
