"""What each rule sees in the store now."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date
from functools import partial

import polars as pl

import pelve_frames as pf
from pelve_jobs._alerts.freshness import Freshness
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.latest import LEVELS, latest_results
from pelve_jobs._pipeline.likely_errors import warning_about
from pelve_storage import Store

# What to add to an alert about a result that holds a likely error, by its level and name.
Warnings = dict[tuple[str, ...], str]
_CLAIMS = {"es": "ES forecasts", "pelve": "PELVE forecasts"}


@dataclass(frozen=True)
class Condition:
    """One rule on one subject. If it neither `raises` nor `clears`, its alert stays as it is."""

    rule: str
    subject: str
    threshold: float | None
    raises: bool
    clears: bool
    message: str
    value: float | None = None


def _warnings(config: Config, store: Store, run: int) -> Warnings:
    levels = ["portfolio", *(watched.removesuffix("s") for watched in config.alerts.watch)]
    effects = store.scan("error_effects", run=run).filter(
        pl.col("level").is_in(levels), **config.watched.setting
    )
    return {key: warning_about(own) for key, own in effects.collect().group_by("level", "name")}


def _pelve_bounds(
    config: Config, store: Store, run: int, day: date, warnings: Warnings
) -> Iterator[Condition]:
    rules, options = config.alerts, config.watched
    for level in (watched.removesuffix("s") for watched in rules.watch):
        name = LEVELS[level][1]
        rows = latest_results(partial(store.scan, run=run), level, day).filter(**options.setting)
        rows = rows.sort(name).select(name, "date", "pelve", "lower")
        for subject, latest, pelve, lower in rows.collect().rows():
            # An infinite PELVE has no bounds, and is above every threshold.
            bound = pelve if pelve == float("inf") else lower
            for threshold in rules.pelve_above if bound is not None else []:
                yield Condition(
                    "pelve",
                    f"{name} {subject}",
                    threshold,
                    bound > threshold,
                    bound < threshold - rules.pelve_margin,
                    f"PELVE at eps {options.eps:g} is {pelve:.2f} on {latest}, with a lower bound "
                    f"of {bound:.2f} against the threshold {threshold:g}"
                    + warnings.get((level, subject), ""),
                    bound,
                )


def _e_processes(
    config: Config, store: Store, run: int, start: date, warnings: Warnings
) -> Iterator[Condition]:
    returns = store.scan("portfolio_returns", run=run).collect()
    if not config.alerts.e_process or returns.filter(pl.col("date") >= start).is_empty():
        return
    forecasts = pf.backtest(returns, **asdict(config.watched), start=start).forecasts
    for row in forecasts.sort("date").group_by("portfolio").last().sort("portfolio").to_dicts():
        for claim, forecast in _CLAIMS.items():
            value = row[f"{claim}_grem"]
            for threshold in config.alerts.e_process if value is not None else []:
                yield Condition(
                    f"{claim}_e_process",
                    f"portfolio {row['portfolio']}",
                    threshold,
                    value >= threshold,
                    value < threshold**0.5,
                    f"the e-value against its {forecast} since {start} is {value:.3g} on "
                    f"{row['date']}; sound forecasts reach {threshold:g} with a chance of at most "
                    f"{1 / threshold:.0%}" + warnings.get(("portfolio", row["portfolio"]), ""),
                    value,
                )


def current_conditions(config: Config, store: Store, runs: pl.DataFrame) -> Iterator[Condition]:
    finished = runs.filter(pl.col("outcome") != "failed")
    if finished.is_empty():
        return
    run = finished["run"][-1]
    if day := Freshness.of(config.schedule, store, run).results_to:
        warnings = _warnings(config, store, run)
        yield from _pelve_bounds(config, store, run, day, warnings)
        start = config.alerts.e_process_start or finished["as_of"][0]
        yield from _e_processes(config, store, run, start, warnings)
