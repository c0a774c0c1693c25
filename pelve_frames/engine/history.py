"""Prices on their calendars, screened for likely errors."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl

from pelve_frames._forecasts.universe import StoredForecasts
from pelve_frames._panels import screening
from pelve_frames._panels.calendar import EVIDENCE_DAYS, market_days
from pelve_frames._panels.exchanges import named_calendars
from pelve_frames._panels.exclusions import exclude_days
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.unusable import UNUSABLE_BARS

# Prices needed before the window: up to a quarter since the last rebalancing, and 60 for the flags.
_SPARE_PRICES = 100
# Calendar days to load per price. If a ticker is sparser still, the load starts again, earlier.
_DAYS_PER_PRICE = 1.6
# Years cannot be subtracted from a date near `date.min`, which stands for the whole history.
_LONG_AGO = date(100, 1, 1)
_ROWS_PER_BATCH = 1_000_000


def _panel_from(
    first: date,
    named: Mapping[str, str],
    tickers: pl.DataFrame,
    flags: pl.DataFrame,
    prices: pl.LazyFrame,
) -> Panel:
    names = tickers["ticker"].to_list()
    wanted = pl.col("ticker").is_in(names) & (pl.col("date") >= first)
    blanks, prices = (
        flags.filter(pl.col("flag").is_in(UNUSABLE_BARS), wanted),
        prices.filter(wanted),
    )
    dates = pl.concat([prices.select("date").unique().collect()["date"], blanks["date"]])
    calendars = dict(
        tickers.drop_nulls("source_calendar").select("ticker", "source_calendar").rows()
    )
    calendars |= named_calendars(names, named)
    batches = prices.collect_batches(chunk_size=_ROWS_PER_BATCH)
    return Panel.of(names, dates.unique().sort(), batches, blanks, calendars)


def _reaches_back(
    panel: Panel, tickers: pl.DataFrame, first: date, since: date, needed: int
) -> bool:
    """Whether each cut-off ticker has `needed` prices before `since`, on days of known calendar."""
    judged = first + timedelta(EVIDENCE_DAYS)
    counts = (~np.isnan(panel.prices[:, panel.column_of(judged) : panel.column_of(since)])).sum(1)
    cut_off = (pl.col("first_date") < first) & (pl.col("last_date") >= since)
    return tickers.filter(cut_off, pl.Series(counts < needed)).is_empty()


class PriceHistory:
    """A `panel` of prices, its `flags`, and each ticker's likely `errors`."""

    ERROR_KINDS = screening.ERROR_KINDS
    # A jump counts as a spike once it is undone, so a new price can change the flags this far back.
    RESCREENED = timedelta(screening.SPIKE_DAYS)

    def __init__(self, panel: Panel, excluded: Sequence[tuple[str, date]] = ()) -> None:
        self.panel, self._excluded = panel, excluded
        self.flags, self.errors = screening.screen_panel(panel, excluded)

    @classmethod
    def from_frame(cls, prices: pl.DataFrame, calendars: Mapping[str, str] | None = None) -> Self:
        return cls(Panel.from_frame(prices, calendars))

    @classmethod
    def load(
        cls,
        tickers: pl.DataFrame,
        flags: pl.DataFrame,
        prices: pl.LazyFrame,
        calendars: Mapping[str, str],
        start: date,
        since: date,
        window_size: int,
        forecasts: StoredForecasts | None,
        excluded: Sequence[tuple[str, date]],
    ) -> Self:
        """The stored prices that the results from `since` on depend on, but none before `start`."""
        # The dates from which returns must be right, each with the prices that it needs before it.
        needs = [(since, window_size + _SPARE_PRICES)]
        if forecasts and since > max(start, _LONG_AGO):
            needs.append((forecasts.first_needed(since), _SPARE_PRICES))
        days = max((since - day).days + int(needed * _DAYS_PER_PRICE) for day, needed in needs)
        days += EVIDENCE_DAYS
        while True:
            first = since - timedelta(min(days, (since - start).days))
            panel = _panel_from(first, calendars, tickers, flags, prices)
            if first == start or all(_reaches_back(panel, tickers, first, *need) for need in needs):
                return cls(panel, excluded)
            days *= 4

    def exclude(self, *, likely_errors: bool) -> list[tuple[str, date]]:
        """Blank the excluded days, and any `likely_errors`. Returns those that have no price."""
        days = self._excluded
        if likely_errors:
            by_rule = self.flags.drop_nulls("likely_error").select("ticker", "date").rows()
            days, self.errors = sorted([*days, *by_rule]), {}
        return exclude_days(self.panel, days)

    def calendar(self) -> pl.DataFrame:
        """Each `date` with a price, its number of `tickers`, and whether it is a `market_day`."""
        dates, prices = self.panel.dates, self.panel.prices
        priced = sum((~np.isnan(row) for row in prices), np.zeros(dates.size, np.int64))
        days = {"date": dates, "tickers": priced, "market_day": market_days(dates, priced)}
        return pl.DataFrame(days).filter(pl.col("tickers") > 0)
