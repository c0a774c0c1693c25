"""A store's prices, for `pelve book` and for the job's books."""

from collections.abc import Collection
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from pelve_frames.engine import SPIKE, change_in_doubt
from pelve_jobs._books.prices import Prices
from pelve_jobs._books.stored_holdings import series_of
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.absurd import absurd_among, config_note
from pelve_jobs._pipeline.history import stored_history
from pelve_jobs._pipeline.likely_errors import config_entry
from pelve_storage import Store
from pelve_storage.engine import RunWriter


def store_prices(config: Config) -> Prices:
    """The prices as of the last finished run, with the config's exclusions."""
    store = Store(config.store_path)
    run = store.last_run()
    # `book_risk` leaves out the absurd ones itself, and must see them to doubt a value.
    panel = stored_history(config, store, run, keep=["*"]).panel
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


class AbsurdPrices:
    """Applies to the job's books what the run's screening has left out."""

    def __init__(self, writer: RunWriter) -> None:
        self._flags = absurd_among(writer["data_flags"].scan().collect())
        tickers = writer["tickers"].scan().drop_nulls("last_date")
        self._last: dict[str, date] = dict(tickers.select("ticker", "last_date").collect().rows())

    def of(self, series: Collection[str]) -> list[tuple[Any, ...]]:
        """The flags of these series. If they change, so do a book's past results."""
        return self._flags.filter(pl.col("ticker").is_in(list(series))).drop("value").rows()

    def sound_prices(self, prices: pl.LazyFrame) -> pl.LazyFrame:
        """The rows that are not left out, each series on one scale."""
        if self._flags.is_empty():
            return prices
        change = pl.when(pl.col("flag") != SPIKE).then("value").otherwise(1.0)
        scale = change.cum_prod().over("ticker", order_by="date")
        rows = prices.join(self._flags.lazy(), on=["date", "ticker"], how="left")
        rows = rows.with_columns(pl.col("price") / scale).filter(pl.col("flag").is_null())
        return rows.drop("flag", "value")

    def _series(self, holdings: pl.DataFrame) -> dict[str, str]:
        """The held tickers that have flags, each with its series."""
        flagged = set(self._flags["ticker"])
        series = series_of(holdings["ticker"].unique().to_list(), self._last)
        return {ticker: name for ticker, name in sorted(series.items()) if name in flagged}

    def sound_quotes(self, holdings: pl.DataFrame) -> pl.DataFrame:
        """An absurd quote gives way to the price before it. One on a doubtful scale is blanked."""
        for ticker, name in self._series(holdings).items():
            factors = dict(self._flags.filter(ticker=name).select("date", "value").rows())
            days = holdings.filter(ticker=ticker)["quote_date"].drop_nulls().unique()
            factors |= {day: None for day in days if change_in_doubt(self._flags, name, day)}
            factor = pl.col("quote_date").replace_strict(
                factors, default=1.0, return_dtype=pl.Float64
            )
            sound = pl.when(ticker=ticker).then(pl.col("quote") / factor).otherwise("quote")
            holdings = holdings.with_columns(quote=sound)
        return holdings

    def doubt(self, holdings: pl.DataFrame) -> str | None:
        """Why the latest holdings' value may be wrong, if an absurd price touches it."""
        latest = holdings.filter(pl.col("date") == pl.max("date"))
        for ticker, name in self._series(latest).items():
            if note := config_note(self._flags.filter(ticker=name, date=self._last[name])):
                return f"{ticker} stands at its last sound price. {note}"
            for day in latest.filter(ticker=ticker)["quote_date"].drop_nulls():
                if on := change_in_doubt(self._flags, name, day):
                    return (
                        f"the prices of {ticker} change scale on {on}, so its quantity has no "
                        "value; give its value or price, or if the later prices are right, add "
                        f"under [universe]: exclude = [{config_entry(name, on)}]"
                    )
        return None
