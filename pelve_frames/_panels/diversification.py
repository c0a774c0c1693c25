"""The diversification ratio of Li and Wang's Example 5."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_window
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import Frame, Method
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.returns import price_returns
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.weights import Targets, Weights


def diversification_ratio(
    prices: Frame,
    weights: Weights = "equal",
    *,
    window_size: int | None = None,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    calendars: Mapping[str, str] | None = None,
) -> pl.DataFrame:
    """Compute a portfolio's VaR and ES over the sum of its positions' own. Lower is more diverse.

    Weights are constant and returns simple. A short position counts with the risk of being
    short. Both sides of the ratio use the same days: those on which every position has a return.
    A ratio is null with too few such days, or where the positions' risks do not add up to a loss.

    The result has `date`, `samples`, `value_at_risk_ratio` and `expected_shortfall_ratio`: one
    row for all the days or, with a `window_size`, one for each day. See `portfolio_returns` and
    `rolling_tail` for the arguments.

    Examples
    --------
    >>> days = pl.date_range(date(2024, 1, 1), date(2024, 1, 5), eager=True).to_list()
    >>> falls = [8, 4, 4, 4, 4, 8, 8, 8, 4, 4]  # each halves once, on different days
    >>> prices = pl.DataFrame({"date": days * 2, "ticker": list("AAAAABBBBB"), "price": falls})
    >>> pf.diversification_ratio(prices, eps=0.25)["expected_shortfall_ratio"].item()
    0.5
    """
    estimator = Tail(eps, method, fields=("value_at_risk", "expected_shortfall"))
    panel = Panel.from_frame(prices, calendars)
    targets = Targets.of(panel, weights, cash=0.0)
    held = panel.prices[targets.rows]
    days = panel.trading_days(targets.rows) | ~np.isnan(held).any(axis=0)
    positions = targets.weights[:, None] * price_returns(held[:, days], "simple")
    portfolio = positions.sum(axis=0)
    positions[:, np.isnan(portfolio)] = np.nan

    dates = pl.Series("date", panel.dates[days], pl.Date)
    valid = pl.Series("samples", ~np.isnan(portfolio), pl.Int32)
    if window_size is None:
        if min_samples is not None:
            raise ValueError("`min_samples` applies to a window; give `window_size` too")
        spans, needed = Spans.whole(portfolio.size), 1
        keys = pl.DataFrame([dates, valid]).select(pl.max("date"), pl.sum("samples"))
    else:
        window_size, needed = check_window(window_size, min_samples, estimator.eps)
        spans = Spans.trailing(portfolio.size, window_size)
        keys = pl.DataFrame([dates, valid.rolling_sum(window_size, min_samples=1)])

    together = np.array(estimator(portfolio, spans, needed))
    apart = np.zeros_like(together)
    for position in positions:
        apart += estimator(position, spans, needed)
    ratios = together / np.where(apart > 0, apart, np.nan)
    return keys.with_columns(
        pl.Series(f"{name}_ratio", ratio, nan_to_null=True)
        for name, ratio in zip(estimator.fields, ratios, strict=True)
    )
