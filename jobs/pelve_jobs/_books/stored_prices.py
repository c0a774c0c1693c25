"""A store's prices, for `pelve book`."""

import numpy as np
import polars as pl

from pelve_jobs._books.prices import Prices
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.history import stored_history
from pelve_storage import Store


def store_prices(config: Config) -> Prices:
    """The prices as of the last finished run, with the config's exclusions."""
    store = Store(config.store_path)
    run = store.last_run()
    panel = stored_history(config, store, run).panel
    own, day = np.nonzero(~np.isnan(panel.prices))
    rows = pl.DataFrame(
        {
            "date": pl.Series(panel.dates).gather(day),
            "ticker": pl.Series(panel.tickers, dtype=pl.String).gather(own),
            "price": panel.prices[own, day],
        }
    )
    # Shares are valued at the last price, so undo what an exclusion or a split did to its scale.
    tickers = store.scan("tickers", run=run).collect()
    stored = store.scan("prices", run=run).join(tickers.lazy(), on="ticker")
    stored = stored.select(
        "date", "ticker", stored=pl.col("price") * pl.col("source_scale").fill_null(1.0)
    )
    scale = (pl.col("stored") / pl.col("price")).sort_by("date").last().over("ticker")
    scaled = (
        rows.lazy()
        .join(stored, on=["date", "ticker"])
        .select("date", "ticker", pl.col("price") * scale)
    )
    unscaled = tickers.drop_nulls("last_date").filter(pl.col("source_scale").is_null())
    return Prices(
        "the store",
        scaled,
        panel.tickers,
        currencies=dict(tickers.select("ticker", "source_currency").drop_nulls().rows()),
        sectors=dict(tickers.select("ticker", "sector").drop_nulls().rows()),
        unquoted=set(unscaled["ticker"]),
    )
