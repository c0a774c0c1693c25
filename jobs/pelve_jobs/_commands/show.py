"""`pelve show`."""

from datetime import date
from pathlib import Path

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._errors import JobError, UsageError
from pelve_jobs._output import check_output, export, print_json, print_table, say
from pelve_storage import Store
from pelve_storage._tables import MULTI_LEVELS

_TABLES = {
    "sectors": "sector_risk",
    "portfolios": "portfolio_risk",
    "assets": "asset_risk",
    "flags": "data_flags",
    "alerts": "alerts",
}
_SETTING = ["window_size", "eps", "method"]
_LISTS = ("flags", "alerts")
_ORDER = ["date", "alert", *_SETTING, "level", "name", "sector", "portfolio", "ticker", "flag"]


def _scan(store: Store, table: str, run: int | None) -> pl.LazyFrame:
    if table != "summary":
        return store.scan(_TABLES[table], run=run)
    parts = [
        store.scan(f"{level}_risk", run=run)
        .rename({level: "name"})
        .with_columns(level=pl.lit(level))
        for level in ("sector", "portfolio")
    ]
    first = ["date", "level", "name"]
    return pl.concat(parts, how="diagonal").select(*first, pl.exclude(first))


def _on_day(rows: pl.LazyFrame, day: date | None) -> pl.LazyFrame:
    """The last day with results, up to `day`."""
    dates = pl.col("date")
    found, first = (
        rows.select(a=dates.filter(dates <= (day or date.max)).max(), b=dates.min())
        .collect()
        .row(0)
    )
    if first is None:
        raise JobError(
            "this table holds no results; a result needs a window of prices "
            "(estimate.window_size), and a portfolio a [[portfolio]] section"
        )
    if found is None:
        raise UsageError(f"there are no results up to {day}; choose a date from {first} on")
    return rows.filter(dates == found)


def print_results(rows: pl.DataFrame, *, with_multi: bool = False) -> None:
    """One table for each day and setting."""
    rows = rows if with_multi else rows.drop(MULTI_LEVELS, strict=False)
    for (day, window, eps, method), part in rows.group_by("date", *_SETTING, maintain_order=True):
        say(f"\n{day}: {method}, eps {eps:g}, {window} days of log returns")
        print_table(part.drop("date", "std_error", *_SETTING))


def select(
    store: Store, table: str, run: int | None, day: date | None, *, history: bool
) -> pl.DataFrame:
    rows = _scan(store, table, run)
    if table in _LISTS or history:
        rows = rows.filter(pl.col("date") <= (day or date.max))
    else:
        # A stray row may give a few tickers a day past the last market day.
        rows = _on_day(rows, day or store.runs().filter(run=run)["as_of"].item())
    keys = [name for name in _ORDER if name in rows.collect_schema()]
    return rows.sort(keys, descending=[name in ("level", "eps") for name in keys]).collect()


def show(
    config: Config,
    table: str,
    run: int | None,
    day: date | None,
    output: Path | None,
    *,
    history: bool,
    as_json: bool,
) -> None:
    if output:
        check_output(output, sparing=config.inputs)
    elif history and not as_json:
        raise UsageError("--history is too long to print; add --output FILE or --json")
    store = Store(config.store_path)
    if run is not None and run not in (runs := store.runs()["run"].to_list()):
        raise UsageError(
            f"there is no run {run}; the store has {len(runs)}, and `pelve status` lists the last"
        )
    if run is None and table != "alerts":  # failed runs raise alerts too
        run = store.last_run()
    rows = select(store, table, run, day, history=history)
    if output:
        export(rows, output)
    elif as_json:
        print_json(rows)
    elif table in _LISTS:
        print_table(rows.drop("at", "delivered_to", strict=False))
    else:
        say(f"Run {run}" + (f" has no results on {day}." if day and day != rows["date"][0] else ""))
        print_results(rows, with_multi=table == "sectors")
