"""The days that a series lacks once its forecasts have begun, and Basel's count of them."""

from dataclasses import dataclass

import numpy as np

from pelve_frames._core.types import Booleans, Floats


@dataclass(frozen=True)
class Gaps:
    """Each field has an entry for every row of one series.

    Only rows from the first VaR to the last loss can be gaps. Earlier ones are the forecaster's
    warm-up, and later ones are days to come, or follow a delisting.
    """

    scored: Booleans  # a loss and a VaR
    no_var: Booleans  # a loss without a VaR
    no_loss: Booleans  # a VaR without a loss
    empty: Booleans  # neither, which is taken for a holiday

    @classmethod
    def of(cls, loss: Floats, var: Floats, wanted: Booleans) -> "Gaps":
        has_loss, has_var = ~np.isnan(loss), ~np.isnan(var)
        begun = np.logical_or.accumulate(has_var)
        unfinished = np.logical_or.accumulate(has_loss[::-1])[::-1]
        inside = wanted & begun & unfinished
        return cls(
            inside & has_loss & has_var,
            inside & has_loss & ~has_var,
            inside & ~has_loss & has_var,
            inside & ~has_loss & ~has_var,
        )

    @property
    def missing(self) -> Booleans:
        """The days that Basel counts as exceptions, whatever the loss was."""
        return self.no_var | self.no_loss

    @property
    def trading(self) -> Booleans:
        """The days that count towards Basel's 250."""
        return self.scored | self.missing
