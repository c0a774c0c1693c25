"""What each rule sees in the store now."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from functools import partial
from itertools import product
from typing import NamedTuple, Self

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import EstimationOptions
from pelve_jobs._alerts.freshness import Freshness
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import Alerts
from pelve_jobs._pipeline.absurd import short_sectors
from pelve_jobs._pipeline.forecasts import backtest_portfolios
from pelve_jobs._pipeline.latest import LEVELS, Scan, latest_results
from pelve_jobs._pipeline.likely_errors import warning_about
from pelve_storage import Store

# What to add to an alert about a result that holds a likely error, by its level and name.
Warnings = dict[tuple[str, ...], str]
# Days as recent as this are judged again, since their prices may come late or be corrected.
_REVISITED = timedelta(14)
# So are the days since the fifth last one that a run ended on.
RUNS_REVISITED = 5
_CLAIMS = {"es": "ES forecasts", "pelve": "PELVE forecasts"}


class Topic(NamedTuple):
    """What an alert is about. The column `subject` holds it as text, such as "sector Energy"."""

    kind: str  # job, store, book, sector, portfolio or ticker
    name: str = ""

    @classmethod
    def from_stored(cls, subject: str) -> Self:
        return cls(*subject.split(" ", 1))

    def __str__(self) -> str:
        return " ".join(filter(None, self))


@dataclass(frozen=True)
class Condition:
    """One rule on one topic. If it neither `raises` nor `clears`, its alert stays as it is.

    `day` is the market's, by default that of the latest results. A condition `is_past` if a later
    day has been computed since.
    """

    rule: str
    topic: Topic
    threshold: float | None
    raises: bool
    clears: bool
    message: str
    value: float | None = None
    day: date | None = None
    is_past: bool = False

    @property
    def is_event(self) -> bool:
        """Whether it is raised for each day on which it holds, and ends unannounced."""
        return self.rule == "var_breach"


def _topic(level: str, name: str) -> Topic:
    return Topic(LEVELS[level][1], name)


def _is_past(name: str) -> pl.Expr:
    return (pl.col("date") < pl.max("date").over(name)).alias("is_past")


def first_unjudged(finished: pl.DataFrame) -> date:
    """The first day to look at. It covers a catch-up, even one killed before its alerts."""
    days: list[date] = finished["as_of"].drop_nulls().unique().sort().to_list()
    return min(days[-1] - _REVISITED, days[-RUNS_REVISITED:][0])


def pelve_bounds(
    rows: pl.DataFrame, level: str, rules: Alerts, warnings: Warnings
) -> Iterator[Condition]:
    """From rows of a level's estimates, oldest first."""
    key = LEVELS[level][1]
    columns = key, "date", "eps", "pelve", "lower", _is_past(key)
    for name, day, eps, pelve, lower, is_past in rows.select(columns).rows():
        # An infinite PELVE has no bounds, and is above every threshold.
        bound = pelve if pelve == float("inf") else lower
        for threshold in rules.pelve_above if bound is not None else []:
            yield Condition(
                "pelve",
                _topic(level, name),
                threshold,
                bound > threshold,
                bound < threshold - rules.pelve_margin,
                f"PELVE at eps {eps:g} is {pelve:.2f} on {day}, with a lower bound of {bound:.2f} "
                f"against the threshold {threshold:g}" + warnings.get((level, name), ""),
                bound,
                day,
                is_past,
            )


def e_processes(
    rows: pl.DataFrame, start: date, rules: Alerts, warnings: Warnings
) -> Iterator[Condition]:
    """From rows of the portfolios' `Backtest.forecasts`, oldest first."""
    rows = rows.with_columns(_is_past("portfolio")) if rows.height else rows
    for row, (claim, forecast), threshold in product(
        rows.to_dicts(), _CLAIMS.items(), rules.e_process
    ):
        if (value := row[f"{claim}_grem"]) is not None:
            yield Condition(
                f"{claim}_e_process",
                _topic("portfolio", row["portfolio"]),
                threshold,
                value >= threshold,
                value < threshold**0.5,
                f"the e-value against its {forecast} since {start} is {value:.3g} on "
                f"{row['date']}; sound forecasts reach {threshold:g} with a chance of at most "
                f"{1 / threshold:.0%}" + warnings.get(("portfolio", row["portfolio"]), ""),
                value,
                row["date"],
                row["is_past"],
            )


def breaches(
    rows: pl.DataFrame, horizon: int, start: date, warnings: Warnings
) -> Iterator[Condition]:
    """From rows of `forecasts`: whether each day from `start` on was a breach."""
    series = "level", "name"
    rows = rows.sort(*series, "date").with_columns(
        var=pl.col("value_at_risk").shift(horizon).over(series)
    )
    for row in rows.drop_nulls("var").filter(pl.col("date") >= start).to_dicts():
        breached, loss, var = bool(row["breach"]), row["loss"], row["var"]
        when = f"on {row['date']}" if horizon == 1 else f"over the {horizon} days to {row['date']}"
        message = f"no breach {when}"
        if breached:
            size = f"{loss / var:.1f} times" if var > 0 else "more than"
            message = (
                f"its log loss {when} was {loss:.2%}, {size} the forecast VaR of {var:.2%} at eps "
                f"{row['eps']:g}" + warnings.get((row["level"], row["name"]), "")
            )
        yield Condition(
            "var_breach",
            _topic(row["level"], row["name"]),
            row["eps"],
            breached,
            not breached,
            message,
            loss,
            row["date"],
        )


def _warnings(scan: Scan, levels: list[str], options: EstimationOptions) -> Warnings:
    effects = scan("error_effects").filter(pl.col("level").is_in(levels), **options.setting)
    return {key: warning_about(own) for key, own in effects.collect().group_by("level", "name")}


def _evidence(scan: Scan, config: Config, start: date, since: date) -> pl.DataFrame:
    """The scored days from `since`, and each portfolio's last. Estimates stand in for forecasts."""
    returns = scan("portfolio_returns").collect()
    if not config.alerts.e_process or returns.filter(pl.col("date") >= start).is_empty():
        return pl.DataFrame()
    if watched := config.watched_forecast:
        backtest = backtest_portfolios(scan, returns, watched, start)
    else:
        backtest = pf.backtest(returns, **asdict(config.watched), start=start)
    if backtest is None:
        return pl.DataFrame()
    recent = (pl.col("date") >= since) | ~_is_past("portfolio")
    return backtest.forecasts.filter(recent).sort("portfolio", "date")


def _without_short_days(rows: pl.DataFrame, scan: Scan) -> pl.DataFrame:
    """Sectors' rows, with no PELVE on the days when a member's absurd price is left out."""
    short = {(day, name) for day in rows["date"].unique() for name in short_sectors(scan, day)}
    is_whole = pl.Series(
        [key not in short for key in rows["date", "sector"].rows()], dtype=pl.Boolean
    )
    return rows.with_columns(pl.when(is_whole).then(pl.col("pelve", "lower")))


def current_conditions(config: Config, store: Store, runs: pl.DataFrame) -> Iterator[Condition]:
    finished = runs.filter(pl.col("outcome") != "failed")
    if finished.is_empty():
        return
    run, first_day, since = finished["run"][-1], finished["as_of"][0], first_unjudged(finished)
    scan, rules = partial(store.scan, run=run), config.alerts
    levels = [watched.removesuffix("s") for watched in rules.watch]
    warnings = _warnings(scan, ["portfolio", *levels], config.watched)
    if day := Freshness.of(config.schedule, store, run).results_to:
        for level in levels:
            (table, name), setting = LEVELS[level], config.watched.setting
            latest = latest_results(scan, level, day).filter(**setting)
            earlier = scan(table).filter(pl.col("date").is_between(since, day), **setting)
            rows = pl.concat([earlier.join(latest, on=name, how="semi"), latest], how="diagonal")
            found = rows.unique([name, "date"]).sort(name, "date").collect()
            if level == "sector":
                found = _without_short_days(found, scan)
            yield from pelve_bounds(found, level, rules, warnings)
    start = rules.e_process_start or first_day
    yield from e_processes(_evidence(scan, config, start, since), start, rules, warnings)
    if rules.var_breach and (watched := config.watched_forecast):
        # A sector has no loss of its own. Earlier rows hold the VaRs that were made for these days.
        recent = pl.col("date") >= since - _REVISITED - timedelta(2 * watched["horizon"])
        rows = scan("forecasts").filter(
            recent, pl.col("level").is_in({*levels} - {"sector"}), **watched
        )
        yield from breaches(rows.collect(), watched["horizon"], since, warnings)
