"""Prices on their calendars, less the absurd ones, and screened for likely errors."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Self

import numpy as np
import polars as pl

from pelve_frames._forecasts.universe import StoredForecasts
from pelve_frames._panels import absurd, screening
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

    def __init__(
        self, panel: Panel, excluded: Sequence[tuple[str, date]] = (), keep: absurd.Keep = ()
    ) -> None:
        self.panel, self._excluded = panel, excluded
        self._found = panel.leave_out_absurd(keep)
        flags, self.errors = screening.screen_panel(panel, excluded)
        # Excluding the day of a lasting change accepts the new scale, so that flag goes.
        named = pl.DataFrame(excluded, {"ticker": pl.String, "date": pl.Date}, orient="row")
        settled = named.with_columns(flag=pl.lit(absurd.MOVE))
        self.absurd = self._found.flags().join(
            settled, on=settled.columns, how="anti", maintain_order="left"
        )
        self.flags = pl.concat([flags, self.absurd], how="diagonal")

    @classmethod
    def from_frame(
        cls, prices: pl.DataFrame, calendars: Mapping[str, str] | None, keep: absurd.Keep
    ) -> Self:
        return cls(Panel.from_frame(prices, calendars), keep=keep)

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
        keep: absurd.Keep,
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
                return cls(panel, excluded, keep)
            days *= 4

    def exclude(self, *, likely_errors: bool) -> list[tuple[str, date]]:
        """Blank the excluded days, and any `likely_errors`. Returns those that have no price."""
        days = self._excluded
        if likely_errors:
            panel = self.panel
            kept = [f"{panel.dates[day]}{panel.tickers[row]}" for row, day in self._found.kept]
            is_kept = pl.concat_str("date", "ticker").is_in(kept)
            self.flags = self.flags.with_columns(pl.when(~is_kept).then("likely_error"))
            by_rule = self.flags.drop_nulls("likely_error").select("ticker", "date").rows()
            days, self.errors = sorted([*days, *by_rule]), {}
        return exclude_days(self.panel, days)

    def reopened_from(self, changed: Mapping[str, date], flags: pl.DataFrame) -> date:
        """The first of the `flags` that the prices from each `changed` date can judge anew.

        A spike is known by the three prices after it, which a halt can put any time later.
        """
        first, panel = date.max, self.panel
        jumps = flags.filter(pl.col("flag").is_in(["jump", *absurd.ABSURD_KINDS]))
        for ticker, days in jumps.group_by("ticker").agg("date").rows():
            if ticker in changed and ticker in panel.row_of:
                before = panel.prices[panel.row_of[ticker], : panel.column_of(changed[ticker])]
                sound = panel.dates[np.flatnonzero(before > 0)][-absurd.SPIKE_PRICES - 1 :]
                start = sound[0].item() if sound.size > absurd.SPIKE_PRICES else date.min
                first = min([first, *(day for day in days if day > start)])
        return first

    def calendar(self) -> pl.DataFrame:
        """Each `date` with any price, its number of `tickers`, and whether it is a `market_day`."""
        dates, prices = self.panel.dates, self.panel.prices
        priced = sum((~np.isnan(row) for row in prices), np.zeros(dates.size, np.int64))
        for column, rows in self.panel.left_out.items():
            priced[column] += len(rows)
        days = {"date": dates, "tickers": priced, "market_day": market_days(dates, priced)}
        return pl.DataFrame(days).filter(pl.col("tickers") > 0)
