"""Rolling measures for every ticker of a panel."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.spans import Spans
from pelve_frames._core.threads import in_parallel
from pelve_frames._core.types import Booleans, Dependence, Floats, Frame, Method
from pelve_frames._estimators.base import Estimator
from pelve_frames._estimators.intervals import Interval
from pelve_frames._estimators.tail import Tail
from pelve_frames._panels.panel import Panel

_TICKERS_PER_CALL = 40


def estimate_tickers(
    panel: Panel, tickers: Sequence[str], estimator: Estimator, options: EstimationOptions
) -> dict[str, Floats]:
    """A matrix of tickers by dates for each field. A day without a price has no estimate."""
    results = np.empty((len(estimator.fields), len(tickers), panel.dates.size))
    series = [panel.log_returns(ticker) for ticker in tickers]

    # A thread takes its tickers end to end in one call, so that it seldom needs the GIL.
    def estimate(rows: slice) -> None:
        lengths = [columns.size for columns, _ in series[rows]]
        columns, returns = (np.concatenate(arrays) for arrays in zip(*series[rows], strict=True))
        ends = np.arange(1, returns.size + 1)
        firsts = np.repeat(np.cumsum(lengths) - lengths, lengths)
        spans = Spans.between(np.maximum(ends - options.window_size, firsts), ends)
        outputs = estimator(returns, spans, options.min_samples)
        cells = columns + np.repeat(np.arange(len(lengths)) * panel.dates.size, lengths)
        unpriced = np.isnan(panel.prices[[panel.row_of[ticker] for ticker in tickers[rows]]])
        for result, output in zip(results[:, rows], outputs, strict=True):
            result.reshape(-1)[cells] = output
            result[unpriced] = np.nan

    in_parallel(estimate, len(tickers), _TICKERS_PER_CALL)
    return dict(zip(estimator.fields, results, strict=True))


def to_rows(
    panel: Panel, tickers: Sequence[str], results: dict[str, Floats], wanted: Booleans | None = None
) -> pl.DataFrame:
    """The estimates, or the `wanted` ones, as a long frame, by ticker and date."""
    known = ~np.isnan(results["pelve"])
    if wanted is not None:
        known &= wanted
    rows, columns = np.nonzero(known)
    return pl.DataFrame(
        [
            pl.Series("date", panel.dates, pl.Date).gather(columns),
            pl.Series("ticker", tickers, pl.String).gather(rows),
            *(pl.Series(name, result[known], nan_to_null=True) for name, result in results.items()),
        ]
    )


def asset_risk(
    prices: Frame,
    window_size: int = 500,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    calendars: Mapping[str, str] | None = None,
    confidence: float | None = None,
    dependence: Dependence = "iid",
) -> pl.DataFrame:
    """Compute rolling VaR, ES and PELVE of each ticker's log returns, as the daily job does.

    `prices` has the columns `date`, `ticker` and `price`, in any order of rows. Unlike an
    expression, this knows each ticker's calendar: a trading day that it lacks is a missing price,
    not a two-day return. The calendar is inferred from the symbol and its past dates, unless
    `calendars` names it, as in `{"BTC": "24/7", "*": "XLON"}`. The other arguments are those of
    `rolling_tail`.

    The result has `date`, `ticker` and the three measures, for the days with a price and an
    estimate. With a `confidence`, it also has the `std_error`, `lower` and `upper` of
    `rolling_pelve_interval`.

    Examples
    --------
    >>> days = pl.date_range(date(2024, 1, 1), date(2024, 1, 5), eager=True)
    >>> prices = pl.DataFrame({"date": days, "ticker": "A", "price": [256, 16, 8, 1, 1]})
    >>> pf.asset_risk(prices, 4, eps=0.25).select("ticker", pl.col("pelve").round(9)).rows()
    [('A', 2.5)]
    """
    options = EstimationOptions(window_size, min_samples, eps, method)
    estimator: Estimator = Tail(eps, method)
    if confidence is not None:
        estimator = Interval.with_measures(options, confidence, dependence)
    panel = Panel.from_frame(prices, calendars)
    return to_rows(panel, panel.tickers, estimate_tickers(panel, panel.tickers, estimator, options))
