"""Decide what must be recomputed, and stage it."""

import hashlib
import logging
from collections.abc import Mapping
from datetime import date
from typing import Any

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._errors import UsageError
from pelve_jobs._prices.intake import Intake
from pelve_jobs._results.assets import estimate_assets
from pelve_jobs._results.exclusions import blank_days, level_across
from pelve_jobs._results.flags import update_flags
from pelve_jobs._results.history import load_panel
from pelve_jobs._results.portfolios import estimate_portfolios, portfolio_returns
from pelve_jobs._text import some_of
from pelve_storage._tables import SCHEMAS
from pelve_storage._writer import RunWriter

_log = logging.getLogger(__name__)

# Raise this when a release corrects a result, so that stores recompute theirs.
_RESULTS_REVISION = 1


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr((_RESULTS_REVISION, parts)).encode()).hexdigest()[:16]


def _record_tickers(
    writer: RunWriter, roles: Mapping[str, str], sectors: Mapping[str, str | None], intake: Intake
) -> dict[str, date]:
    """Stage the `tickers` table. Returns the tickers whose role changed, as changed throughout."""
    before = dict(writer["tickers"].scan().select("ticker", "role").collect().rows())
    roles = dict.fromkeys(intake.coverage, "unused") | dict(roles)
    rows = []
    for ticker, role in sorted(roles.items()):
        days = intake.coverage.get(ticker)
        span = (days.first, days.last) if days else (None, None)
        rows.append((ticker, sectors.get(ticker), role, *span, intake.checksums.get(ticker)))
    writer["tickers"].replace(pl.DataFrame(rows, SCHEMAS["tickers"], orient="row"))
    return {ticker: date.min for ticker, role in before.items() if roles.get(ticker) != role}


def _store_flags(writer: RunWriter, flags: pl.DataFrame) -> None:
    new = flags.join(
        writer["data_flags"].scan().collect(), on=["date", "ticker", "flag"], how="anti"
    )
    if new.height:
        counts = new.group_by("ticker").len().sort("len", "ticker", descending=[True, False])
        most = some_of((f"{ticker} ({count:,})" for ticker, count in counts.rows()), 5)
        _log.warning("New data flags: %s; see `pelve show --table flags`", most)
    writer["data_flags"].replace(flags)


def update_results(
    config: Config,
    writer: RunWriter,
    sectors: Mapping[str, str | None],
    membership: pl.DataFrame | None,
    intake: Intake,
    state: Mapping[str, Any],
    notes: list[str],
) -> dict[str, str]:
    """Returns the fingerprints by which the next run notices a change of config; adds `notes`."""
    roles = dict.fromkeys(config.holdings, "holding") | dict.fromkeys(sectors, "member")
    changed = intake.changed | _record_tickers(writer, roles, sectors, intake)
    portfolios = []
    for portfolio in config.portfolio:
        if unpriced := sorted(portfolio.named_tickers - set(intake.coverage)):
            notes.append(
                f"portfolio {portfolio.name!r} is left out for want of {some_of(unpriced)}"
            )
        else:
            portfolios.append(portfolio)
    spells = None if membership is None else membership.sort(pl.all()).rows()
    fingerprints = {
        "assets": _fingerprint(config.estimate, config.source.start, config.universe.excluded_days),
        "groups": _fingerprint(sorted(sectors.items()), spells, portfolios),
    }
    if fingerprints["assets"] != state.get("assets"):
        changed |= dict.fromkeys(roles, date.min)
        writer["asset_risk"].clear()
    since = min(changed.values(), default=date.max)
    if fingerprints["groups"] != state.get("groups"):
        since = date.min

    flags = intake.flags.filter(
        pl.col("ticker").is_in(list(roles)), pl.col("date") >= (config.source.start or date.min)
    )
    if since < date.max:
        panel, calendar_moved = load_panel(config, writer, sorted(roles), flags, since)
        if not panel.dates.size:
            raise UsageError("the source has no prices from source.start on; set an earlier date")
        if calendar_moved < date.max:
            changed |= {t: min(changed.get(t, date.max), calendar_moved) for t in roles}
        blanked = blank_days(panel, config.universe.excluded_days)
        flags = update_flags(flags, panel, changed, blanked)

        assets = writer["asset_risk"]
        assets.delete_from(changed)
        means = estimate_assets(panel, sectors, membership, config.estimate, changed, since, assets)
        level_across(panel, blanked)
        returns = portfolio_returns(panel, portfolios, sectors, membership, notes)
        for table, rows in {
            "sector_risk": means,
            "portfolio_returns": returns,
            "portfolio_risk": estimate_portfolios(returns, config.estimate),
        }.items():
            writer[table].replace(rows.filter(pl.col("date") >= since), since)
    _store_flags(writer, flags)
    return fingerprints
