"""The diversification ratio of Li and Wang's Example 5."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_window
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import Frame, Method
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.returns import price_returns
from pelve_frames._panels.absurd import Keep
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.weights import TargetWeights, Weights


def diversification_ratio(
    prices: Frame,
    weights: Weights = "equal",
    *,
    window_size: int | None = None,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    calendars: Mapping[str, str] | None = None,
    keep: Keep = (),
) -> pl.DataFrame:
    """Compute a portfolio's VaR and ES over the sum of its positions' own. Lower is more diverse.

    Parameters
    ----------
    prices
        A frame of `date`, `ticker` and `price`, in any order of rows.
    weights
        "equal", or shares of capital by ticker, negative for a short position. They add up to 1,
        or to 0 for a market-neutral book.
    window_size
        The days in a trailing window, at least `1 / eps`. By default all days are one sample.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`. It
        needs a `window_size`.
    calendars
        Trading calendars by ticker, such as `{"BTC": "24/7", "*": "XLON"}`; by default inferred.
    keep
        Tickers, or pairs such as `("DHR", "2016-07-05")`, whose prices count although they cannot
        be right; "*" is all. By default such prices are left out, and named in a warning.

    Returns
    -------
    polars.DataFrame
        `date`, `samples`, `value_at_risk_ratio` and `expected_shortfall_ratio`: one row for all
        the days or, with a `window_size`, one for each day. A ratio is null with too few days, or
        where the positions' risks do not add up to a loss.

    Notes
    -----
    With X(i) a position's weight times its simple return, the VaR ratio is VaR(Σ X(i)) over
    Σ VaR(X(i)), and so for ES. Weights are constant, and a short position counts with the risk of
    being short. Both sides use the same days: those on which every position has a return.
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Wang (2020), slides on PELVE (joint work with Li), One World Actuarial Research Seminar.
    The ratio is their Example 5.

    Examples
    --------
    Each price halves once, on different days.

    >>> days = pl.date_range(pl.date(2024, 1, 1), pl.date(2024, 1, 5), eager=True)
    >>> wide = pl.DataFrame({"date": days, "A": [8, 4, 4, 4, 4], "B": [8, 8, 8, 4, 4]})
    >>> prices = wide.unpivot(index="date", variable_name="ticker", value_name="price")
    >>> pf.diversification_ratio(prices, eps=0.25).with_columns(pl.col(pl.Float64).round(3))
    shape: (1, 4)
    ┌────────────┬─────────┬─────────────────────┬──────────────────────────┐
    │ date       ┆ samples ┆ value_at_risk_ratio ┆ expected_shortfall_ratio │
    │ ---        ┆ ---     ┆ ---                 ┆ ---                      │
    │ date       ┆ i32     ┆ f64                 ┆ f64                      │
    ╞════════════╪═════════╪═════════════════════╪══════════════════════════╡
    │ 2024-01-05 ┆ 4       ┆ null                ┆ 0.5                      │
    └────────────┴─────────┴─────────────────────┴──────────────────────────┘
    """
    estimator = Tail(eps, method, fields=("value_at_risk", "expected_shortfall"))
    panel = Panel.screened(prices, calendars, keep)
    targets = TargetWeights.of(panel, weights, cash=0.0)
    held = panel.prices[targets.rows]
    days = panel.trading_days(targets.rows) | ~np.isnan(held).any(axis=0)
    # Drop the day of an absurd price for all, so that every position's next return spans it.
    for column, rows in panel.left_out.items():
        days[column] &= set(rows).isdisjoint(targets.rows)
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
        window_size, needed = check_window(
            window_size, min_samples, estimator.eps, estimator.method
        )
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
