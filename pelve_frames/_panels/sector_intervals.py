"""An interval for a sector's mean PELVE.

Members move together, so their errors do not average out. Their influence is therefore added up
day by day, and the variance is the long-run one of that single series. Nor does their shared
small-sample bias average out, so an allowance for it is added.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from pelve_frames._checks import check_window
from pelve_frames._estimators import Tail
from pelve_frames._expressions.returns import price_returns
from pelve_frames._intervals import INFLUENCE, INTERVAL, Interval, bounds
from pelve_frames._panels.assets import estimate_tickers
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.sectors import WHOLE_UNIVERSE, SectorTotals, checked_sectors
from pelve_frames._threads import in_parallel
from pelve_frames._types import MEASURES, Floats, Frame, Method

_CELLS_PER_BATCH = 400_000
# The bias allowed for, in units of a member's variance; set by simulation.
_BIAS = {"empirical": 0.75, "smoothed": 1.5}

OnBatch = Callable[[list[str], dict[str, Floats]], None]


class _Influence:
    """A group's summed influence on each day of each window, and its members' own variances."""

    def __init__(self, first: int, dates: int, window_size: int) -> None:
        self._first = first
        self._sums = np.zeros((dates - first, min(window_size, dates)))
        self._own = np.zeros(dates - first)

    def add_members(self, returns: Floats, results: Mapping[str, Floats]) -> None:
        from pelve_frames._kernels.influence import add_members

        terms = np.stack([results[name] for name in INFLUENCE], axis=-1)

        def add(rows: slice) -> None:
            add_members(self._sums[rows], returns, terms, self._first + rows.start)

        in_parallel(add, len(self._sums))
        for errors, slopes in zip(results["std_error"], results["slope"], strict=True):
            self._own += np.where(np.isnan(slopes), 0.0, errors**2)[self._first :]

    def add_group(self, other: "_Influence") -> None:
        self._sums += other._sums
        self._own += other._own

    def variances(self) -> pl.DataFrame:
        from pelve_frames._kernels.influence import long_run_sums

        variance = np.empty(len(self._sums))
        long_run_sums(self._sums, self._first, variance)
        return pl.DataFrame({"variance": variance, "own": self._own})


@dataclass(frozen=True)
class SectorStudy:
    """One pass over a universe that gives each sector's means and interval on market days."""

    panel: Panel
    sectors: Mapping[str, str | None]
    membership: Frame | None
    interval: Interval
    window_size: int
    min_samples: int

    def _batches(self, sector: str | None) -> Iterator[tuple[list[str], dict[str, Floats]]]:
        estimator = replace(self.interval, fields=(*MEASURES, *INTERVAL[1:], *INFLUENCE))
        tickers = sorted(t for t, own in self.sectors.items() if (own or None) == sector)
        size = max(1, _CELLS_PER_BATCH // max(self.panel.dates.size, 1))
        for start in range(0, len(tickers), size):
            batch = tickers[start : start + size]
            yield (
                batch,
                estimate_tickers(self.panel, batch, estimator, self.window_size, self.min_samples),
            )

    def _on_market_days(self, matrix: Floats) -> Floats:
        return matrix if self.panel.market.all() else matrix.compress(self.panel.market, axis=1)

    def run(self, since: date = date.min, on_batch: OnBatch | None = None) -> pl.DataFrame:
        """The sectors' rows from `since`. `on_batch` gets the members' own results on the way."""
        panel, days = self.panel, self.panel.dates[self.panel.market]
        first = int(np.searchsorted(days, np.datetime64(since)))
        totals = SectorTotals(self.sectors.values(), panel.dates)
        everyone, variances = _Influence(first, days.size, self.window_size), {}
        for sector in [*sorted(set(filter(None, self.sectors.values()))), None]:
            influence = _Influence(first, days.size, self.window_size)
            for batch, results in self._batches(sector):
                members = None
                if self.membership is not None:
                    members = member_matrix(self.membership, batch, panel.dates)
                    results["slope"][~members] = np.nan
                totals.add([sector] * len(batch), results, members)
                prices = self._on_market_days(panel.prices[[panel.row_of[t] for t in batch]])
                terms = {
                    name: self._on_market_days(results[name]) for name in ("std_error", *INFLUENCE)
                }
                influence.add_members(price_returns(prices, "log"), terms)
                if on_batch:
                    on_batch(
                        batch, {name: results[name] for name in results if name not in INFLUENCE}
                    )
            everyone.add_group(influence)
            if sector:
                variances[sector] = influence.variances()
        variances[WHOLE_UNIVERSE] = everyone.variances()
        dates = pl.Series("date", days[first:], pl.Date)
        rows = pl.concat(
            own.with_columns(dates, sector=pl.lit(name)) for name, own in variances.items()
        )
        return self._with_bounds(totals.means().join(rows, on=["date", "sector"]))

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
) -> pl.DataFrame:
    """Compute each sector's rolling mean PELVE with an interval, as the daily job does.

    The result is the table of `sector_risk`, on market days, with `std_error`, `lower` and
    `upper`. The interval allows for members that move together and for dependent days. See
    `asset_risk`, `sector_risk` and `pelve_interval` for the arguments.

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
    panel = Panel.from_frame(prices)
    listed = {t: sector for t, sector in checked_sectors(sectors).rows() if t in panel.row_of}
    return SectorStudy(panel, listed, membership, interval, window_size, min_samples).run()
