"""Every asset and sector result of a universe, in one pass over batches of its tickers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import Dependence, Floats, Frame, Method
from pelve_frames._estimators.intervals import ALLOWANCES, INFLUENCE, Interval
from pelve_frames._panels.absurd import Keep
from pelve_frames._panels.assets import estimate_tickers, to_rows
from pelve_frames._panels.error_effects import AssetEffects
from pelve_frames._panels.member_losses import MemberLosses
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.screening import Errors
from pelve_frames._panels.sector_intervals import GroupInfluence, window_spans, with_bounds
from pelve_frames._panels.sectors import WHOLE_UNIVERSE, SectorTotals, checked_sectors

_CELLS_PER_BATCH = 400_000
# What a sector's interval needs of each member, beside its estimates.
_TERMS = (*INFLUENCE, *ALLOWANCES)


@dataclass(frozen=True)
class UniverseRisk:
    """`sector_pelve_interval` and the job both run this. Only one batch's results are in memory."""

    panel: Panel
    sectors: Mapping[str, str | None]
    membership: Frame | None
    options: EstimationOptions
    interval: Interval
    # With these, each result also counts the `likely_errors` in its window.
    errors: Errors | None = None
    multi_pelve: bool = False

    def _batches(self, tickers: list[str]) -> Iterator[tuple[list[str], dict[str, Floats]]]:
        panel, window_size = self.panel, self.options.window_size
        estimator = replace(self.interval, fields=(*self.interval.fields, *_TERMS))
        size = max(1, _CELLS_PER_BATCH // max(panel.dates.size, 1))
        for batch in (tickers[start : start + size] for start in range(0, len(tickers), size)):
            results = estimate_tickers(panel, batch, estimator, self.options)
            if self.errors is not None:
                counts = results["likely_errors"] = np.zeros_like(results["pelve"])
                for row, ticker in enumerate(batch):
                    if ticker in self.errors:
                        counts[row] = AssetEffects(panel, ticker, self.errors, window_size).counts()
            yield batch, results

    def run(
        self,
        since: date = date.min,
        assets_since: Mapping[str, date] | None = None,
        take_assets: Callable[[pl.DataFrame, int], None] | None = None,
    ) -> tuple[pl.DataFrame, MemberLosses | None]:
        """The sectors' rows from `since` on their trading days, and the input of Multi-PELVE.

        On the way, `take_assets` gets each batch's rows, from each ticker's date in `assets_since`,
        and the number of tickers in it.
        """
        panel, window_size = self.panel, self.options.window_size
        first, tickers = panel.column_of(since), sorted(self.sectors)
        groups: dict[str, list[str]] = {name or "": [] for name in self.sectors.values()}
        for ticker in tickers:
            groups[self.sectors[ticker] or ""].append(ticker)
        named = {WHOLE_UNIVERSE: tickers} | {name: groups[name] for name in groups if name}
        spans_of = partial(window_spans, panel, window_size=window_size)
        width = max((spans_of(ticker)[first:].max(initial=1) for ticker in tickers), default=1)

        counted = () if self.errors is None else ("likely_errors",)
        totals = SectorTotals(self.sectors.values(), panel.dates, counted)
        row_of = {ticker: row for row, ticker in enumerate(tickers)}
        rows = {name: [row_of[ticker] for ticker in own] for name, own in named.items()}
        multi = MemberLosses(len(tickers), panel.dates, rows) if self.multi_pelve else None
        everyone, variances = GroupInfluence(first, panel.dates.size, width), []

        def note_variances(influence: GroupInfluence, name: str) -> None:
            trading = panel.trading_days(panel.row_of[ticker] for ticker in named[name])
            dates = pl.Series("date", panel.dates[first:], pl.Date)
            table = influence.variances().with_columns(dates, sector=pl.lit(name))
            variances.append(table.filter(trading[first:]))

        # The order of summing is fixed, with the tickers that have no sector last.
        for sector in sorted(groups, key=lambda name: (not name, name)):
            influence = GroupInfluence(first, panel.dates.size, width)
            for batch, results in self._batches(groups[sector]):
                members = np.ones(results["pelve"].shape, np.bool_)
                if self.membership is not None:
                    members = member_matrix(self.membership, batch, panel.dates)
                totals.add([sector] * len(batch), results, members)
                returns = np.full(members.shape, np.nan)
                for row, (columns, own) in enumerate(map(panel.log_returns, batch)):
                    returns[row, columns] = own
                    if multi:
                        pelve = np.where(members[row], results["pelve"][row], np.nan)
                        multi.add(row_of[batch[row]], columns, -own, pelve[columns])
                priced = ~np.isnan(panel.prices[[panel.row_of[ticker] for ticker in batch]])
                spans = np.array([*map(spans_of, batch)]) * (members & ~np.isnan(results["slope"]))
                influence.add_members(returns, priced, spans, results)
                if take_assets and assets_since is not None:
                    starts = np.array([assets_since.get(t, date.max) for t in batch], "M8[D]")
                    shown = {name: results[name] for name in results if name not in _TERMS}
                    wanted = panel.dates >= starts[:, None]
                    take_assets(to_rows(panel, batch, shown, wanted), len(batch))
            everyone.add_group(influence)
            if sector:
                note_variances(influence, sector)
        note_variances(everyone, WHOLE_UNIVERSE)

        keys = ["date", "sector"]
        table = with_bounds(totals.means().join(pl.concat(variances), on=keys), self.interval)
        return table.sort(keys), multi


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
    dependence: Dependence = "serial",
    keep: Keep = (),
) -> pl.DataFrame:
    """Compute each sector's rolling mean PELVE with an interval, as the daily job does.

    Parameters
    ----------
    prices
        A frame of `date`, `ticker` and `price`, in any order of rows.
    sectors
        A frame of `ticker` and `sector`, or a mapping between them. Other tickers are left out.
    window_size
        A member's trading days in a window of its log returns; at least `1 / eps`.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    confidence
        The confidence level of PELVE's interval.
    membership
        A frame of `ticker`, `start_date` and `end_date` (the first day out; null if still in).
    calendars
        Trading calendars by ticker, such as `{"BTC": "24/7", "*": "XLON"}`; by default inferred.
    dependence
        "serial" allows for volatility that clusters. "iid" is for independent values only. It
        applies only to the members' own variances, which size an allowance for bias.
    keep
        Tickers, or pairs such as `("DHR", "2016-07-05")`, whose prices count although they cannot
        be right; "*" is all. By default such prices are left out, and named in a warning.

    Returns
    -------
    polars.DataFrame
        A row for each sector and its trading days with an estimate: `date`, `sector`, the counts
        `members` and `infinite_pelve`, the members' mean `value_at_risk`, `expected_shortfall` and
        finite `pelve`, and the last one's `std_error`, `lower` and `upper`.

    See Also
    --------
    compare_pelve : A test of whether two sectors differ.

    Notes
    -----
    A sector's PELVE is the mean of its members', not the PELVE of a portfolio of them. The
    interval allows for members that move together and for dependent days.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    A twin adds no information, so the sector of two is as uncertain as the sector of one.

    >>> days = pl.date_range(pl.date(2024, 1, 1), pl.date(2024, 6, 1), eager=True)
    >>> one = pl.DataFrame({"date": days}).with_columns(price=pl.int_range(pl.len()).sin() + 9)
    >>> prices = one.join(pl.DataFrame({"ticker": ["A", "B", "C"]}), how="cross")
    >>> table = pf.sector_pelve_interval(prices, {"A": "one", "B": "two", "C": "two"}, 100)
    >>> table.select("sector", "members", pl.col("pelve", "std_error").round(2)).tail(2)
    shape: (2, 4)
    ┌────────┬─────────┬───────┬───────────┐
    │ sector ┆ members ┆ pelve ┆ std_error │
    │ ---    ┆ ---     ┆ ---   ┆ ---       │
    │ str    ┆ i32     ┆ f64   ┆ f64       │
    ╞════════╪═════════╪═══════╪═══════════╡
    │ one    ┆ 1       ┆ 1.71  ┆ 0.41      │
    │ two    ┆ 2       ┆ 1.71  ┆ 0.41      │
    └────────┴─────────┴───────┴───────────┘
    """
    options = EstimationOptions(window_size, min_samples, eps, method)
    interval = Interval.with_measures(options, confidence, dependence)
    panel = Panel.screened(prices, calendars, keep)
    listed = {t: sector for t, sector in checked_sectors(sectors).rows() if t in panel.row_of}
    return UniverseRisk(panel, listed, membership, options, interval).run()[0]
