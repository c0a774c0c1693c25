"""A store's prices, for `pelve book`."""

import polars as pl

from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.history import stored_history
from pelve_jobs._sources.book_prices import Prices
from pelve_storage import Store


def store_prices(config: Config) -> Prices:
    """As of the last finished run, with the config's exclusions."""
    store = Store(config.store_path)
    run = store.last_run()
    panel = stored_history(config, store, run).panel
    wide = pl.DataFrame(panel.prices, orient="col", nan_to_null=True)
    rows = wide.with_columns(date=pl.Series(panel.dates)).unpivot(index="date").drop_nulls()
    rows = rows.select(
        "date", ticker=pl.col("variable").replace_strict(wide.columns, panel.tickers), price="value"
    )
    # An exclusion rescales the later prices, and shares are valued at the last one.
    stored = store.scan("prices", run=run).rename({"price": "stored"})
    scale = (pl.col("stored") / pl.col("price")).sort_by("date").last().over("ticker")
    scaled = (
        rows.lazy()
        .join(stored, on=["date", "ticker"])
        .select("date", "ticker", pl.col("price") * scale)
    )
    sectors = store.scan("tickers", run=run).select("ticker", "sector").drop_nulls().collect()
    return Prices(
        "the store",
        scaled,
        panel.tickers,
        sectors=dict(sectors.rows()),
        caveat="a store may keep a price on its scale from before a split",
        has_quotes=config.source.kind == "file",
    )
