"""Decide what must be recomputed, and stage it."""

import hashlib
import logging
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from pydantic_core import to_json

from pelve_frames.engine import ABSURD_KINDS, UNUSABLE_FLAGS, PriceHistory, Universe
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._pipeline.absurd import absurd_among, config_note
from pelve_jobs._pipeline.forecasts import update_forecasts
from pelve_jobs._pipeline.history import load_history
from pelve_jobs._pipeline.results import add_portfolios, error_effects, estimate_assets
from pelve_jobs._pipeline.tickers import changed_roles, with_due_dates, with_roles
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.progress import DETAIL
from pelve_jobs._support.text import some_of
from pelve_storage.engine import RunWriter

_log = logging.getLogger(__name__)

# Raise this when a release corrects a result, so that stores recompute theirs.
_RESULTS_REVISION = 4


def fingerprint(*values: object) -> str:
    text = to_json([_RESULTS_REVISION, values])
    return hashlib.sha256(text).hexdigest()[:16]


def last_market_day(writer: RunWriter) -> date | None:
    day: date | None = (
        writer["calendar"].scan().filter("market_day").select(pl.max("date")).collect().item()
    )
    return day


def _store_flags(writer: RunWriter, flags: pl.DataFrame) -> None:
    key = ["date", "ticker", "flag", "likely_error"]
    new = flags.join(writer["data_flags"].scan().collect(), on=key, how="anti", nulls_equal=True)
    if new.height:
        counts = new.group_by("ticker").len().sort("len", "ticker", descending=[True, False])
        most = some_of((f"{ticker} ({count:,})" for ticker, count in counts.rows()), 5)
        _log.warning("New data flags: %s; see `pelve show --table flags`", most, extra=DETAIL)
    if note := config_note(absurd_among(new)):
        _log.warning("%s", note)
    if errors := new["likely_error"].count():
        _log.warning("Likely errors among them: %d; `pelve status` ranks them by harm", errors)
    writer["data_flags"].replace(flags)


def _knock_on_changes(
    history: PriceHistory, before: pl.DataFrame, after: pl.DataFrame, since: date
) -> list[tuple[str, date]]:
    """Tickers whose results change although their prices of those days have not."""
    # A jump turns out to be a spike only when it is undone.
    judged = pl.col("likely_error").is_not_null() | pl.col("flag").is_in(list(ABSURD_KINDS))
    errors = [flags.filter(judged) for flags in (before, after)]
    rejudged = pl.concat(errors).unique(["ticker", "date", "flag", "likely_error"], keep="none")
    # Other tickers' rows can turn a holiday into a missed day, or back.
    undecided = history.panel.calendars.last_undecided >= np.datetime64(since)
    return [
        *rejudged.select("ticker", "date").rows(),
        *((history.panel.tickers[row], since) for row in np.flatnonzero(undecided)),
    ]


def _priced_portfolios(
    config: Config, priced: set[str], notes: list[str]
) -> list[PortfolioSection]:
    portfolios = []
    for portfolio in config.weighted_portfolios:
        if unpriced := sorted(portfolio.named_tickers - priced):
            notes.append(
                f"portfolio {portfolio.name!r} is left out for want of {some_of(unpriced)}"
            )
        else:
            portfolios.append(portfolio)
    return portfolios


def update_results(
    config: Config,
    writer: RunWriter,
    sectors: Mapping[str, str | None],
    membership: pl.DataFrame | None,
    outdated: Mapping[str, date],
    state: dict[str, Any],
    notes: list[str],
    booked: Collection[str],
) -> PriceHistory | None:
    """Returns the prices that it loaded, if it needed any.

    It adds to `notes`, and puts in `state` the fingerprints by which the next run notices a change
    of config. `outdated` has the first date on which each ticker's records have changed, and
    `booked` the tickers that books need.
    """
    universe, estimate = config.universe, config.estimate
    roles = dict.fromkeys(booked, "book") | dict.fromkeys(config.holdings, "holding")
    roles |= dict.fromkeys(sectors, "member")
    before = writer["tickers"].scan().collect()
    tickers = with_roles(before, roles, sectors)
    changed = dict(outdated) | changed_roles(before, tickers)
    portfolios = _priced_portfolios(config, set(tickers.drop_nulls("last_date")["ticker"]), notes)
    spells = None if membership is None else membership.sort(pl.all()).rows()
    screening = (
        universe.excluded_days,
        universe.exclude_likely_errors,
        universe.calendars,
        universe.kept,
    )
    fingerprints = {
        "assets": fingerprint(estimate, config.source.start, screening),
        "groups": fingerprint(sorted(sectors.items()), spells, portfolios, config.forecasts),
    }
    if fingerprints["assets"] != state.get("assets"):
        changed |= dict.fromkeys(roles, date.min)
        writer["asset_risk"].clear()
    since = min(changed.values(), default=date.max)
    if fingerprints["groups"] != state.get("groups"):
        since = date.min
    state.update(fingerprints)

    screened = writer["data_flags"].scan().filter(~pl.col("flag").is_in(UNUSABLE_FLAGS))
    flags = pl.concat([screened, writer["unusable_prices"].scan()], how="diagonal").collect()
    flags = flags.filter(
        pl.col("ticker").is_in(list(roles)), pl.col("date") >= (config.source.start or date.min)
    )
    if since == date.max:
        writer["tickers"].replace(tickers)
        _store_flags(writer, flags)
        return None

    def load(first: date) -> PriceHistory:
        return load_history(
            config, tickers, flags, writer["prices"].scan(), first, config.forecasts
        )

    screened_from = since - min(PriceHistory.RESCREENED, since - date.min)
    history = load(screened_from)
    if (reopened := history.reopened_from(changed, flags)) < screened_from:
        screened_from, history = reopened, load(reopened)
    if not history.panel.dates.size:
        raise UsageError("the source has no prices from source.start on; set an earlier date")
    rescreened = pl.col("date") >= screened_from
    kept = flags.filter(pl.col("flag").is_in(UNUSABLE_FLAGS) | ~rescreened)
    found = pl.concat([kept, history.flags.filter(rescreened)])
    for ticker, day in _knock_on_changes(history, flags, found, since):
        changed[ticker], since = min(day, changed.get(ticker, day)), min(day, since)
    _store_flags(writer, found)
    writer["tickers"].replace(with_due_dates(tickers, history))

    writer["asset_risk"].delete_from(changed)
    members = Universe(history, sectors, membership)
    means = estimate_assets(members, estimate, changed, since, writer["asset_risk"])
    notes += add_portfolios(members, portfolios)
    returns, how = (
        members.portfolio_returns(estimate.window_size),
        (estimate.confidence, estimate.dependence),
    )
    risk = pl.concat(members.estimate_portfolios(returns, each, *how) for each in estimate.options)
    for table, rows in {
        "calendar": history.calendar(),
        "sector_risk": means,
        "portfolio_returns": returns,
        "portfolio_risk": risk,
    }.items():
        writer[table].replace(rows.filter(pl.col("date") >= since), since)
    update_forecasts(writer, config.forecasts, members, since)
    if as_of := last_market_day(writer):
        effects = error_effects(lambda table: writer[table].scan(), members, as_of)
        writer["error_effects"].replace(effects)
    return history
