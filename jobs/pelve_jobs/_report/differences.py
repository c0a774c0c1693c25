"""Whether each sector's PELVE differs from that of the rest, and from its own a year ago."""

import logging
from datetime import date, timedelta
from typing import Any

import polars as pl

from pelve_frames.engine import LONGEST_CLOSURE_DAYS, PriceHistory
from pelve_jobs._pipeline.history import stored_universe
from pelve_jobs._report.snapshot import Snapshot

_log = logging.getLogger(__name__)

_YEAR = timedelta(365)


def _now_and_then(snapshot: Snapshot) -> pl.DataFrame:
    """Each sector's latest stored PELVE, and the last one at least a year older, if it is near."""
    latest = snapshot.latest("sector").select("sector", "date", "pelve").sort("date")
    return latest.with_columns(year_ago=pl.col("date") - _YEAR).join_asof(
        snapshot.sectors.select("sector", then="date", pelve_then="pelve").sort("then"),
        left_on="year_ago",
        right_on="then",
        by="sector",
        tolerance=timedelta(LONGEST_CLOSURE_DAYS),
        check_sortedness=False,
    )


def _tests(snapshot: Snapshot, prices: PriceHistory, stored: pl.DataFrame) -> pl.DataFrame:
    """The sectors' tests, with `agrees`: whether the PELVEs compared are the stored ones."""
    wanted, universe = (
        stored.select("sector", "date", "then").rows(),
        stored_universe(snapshot.scan, prices),
    )
    tests = universe.differences(snapshot.options, snapshot.config.estimate.confidence, wanted)

    def same(computed: str, kept: str) -> pl.Expr:
        return pl.col(computed).is_close(pl.col(kept)).fill_null(pl.col(kept).is_null())

    is_rest = pl.col("against") == "rest"
    agrees = same("first", "pelve") & (is_rest | same("second", "pelve_then"))
    return tests.join(stored, on="sector").with_columns(agrees=agrees)


def _is_whole(tests: pl.DataFrame, stored: pl.DataFrame) -> bool:
    return tests["agrees"].all() and tests.filter(against="past").height == stored["then"].count()


def holm(p_values: pl.Expr) -> pl.Expr:
    """Holm's adjusted p-values, which bound the chance that any finding is false."""
    rank = p_values.rank("ordinal")
    scaled = (p_values * (p_values.count() + 1 - rank)).clip(upper_bound=1)
    return scaled.cum_max().over(pl.lit(0), order_by=p_values)


def sector_differences(
    snapshot: Snapshot, prices: PriceHistory | None
) -> tuple[dict[str, Any], PriceHistory]:
    """The tests by sector, and the prices behind them. A run's `prices` is used if it is enough."""
    stored = _now_and_then(snapshot)
    tests = None if prices is None else _tests(snapshot, prices, stored)
    if prices is None or tests is None or not _is_whole(tests, stored):
        since: date = stored.select(pl.coalesce("then", "date").min()).item()
        prices = snapshot.prices_for(since)
        tests = _tests(snapshot, prices, stored)
    if not tests["agrees"].all():
        # One sector that is off would also spoil the rest, with which the others are compared.
        _log.warning(
            "Sectors are not compared: their results predate the config; start `pelve run`"
        )
        tests = tests.clear()
    tests = tests.with_columns(adjusted=holm(pl.col("p_value")))
    tests = tests.with_columns(differs=pl.col("adjusted") < 1 - snapshot.config.estimate.confidence)
    rows = {(row["sector"], row["against"]): row for row in tests.to_dicts()}
    return {"differences": rows, "comparisons": tests["p_value"].count()}, prices
