"""The likely errors behind some results, each with its effect on their ES."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import cache, partial
from typing import Any

import polars as pl

from pelve_frames.engine import (
    WHOLE_UNIVERSE,
    AssetHarm,
    Harm,
    PortfolioHarm,
    PortfolioPath,
    PriceError,
    Tail,
    member_matrix,
)
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.history import History, stored_history
from pelve_jobs._pipeline.latest import LEVELS, Scan, latest_results
from pelve_jobs._pipeline.results import follow_portfolios
from pelve_storage import Store
from pelve_storage.engine import SCHEMAS

_MARKED = pl.col("likely_errors") > 0


def error_effects(
    scan: Scan, history: History, paths: Mapping[str, PortfolioPath], day: date
) -> pl.DataFrame:
    """Rows of `error_effects` for the latest results up to a day."""
    panel, errors, dates = history.panel, history.errors, history.panel.dates.tolist()
    if not errors:
        return pl.DataFrame(schema=SCHEMAS["error_effects"])
    sector_of = dict(scan("tickers").select("ticker", "sector").collect().rows())
    spells = scan("membership").collect()

    @cache
    def own_effects(
        level: str, name: str, day: date, *setting: Any
    ) -> list[tuple[PriceError, float]]:
        window_size, eps, method = setting
        harm: Harm = (
            PortfolioHarm(panel, paths[name], errors, window_size)
            if level == "portfolio"
            else AssetHarm(panel, name, errors, window_size)
        )
        return list(harm.effects(panel.column_of(day), Tail(eps, method)))

    @cache
    def marked_members(day: date) -> list[str]:
        marked = scan("asset_risk").filter(_MARKED, date=day).select("ticker").unique()
        tickers = marked.collect()["ticker"].to_list()
        if spells.is_empty():
            return tickers
        members = member_matrix(spells, tickers, pl.Series([day]).to_numpy())
        return [ticker for ticker, [member] in zip(tickers, members, strict=True) if member]

    def effects(level: str, name: str, row: dict[str, Any]) -> Iterator[tuple[PriceError, float]]:
        key = row["date"], row["window_size"], row["eps"], row["method"]
        if level == "sector":
            for ticker in marked_members(row["date"]):
                if name in (WHOLE_UNIVERSE, sector_of[ticker]):
                    for error, effect in own_effects("asset", ticker, *key):
                        yield error, effect / row["members"]
        elif level == "asset" or name in paths:
            yield from own_effects(level, name, *key)

    rows = [
        row
        | {"level": level, "name": row[key], "ticker": error.ticker, "move": error.move}
        | {"error_date": dates[error.column], "likely_error": error.kind, "es_effect": effect}
        for level, (_, key) in LEVELS.items()
        for row in latest_results(scan, level, day).filter(_MARKED).collect().to_dicts()
        for error, effect in effects(level, row[key], row)
    ]
    return pl.DataFrame(rows, SCHEMAS["error_effects"]).fill_nan(None)


def past_effects(config: Config, store: Store, run: int, day: date) -> pl.DataFrame:
    """`error_effects` as they would stand if the run's results ended on an earlier day."""
    scan, history = partial(store.scan, run=run), stored_history(config, store, run, day)
    members = scan("tickers").filter(role="member").collect()["ticker"].to_list()
    spells = scan("membership").collect()
    stored = [
        p for p in config.weighted_portfolios if p.named_tickers <= history.panel.row_of.keys()
    ]
    paths = follow_portfolios(history, stored, members, spells if spells.height else None)
    return error_effects(scan, history, paths, day)
