"""The report's first part: the latest day, and what changed."""

from datetime import timedelta
from typing import Any

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import ABSURD_KINDS, LONGEST_CLOSURE_DAYS, PriceHistory
from pelve_jobs._alerts.freshness import Freshness, absent_tickers, flags_by_ticker
from pelve_jobs._alerts.state import open_alerts
from pelve_jobs._pipeline.absurd import listed_absurd
from pelve_jobs._pipeline.history import stored_universe
from pelve_jobs._pipeline.likely_errors import ranked_errors
from pelve_jobs._report import settings
from pelve_jobs._report.snapshot import Snapshot

_MOVERS = 5
_FLAGS_LISTED = 200


def sector_capital(snapshot: Snapshot, prices: PriceHistory) -> pl.DataFrame | None:
    """The sectors' change of capital on their latest day, or None if the window is too short."""
    options = snapshot.options
    if not options.has_capital:
        return None
    # A sector that is on holiday has an earlier latest day.
    since = snapshot.day - timedelta(LONGEST_CLOSURE_DAYS)
    table = pf.capital_impact(
        prices.panel.returns_table(
            snapshot.members["ticker"].to_list(), since, lookback=options.window_size
        ),
        options.window_size,
        sectors=snapshot.members,
        membership=stored_universe(snapshot.scan, prices).membership,
        method=options.method,
        min_samples=options.min_samples,
    )
    latest = snapshot.latest("sector").select("date", "sector")
    return table.join(latest, on=["date", "sector"]).sort(
        "capital_ratio", descending=True, nulls_last=True
    )


def _assets(
    snapshot: Snapshot, estimates: dict[str, dict[str, Any]], flags: pl.DataFrame
) -> list[dict[str, Any]]:
    sectors, counts = dict(snapshot.members.rows()), dict(flags.select("ticker", "flags").rows())
    return [
        row | {"sector": sectors.get(ticker), "flags": counts.get(ticker)}
        for ticker, row in estimates.items()
    ]


def today(snapshot: Snapshot) -> dict[str, Any]:
    store, run, day = snapshot.store, snapshot.run, snapshot.day
    flags = snapshot.scan("data_flags").collect().sort("date", "ticker", descending=[True, False])
    flagged = flags_by_ticker(flags.lazy())
    estimates, forecasts = settings.estimates(snapshot), settings.forecasts(snapshot)
    assets = _assets(snapshot, estimates[0]["assets"], flagged)
    moved = [row for row in assets if abs(row["day_change"] or 0) >= 0.005]
    # Assets without a forecast follow in the order of their estimates.
    rank = {name: n for n, name in enumerate(forecasts[0]["assets"])} if forecasts else {}
    runs = store.runs()
    errors = ranked_errors(snapshot.results("error_effects").collect())
    absurd = listed_absurd(flags)
    return {
        "absurd_count": absurd.height,
        "absurd": absurd.head(_FLAGS_LISTED).to_dicts(),
        "absurd_kinds": ABSURD_KINDS,
        "day": day,
        "first_day": snapshot.days[0],
        "day_before": snapshot.days[-2] if len(snapshot.days) > 1 else None,
        "run": runs.filter(run=run).row(0, named=True),
        "last_attempt": runs.row(-1, named=True),
        "freshness": Freshness.of(snapshot.config.schedule, store, run),
        "watches_freshness": snapshot.config.alerts.stale,
        "absent": absent_tickers(store, run, day)["ticker"].to_list(),
        "alerts": open_alerts(store.scan("alerts").collect())
        .sort(pl.col("subject") == "job", "alert", descending=True)
        .to_dicts(),
        "estimates": estimates,
        "forecasts": forecasts,
        "sectors": estimates[0]["sectors"],
        "portfolios": estimates[0]["portfolios"],
        "assets": sorted(assets, key=lambda row: rank.get(row["ticker"], len(rank))),
        "movers": sorted(moved, key=lambda row: -abs(row["day_change"]))[:_MOVERS],
        "error_count": errors.height,
        "errors": errors.head(_FLAGS_LISTED).to_dicts(),
        "error_kinds": PriceHistory.ERROR_KINDS,
        "excludes_errors": snapshot.config.universe.exclude_likely_errors,
        "flag_count": flags.height,
        "new_flags": flags.filter(pl.col("date") > day - timedelta(7)).to_dicts(),
        "flagged": flagged.head(10).to_dicts(),
        "latest_flags": flags.head(_FLAGS_LISTED).to_dicts(),
    }
