"""An interval for a sector's mean PELVE.

Members move together, so their errors do not average out. Their influence is therefore added up
day by day, and the variance is the long-run one of that single series. Nor does their shared
small-sample bias average out, so an allowance for it is added.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_window
from pelve_frames._estimators.tail import Tail
from pelve_frames._estimators.intervals import INFLUENCE, INTERVAL, Interval, bounds
from pelve_frames._panels.assets import estimate_tickers
from pelve_frames._panels.harm import AssetHarm
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.screening import Errors
from pelve_frames._panels.sectors import WHOLE_UNIVERSE, SectorTotals, checked_sectors
from pelve_frames._core.threads import in_parallel
from pelve_frames._core.types import MEASURES, Booleans, Floats, Frame, Integers, Method

_CELLS_PER_BATCH = 400_000
# The bias allowed for, in units of a member's variance; set by simulation.
_BIAS = {"empirical": 0.75, "smoothed": 1.5}

OnBatch = Callable[[list[str], dict[str, Floats]], None]


class _Influence:
    """A group's summed influence on each day of each window, and its members' own variances.

    Rows are the dates from `first` on, and a row holds the `width` dates that end on it.
    """

    def __init__(self, first: int, dates: int, width: int) -> None:
        self._first = first
        self._sums = np.zeros((dates - first, width))
        self._own = np.zeros(dates - first)
        self._spans = np.zeros(dates - first, np.int64)
        self._traded = np.zeros(dates, np.bool_)

    def add_members(
        self, returns: Floats, priced: Booleans, spans: Integers, results: Mapping[str, Floats]
    ) -> None:
        from pelve_frames._kernels.influence import add_members

        terms = np.stack([results[name] for name in INFLUENCE], axis=-1)

        def add(rows: slice) -> None:
            add_members(self._sums[rows], returns, terms, spans, self._first + rows.start)

        in_parallel(add, len(self._sums))
        for errors, span in zip(results["std_error"], spans, strict=True):
            self._own += np.where(span > 0, errors**2, 0.0)[self._first :]
        self._spans = np.maximum(self._spans, spans.max(axis=0)[self._first :])
        self._traded |= priced.any(axis=0)

    def add_group(self, other: "_Influence") -> None:
        self._sums += other._sums
        self._own += other._own
        self._spans = np.maximum(self._spans, other._spans)
        self._traded |= other._traded

    def variances(self) -> pl.DataFrame:
        from pelve_frames._kernels.influence import long_run_sums

        variance = np.empty(len(self._sums))
        long_run_sums(self._sums, self._spans, self._traded, self._first, variance)
        return pl.DataFrame({"variance": variance, "own": self._own})


@dataclass(frozen=True)
class SectorStudy:
    """One pass over a universe that gives each sector's means and interval on its trading days."""

    panel: Panel
    sectors: Mapping[str, str | None]
    membership: Frame | None
    interval: Interval
    window_size: int
    min_samples: int
    # With these, each result also counts the `likely_errors` in its window.
    errors: Errors | None = None

    def _members(self, sector: str | None) -> list[str]:
        return sorted(t for t, own in self.sectors.items() if (own or None) == sector)

    def _batches(self, sector: str | None) -> Iterator[tuple[list[str], dict[str, Floats]]]:
        estimator = replace(self.interval, fields=(*MEASURES, *INTERVAL[1:], *INFLUENCE))
        tickers = self._members(sector)
        size = max(1, _CELLS_PER_BATCH // max(self.panel.dates.size, 1))
        for start in range(0, len(tickers), size):
            batch = tickers[start : start + size]
            yield (
                batch,
                estimate_tickers(self.panel, batch, estimator, self.window_size, self.min_samples),
            )

    def _spans(self, ticker: str) -> Integers:
        """How many of the panel's dates the ticker's window covers, on each of its own days."""
        columns, _ = self.panel.series(ticker)
        starts = columns[np.maximum(np.arange(columns.size) - self.window_size + 1, 0)]
        spans = np.zeros(self.panel.dates.size, np.int64)
        spans[columns] = columns - starts + 1
        return spans

    def _returns(self, batch: list[str]) -> Floats:
        matrix = np.full((len(batch), self.panel.dates.size), np.nan)
        for row, ticker in zip(matrix, batch, strict=True):
            columns, returns = self.panel.log_returns(ticker)
            row[columns] = returns
        return matrix

    def _error_counts(self, batch: list[str], errors: Errors) -> Floats:
        counts = np.zeros((len(batch), self.panel.dates.size))
        for row, ticker in zip(counts, batch, strict=True):
            if ticker in errors:
                row[:] = AssetHarm(self.panel, ticker, errors, self.window_size).counts()
        return counts

    def _on_trading_days(
        self, influence: _Influence, first: int, name: str, members: Iterable[str]
    ) -> pl.DataFrame:
        trading = self.panel.trading_days(self.panel.row_of[ticker] for ticker in members)
        dates = pl.Series("date", self.panel.dates[first:], pl.Date)
        return (
            influence.variances().with_columns(dates, sector=pl.lit(name)).filter(trading[first:])
        )

    def run(self, since: date = date.min, on_batch: OnBatch | None = None) -> pl.DataFrame:
        """The sectors' rows from `since`. `on_batch` gets the members' own results on the way."""
        panel = self.panel
        first = panel.column_of(since)
        width = max((self._spans(t)[first:].max(initial=1) for t in self.sectors), default=1)
        summed = () if self.errors is None else ("likely_errors",)
        totals = SectorTotals(self.sectors.values(), panel.dates, summed)
        everyone, variances = _Influence(first, panel.dates.size, width), []
        for sector in [*sorted(set(filter(None, self.sectors.values()))), None]:
            influence = _Influence(first, panel.dates.size, width)
            for batch, results in self._batches(sector):
                members, counted = None, ~np.isnan(results["slope"])
                if self.membership is not None:
                    members = member_matrix(self.membership, batch, panel.dates)
                    counted &= members
                if self.errors is not None:
                    results["likely_errors"] = self._error_counts(batch, self.errors)
                totals.add([sector] * len(batch), results, members)
                priced = ~np.isnan(panel.prices[[panel.row_of[t] for t in batch]])
                spans = np.array([self._spans(ticker) for ticker in batch]) * counted
                influence.add_members(self._returns(batch), priced, spans, results)
                if on_batch:
                    on_batch(
                        batch, {name: results[name] for name in results if name not in INFLUENCE}
                    )
            everyone.add_group(influence)
            if sector:
                variances.append(
                    self._on_trading_days(influence, first, sector, self._members(sector))
                )
        variances.append(self._on_trading_days(everyone, first, WHOLE_UNIVERSE, self.sectors))
        return self._with_bounds(totals.means().join(pl.concat(variances), on=["date", "sector"]))

    def _with_bounds(self, rows: pl.DataFrame) -> pl.DataFrame:
        finite = pl.col("members") - pl.col("infinite_pelve")
        bias = _BIAS[self.interval.tail.method] * pl.col("own")
        std_error = pl.when(pl.col("variance") > 0).then(
            (pl.col("variance") + bias**2).sqrt() / finite
        )
        rows = rows.with_columns(std_error=std_error).drop("variance", "own").sort("date", "sector")
        pelve, error = rows["pelve"].to_numpy(), rows["std_error"].to_numpy()
        lower, upper = bounds(pelve, error, self.interval.eps, self.interval.confidence)
        return rows.with_columns(lower=lower, upper=upper).fill_nan(None)


def sector_pelve_interval(
    prices: Frame,
    sectors: Frame | Mapping[str, str],
    window_size: int = 500,
    *,
    eps: float = 0.05,
    method: Method = "empirical",
    min_samples: int | None = None,
    confidence: float = 0.95,
    membership: Frame | None = None,
    calendars: Mapping[str, str] | None = None,
) -> pl.DataFrame:
    """Compute each sector's rolling mean PELVE with an interval, as the daily job does.

    The result is the table of `sector_risk`, on each sector's trading days, with `std_error`,
    `lower` and `upper`. The interval allows for members that move together and for dependent days.
    See `asset_risk`, `sector_risk` and `pelve_interval` for the arguments.

    Examples
    --------
    A twin adds no information, so the sector of two is as uncertain as the sector of one.

    >>> days = pl.date_range(date(2024, 1, 1), date(2024, 6, 1), eager=True)
    >>> one = pl.DataFrame({"date": days}).with_columns(price=pl.int_range(pl.len()).sin() + 9)
    >>> prices = one.join(pl.DataFrame({"ticker": ["A", "B", "C"]}), how="cross")
    >>> table = pf.sector_pelve_interval(prices, {"A": "one", "B": "two", "C": "two"}, 100)
    >>> table.tail(2)["std_error"].round(9).n_unique()
    1
    """
    interval = Interval(Tail(eps, method), confidence, "iid")
    window_size, min_samples = check_window(window_size, min_samples, interval.eps)
    panel = Panel.from_frame(prices, calendars)
    listed = {t: sector for t, sector in checked_sectors(sectors).rows() if t in panel.row_of}
    return SectorStudy(panel, listed, membership, interval, window_size, min_samples).run()
