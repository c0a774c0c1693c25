"""Sector means of the members' measures."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_columns
from pelve_frames._core.long_frames import LongFrame
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import MEASURES, Booleans, Dates, Floats, Frame
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import to_matrix

WHOLE_UNIVERSE = "All"


def checked_sectors(sectors: Frame | Mapping[str, str]) -> pl.DataFrame:
    """One row for each ticker, with its sector or null."""
    if isinstance(sectors, Mapping):
        sectors = pl.DataFrame({"ticker": list(sectors), "sector": list(sectors.values())})
    check_columns("sectors", sectors, ("ticker", "sector"))
    table = sectors.lazy().select(pl.col("ticker", "sector").cast(pl.String)).unique().collect()
    if repeated := table.filter(pl.col("ticker").is_duplicated())["ticker"].sort().to_list():
        raise ValueError(f"`sectors` puts {repeated[0]} in two sectors; keep one")
    if WHOLE_UNIVERSE in table["sector"]:
        raise ValueError(f"the sector name {WHOLE_UNIVERSE!r} means the whole universe; rename it")
    return table.drop_nulls("ticker").sort("ticker")


class SectorTotals:
    """Sums by sector and date, to which tickers are added a batch at a time."""

    def __init__(
        self, sectors: Iterable[str | None], dates: Dates, counts: Sequence[str] = ()
    ) -> None:
        """`counts` names further results, which are added up and not averaged."""
        self._dates, self._counts = dates, counts
        names = sorted({WHOLE_UNIVERSE, *filter(None, sectors)})
        self._sums = {
            name: np.zeros((2 + len(MEASURES) + len(counts), dates.size)) for name in names
        }

    def add(
        self, sectors: Sequence[str | None], results: Mapping[str, Floats], members: Booleans | None
    ) -> None:
        """Add matrices of tickers by dates, row by row so that batching cannot move a digit."""
        for row, sector in enumerate(sectors):
            var, es, pelve = (results[name][row] for name in MEASURES)
            counted = ~np.isnan(var + es + pelve)
            if members is not None:
                counted &= members[row]
            infinite = np.isinf(pelve)
            counts = [results[name][row] for name in self._counts]
            terms = np.array([counted, infinite, var, es, np.where(infinite, 0.0, pelve), *counts])
            terms = np.where(counted, terms, 0.0)
            self._sums[WHOLE_UNIVERSE] += terms
            if sector:
                self._sums[sector] += terms

    def means(self) -> pl.DataFrame:
        names = ["members", "infinite_pelve", *MEASURES, *self._counts]
        dates = pl.Series("date", self._dates, pl.Date)
        sums = pl.concat(
            pl.DataFrame(dict(zip(names, sums, strict=True))).with_columns(
                dates, sector=pl.lit(name)
            )
            for name, sums in self._sums.items()
        )
        finite = pl.col("members") - pl.col("infinite_pelve")
        return sums.filter(pl.col("members") > 0).select(
            "date",
            "sector",
            pl.col("members", "infinite_pelve", *self._counts).cast(pl.Int32),
            pl.col("value_at_risk", "expected_shortfall") / pl.col("members"),
            pl.when(finite > 0).then(pl.col("pelve") / finite),
        )


def _sector_means(
    rows: pl.DataFrame, universe: pl.DataFrame, membership: Frame | None
) -> pl.DataFrame:
    rows = LongFrame.read("assets", rows, ["date", "ticker"], MEASURES, allow_empty=True).rows
    rows = rows.with_columns(pl.col(MEASURES).cast(pl.Float64))
    tickers, dates = universe["ticker"].to_list(), rows["date"].unique().sort()
    results = {name: to_matrix(tickers, dates, [rows], name) for name in MEASURES}
    members = None if membership is None else member_matrix(membership, tickers, dates.to_numpy())
    totals = SectorTotals(universe["sector"], dates.to_numpy())
    totals.add(universe["sector"].to_list(), results, members)
    return totals.means()


def sector_risk(
    assets: Frame, sectors: Frame | Mapping[str, str], *, membership: Frame | None = None
) -> pl.DataFrame:
    """Average the members' VaR, ES and PELVE by date and sector.

    Parameters
    ----------
    assets
        A frame of `date`, `ticker`, `value_at_risk`, `expected_shortfall` and `pelve`, as from
        `asset_risk`. Rows without an estimate do not count. Any of the columns `window_size`,
        `eps` and `method` become keys of the result.
    sectors
        A frame of `ticker` and `sector`, or a mapping between them. Other tickers are left out.
    membership
        A frame of `ticker`, `start_date` and `end_date` (the first day out; null if still in).

    Returns
    -------
    polars.DataFrame
        `date`, `sector`, the counts `members` and `infinite_pelve`, and the means `value_at_risk`,
        `expected_shortfall` and `pelve`. An infinite PELVE is in both counts and is left out of
        the mean, which is null if no finite one remains.

    See Also
    --------
    sector_pelve_interval : The same from prices, with a confidence interval.

    Notes
    -----
    A sector's PELVE is the mean of its members', not the PELVE of a portfolio of them.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> assets = pl.DataFrame({"ticker": ["A", "B", "C"], "pelve": [2.5, 3.5, float("inf")]})
    >>> day = pl.date(2024, 1, 2)
    >>> assets = assets.with_columns(date=day, value_at_risk=1, expected_shortfall=2)
    >>> table = pf.sector_risk(assets, {"A": "Energy", "B": "Banks", "C": "Banks"})
    >>> table.select("sector", "members", "infinite_pelve", "pelve")
    shape: (3, 4)
    ┌────────┬─────────┬────────────────┬───────┐
    │ sector ┆ members ┆ infinite_pelve ┆ pelve │
    │ ---    ┆ ---     ┆ ---            ┆ ---   │
    │ str    ┆ i32     ┆ i32            ┆ f64   │
    ╞════════╪═════════╪════════════════╪═══════╡
    │ All    ┆ 3       ┆ 1              ┆ 3.0   │
    │ Banks  ┆ 2       ┆ 1              ┆ 3.5   │
    │ Energy ┆ 1       ┆ 0              ┆ 2.5   │
    └────────┴─────────┴────────────────┴───────┘
    """
    schema = check_columns("assets", assets, ("date", "ticker", *MEASURES))
    settings = [name for name in EstimationOptions.SETTING if name in schema]
    universe = checked_sectors(sectors)
    rows = assets.lazy().select("date", pl.col("ticker").cast(pl.String), *settings, *MEASURES)
    listed = rows.join(universe.lazy(), on="ticker", how="semi").drop_nulls("date").collect()
    parts = listed.partition_by(settings) if settings and listed.height else [listed]
    means = pl.concat(
        _sector_means(part, universe, membership).with_columns(
            pl.lit(part[name].first(), schema[name]).alias(name) for name in settings
        )
        for part in parts
    )
    keys = ["date", "sector", *settings]
    return means.select(*keys, pl.exclude(keys)).sort(keys)
