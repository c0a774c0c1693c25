"""The result of a backtest."""

import textwrap
from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` and `score_forecasts` give. Printing it shows the verdicts.

    Attributes
    ----------
    forecasts
        A row for each scored day: `date`, `ticker` in a panel, `loss`, the forecasts
        `value_at_risk`, `expected_shortfall`, `pelve` and `pelve_value_at_risk`, `breach`, and
        the e-processes `es_gree`, `es_grel`, `es_grem`, `pelve_gree`, `pelve_grel`, `pelve_grem`.
        `pit` is the forecast chance of the day's loss or less, where that is known. With a
        `horizon`, a row is a period, dated by its last day. On intraday data it is a bar.
    tests
        A row for each series and test: `ticker` in a panel, `test`, `days`, `observed`,
        `expected`, `statistic`, `p_value`, `outcome`, `verdict`, the days that are `missing`, and
        `q_value`, the p-value adjusted for the number of series. The first, "overall", is the
        series' one verdict, which is wrong for at most 5% of right forecasts.
    summary
        A row for each test, pooled over a panel, with the number of `series` that were tested on
        their own and how many of them were `rejected`.
    eps
        The tail probability of the forecasts.

    Examples
    --------
    >>> days = pl.DataFrame({"date": range(100), "return": -1, "value_at_risk": 2})
    >>> print(pf.score_forecasts(days, 0.1))
    overall: The forecasts fail. VaR is too high. Right forecasts fail at most 5% of the time.
    kupiec: VaR is too high: 0 breaches, 10.0 expected.
    traffic_light: Not tested: the zones need 250 days, and there are 100.
    ...
    """

    forecasts: pl.DataFrame
    tests: pl.DataFrame
    summary: pl.DataFrame
    eps: float

    def __repr__(self) -> str:
        lines = map(": ".join, self.summary.select("test", "verdict").rows())
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="    ") for line in lines)
