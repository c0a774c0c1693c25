"""Rolling measures for every ticker of a panel."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.spans import Spans
from pelve_frames._core.threads import in_parallel
from pelve_frames._core.types import Booleans, Dependence, Floats, Frame, Integers, Method
from pelve_frames._estimators.base import Estimator
from pelve_frames._estimators.intervals import Interval
from pelve_frames._estimators.tail import Tail
from pelve_frames._panels.absurd import Keep
from pelve_frames._panels.panel import Panel

_TICKERS_PER_CALL = 40


def _estimate(
    panel: Panel, tickers: Sequence[str], estimator: Estimator, options: EstimationOptions
) -> tuple[Integers, Integers, Booleans, list[Floats]]:
    """Estimate the tickers end to end in one call, so that a thread seldom needs the GIL.

    Returns each row's ticker and column, whether it has a price, and the estimator's outputs.
    """
    own_columns, own_returns = zip(*map(panel.log_returns, tickers), strict=True)
    lengths = [own.size for own in own_columns]
    columns, returns = np.concatenate(own_columns), np.concatenate(own_returns)
    spans = Spans.trailing(returns.size, options.window_size, np.cumsum([0, *lengths]))
    owners = np.arange(len(tickers)).repeat(lengths)
    priced, unknown = np.ones(returns.size, np.bool_), np.flatnonzero(np.isnan(returns))
    rows = np.array([panel.row_of[ticker] for ticker in tickers])
    priced[unknown] = ~np.isnan(panel.prices[rows[owners[unknown]], columns[unknown]])
    return owners, columns, priced, estimator(returns, spans, options.min_samples)


def estimate_tickers(
    panel: Panel, tickers: Sequence[str], estimator: Estimator, options: EstimationOptions
) -> dict[str, Floats]:
    """A matrix of tickers by dates for each field. A day without a price has no estimate."""
    results = np.empty((len(estimator.fields), len(tickers), panel.dates.size))

    def fill(rows: slice) -> None:
        owners, columns, priced, outputs = _estimate(panel, tickers[rows], estimator, options)
        cells = columns + owners * panel.dates.size
        for result, output in zip(results[:, rows], outputs, strict=True):
            result[:] = np.nan
            result.reshape(-1)[cells] = np.where(priced, output, np.nan)

    in_parallel(fill, len(tickers), _TICKERS_PER_CALL)
    return dict(zip(estimator.fields, results, strict=True))


def _long_frame(
    panel: Panel,
    tickers: Sequence[str],
    owners: Integers,
    columns: Integers,
    results: Mapping[str, Floats],
) -> pl.DataFrame:
    return pl.DataFrame(
        [
            pl.Series("date", panel.dates.astype(np.int32)[columns]).cast(pl.Date),
            pl.Series("ticker", tickers, pl.String).gather(owners),
            *(pl.Series(name, result, nan_to_null=True) for name, result in results.items()),
        ]
    )


def to_rows(
    panel: Panel, tickers: Sequence[str], results: dict[str, Floats], wanted: Booleans | None = None
) -> pl.DataFrame:
    """The estimates, or the `wanted` ones, as a long frame, by ticker and date."""
    known = ~np.isnan(results["pelve"])
    if wanted is not None:
        known &= wanted
    kept = {name: result[known] for name, result in results.items()}
    owners, columns = np.nonzero(known)
    return _long_frame(panel, tickers, owners, columns, kept)


def asset_risk(
    prices: Frame,
    window_size: int = 500,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    calendars: Mapping[str, str] | None = None,
    confidence: float | None = None,
    dependence: Dependence = "serial",
    keep: Keep = (),
) -> pl.DataFrame:
    """Compute rolling VaR, ES and PELVE of each ticker's log returns, as the daily job does.

    Parameters
    ----------
    prices
        A frame of `date`, `ticker` and `price`, in any order of rows.
    window_size
        The ticker's trading days in a window, which includes the row's own; at least `1 / eps`.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    calendars
        Trading calendars by ticker, such as `{"BTC": "24/7", "*": "XLON"}`; by default inferred.
    confidence
        The confidence level of PELVE's interval. By default no interval is computed.
    dependence
        "serial" allows for volatility that clusters. "iid" is for independent values only.
    keep
        Tickers, or pairs such as `("DHR", "2016-07-05")`, whose prices count although they cannot
        be right; "*" is all. By default such prices are left out, and named in a warning.

    Returns
    -------
    polars.DataFrame
        `date`, `ticker`, `value_at_risk`, `expected_shortfall` and `pelve`, for the days with a
        price and an estimate. With a `confidence`, also PELVE's `std_error`, `lower` and `upper`.

    See Also
    --------
    sector_risk : The means of this table by sector.
    rolling_tail : The same measures as an expression, which knows no calendar.

    Notes
    -----
    PELVE is the least c from 1 to 1 / eps with ES(c × eps) ≤ VaR(eps), and otherwise `inf`.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.date_range(pl.date(2024, 1, 1), pl.date(2024, 1, 5), eager=True)
    >>> prices = pl.DataFrame({"date": days, "ticker": "A", "price": [100, 96, 95, 92, 92]})
    >>> pf.asset_risk(prices, 4, eps=0.25).with_columns(pl.col(pl.Float64).round(3))
    shape: (1, 5)
    ┌────────────┬────────┬───────────────┬────────────────────┬───────┐
    │ date       ┆ ticker ┆ value_at_risk ┆ expected_shortfall ┆ pelve │
    │ ---        ┆ ---    ┆ ---           ┆ ---                ┆ ---   │
    │ date       ┆ str    ┆ f64           ┆ f64                ┆ f64   │
    ╞════════════╪════════╪═══════════════╪════════════════════╪═══════╡
    │ 2024-01-05 ┆ A      ┆ 0.032         ┆ 0.041              ┆ 2.404 │
    └────────────┴────────┴───────────────┴────────────────────┴───────┘
    """
    options = EstimationOptions(window_size, min_samples, eps, method)
    estimator: Estimator = Tail(eps, method)
    if confidence is not None:
        estimator = Interval.with_measures(options, confidence, dependence)
    panel = Panel.screened(prices, calendars, keep)

    def rows_of(batch: slice) -> pl.DataFrame:
        tickers = panel.tickers[batch]
        owners, columns, priced, outputs = _estimate(panel, tickers, estimator, options)
        known = priced & ~np.isnan(outputs[estimator.fields.index("pelve")])
        kept = {name: output[known] for name, output in zip(estimator.fields, outputs, strict=True)}
        return _long_frame(panel, tickers, owners[known], columns[known], kept)

    no_rows = to_rows(panel, [], dict.fromkeys(estimator.fields, np.empty((0, 0))))
    return pl.concat([no_rows, *in_parallel(rows_of, len(panel.tickers), _TICKERS_PER_CALL)])
