"""Load as much price history as the results from a date on depend on."""

from datetime import date

import numpy as np
import polars as pl

from pelve_frames._panels.calendar import foreign_tickers, market_days
from pelve_frames._panels.panel import Panel, to_matrix
from pelve_jobs._config.model import Config
from pelve_jobs._prices.screening import UNUSABLE_BARS
from pelve_storage._writer import RunWriter

# Beyond the window: a quarter back to a rebalancing, and the history that flags look at.
_SPARE_DAYS = 90
# An exchange with more holidays takes longer to fill a window.
_FOREIGN_STRETCH = 1.1


def window_start(config: Config, calendar: pl.DataFrame, since: date) -> date:
    """A date early enough for the windows that end from `since` on."""
    earlier = calendar.filter("market_day", pl.col("date") < since)["date"]
    needed = int(config.estimate.window_size * _FOREIGN_STRETCH) + _SPARE_DAYS
    return earlier[-needed] if len(earlier) > needed else config.source.start or date.min


def load_panel(
    config: Config, writer: RunWriter, tickers: list[str], flags: pl.DataFrame, since: date
) -> tuple[Panel, date]:
    """The panel, and the first stored date that has become or ceased to be a market day.

    The second is `date.max` if there is none. The stored calendar is brought up to date.
    """
    stored = writer["calendar"].scan().sort("date").collect()
    needs_first_day = any(p.rebalance == "never" or not p.replace for p in config.portfolio)
    first = window_start(config, stored, date.min if needs_first_day else since)
    wanted = pl.col("ticker").is_in(tickers)
    prices = writer["prices"]
    # A bar without a usable price still shows that the market was open.
    unusable = flags.filter(pl.col("flag").is_in(UNUSABLE_BARS), pl.col("date") >= first)
    priced_days = prices.scan(first).filter(wanted).select("date").unique().collect()
    dates = pl.concat([priced_days["date"], unusable["date"]]).unique().sort()
    matrix = to_matrix(
        tickers, dates, (rows.filter(wanted) for rows in prices.batches(first)), "price"
    )
    foreign = foreign_tickers(tickers)
    at_home = (row for ticker, row in zip(tickers, matrix, strict=True) if ticker not in foreign)
    priced = sum((row == row for row in at_home), np.zeros(len(dates), np.int64))
    bars = unusable.filter(~pl.col("ticker").is_in(foreign)).unique(["date", "ticker"])
    empty = np.bincount(dates.search_sorted(bars["date"]).to_numpy(), minlength=len(dates))
    market = market_days(dates.to_numpy(), priced + empty)

    calendar = pl.DataFrame({"date": dates, "tickers": priced, "market_day": market})
    calendar = calendar.filter(pl.col("date") >= since)
    writer["calendar"].replace(calendar, since)
    old, new = (
        set(days.filter("market_day", pl.col("date") >= since)["date"])
        for days in (stored, calendar)
    )
    as_of = stored["date"][-1] if stored.height else date.min
    moved = min((day for day in old ^ new if day <= as_of), default=date.max)
    return Panel(tickers, dates.to_numpy(), matrix, market), moved
