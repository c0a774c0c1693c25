"""Returns or losses, from a file that has been read or from the store's prices."""

import logging
import re
import shlex
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

import pelve_frames as pf
from pelve_frames.engine import (
    POSSIBLE,
    Keep,
    PriceHistory,
    Subject,
    Values,
    absurd_note,
    split_unusable,
    without_absurd,
)
from pelve_jobs._reading import SNAPSHOT, ReadOptions, SeriesFile, is_snapshot, read_series
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.progress import tell
from pelve_jobs._support.text import some_of

_log = logging.getLogger(__name__)

_SUSPECTS = {
    "gap": "Spells of missed trading days, or long holes; no return spans them: %s",
    "stale": "Runs of five or more equal prices, which are kept: %s",
    "jump": "Jumps, which are kept; check for unadjusted splits and typing errors: %s",
}
_HALF_YEAR = 175
ROW_NUMBER = pl.int_range(1, pl.len() + 1).over("ticker").alias("date")


def check_tickers(wanted: Sequence[str], known: Sequence[str]) -> None:
    if unknown := sorted(set(wanted) - set(known)):
        raise UsageError(f"--ticker: there is no {some_of(unknown)}; choose from {some_of(known)}")


def parse_keep(texts: Sequence[str]) -> list[str | tuple[str, date | int]]:
    """From the values of --keep. Yahoo's symbols may end in =F or =X."""

    def parse(text: str) -> str | tuple[str, date | int]:
        if not (found := re.fullmatch(r"(.+)=(\d.*)", text)):
            return text
        try:
            return found[1], int(found[2]) if found[2].isdigit() else date.fromisoformat(found[2])
        except ValueError:
            raise UsageError(
                f"--keep: cannot read {text!r}; write it like DHR=2016-07-05"
            ) from None

    return [*map(parse, texts)]


def command_note(absurd: pl.DataFrame) -> str | None:
    def options(days: Iterable[tuple[str, date]]) -> str:
        return " ".join(f"--keep {shlex.quote(f'{ticker}={day}')}" for ticker, day in days)

    return absurd_note(absurd, options)


def _warn_of_absurd(flags: pl.DataFrame) -> None:
    if note := command_note(flags):
        _log.warning("%s", note)


def _sound_rows(rows: pl.DataFrame, keep: Keep) -> pl.DataFrame:
    sound, flags = without_absurd(rows, keep)
    _warn_of_absurd(flags)
    return sound


def _warn_of_suspects(history: PriceHistory) -> None:
    """Log one warning for each kind of flag, since one false jump can double PELVE."""
    _warn_of_absurd(history.absurd)
    flags = history.flags
    for flag, warning in _SUSPECTS.items():
        counts = (
            flags.filter(flag=flag)
            .group_by("ticker")
            .len()
            .sort("len", "ticker", descending=[True, False])
        )
        if counts.height:
            _log.warning(warning, some_of((f"{t} ({n:,})" for t, n in counts.rows()), 5))
    size = pl.col("value").log1p().abs()
    for day, ticker, _, move, _ in flags.filter(flag="jump").top_k(1, by=size).rows():
        _log.warning("The largest is %+.0f%%, for %s on %s", 100 * move, ticker, day)
    if (errors := flags.drop_nulls("likely_error").sort(size, descending=True)).height:
        named = (
            f"{t} on {day} ({PriceHistory.ERROR_KINDS[kind]})"
            for day, t, _, _, kind in errors.rows()
        )
        _log.warning("Likely errors among them: %s", some_of(named, 5))


def _history_of(prices: pl.DataFrame, keep: Keep) -> PriceHistory:
    """Build the panel. A single series keeps its own dates: oil or a bond has other holidays."""
    presumed = PriceHistory.from_frame(prices, None, keep)
    if len(presumed.panel.tickers) != 1:
        return presumed
    own = PriceHistory.from_frame(prices, {"*": "own"}, keep)
    [name] = own.panel.tickers
    due, priced = (panel.dates[panel.series(name)[0]] for panel in (presumed.panel, own.panel))
    if (lacking := np.setdiff1d(due, priced)).size:
        _log.warning(
            "Taken as holidays, although its exchange seems to have been open: %s",
            some_of(map(str, lacking), 5),
        )
    return own


def _returns_of_prices(rows: pl.DataFrame, keep: Keep) -> pl.DataFrame:
    if "date" not in rows.columns:
        if impossible := rows.filter(~POSSIBLE).height:
            _log.warning("Zero, negative or infinite prices, taken as missing: %d", impossible)
        rows = _sound_rows(rows.select(ROW_NUMBER, "ticker", pl.when(POSSIBLE).then("price")), keep)
        return rows.select("date", "ticker", pf.returns("price").over("ticker").alias("return"))
    prices, flags = split_unusable(rows, flag_blanks=False)
    for (flag,), own in flags.sort("flag", "date").group_by("flag", maintain_order=True):
        day, ticker = own.select("date", "ticker").row(0)
        what = flag.replace("_", " ")
        _log.warning("Taken as missing, %s: %d, first %s on %s", what, own.height, ticker, day)
    step = pl.col("date").diff().dt.total_days()
    shortest = prices.select(step.over("ticker").min()).item() or 0
    if shortest > _HALF_YEAR:
        # A trading calendar would take each step of a yearly series for a hole.
        prices = _sound_rows(prices.with_columns(step=step.over("ticker")), keep)
        returns = pl.when(pl.col("step") < 1.5 * shortest).then(pf.returns("price").over("ticker"))
        return prices.select("date", returns.alias("return"), "ticker")
    # A null price keeps its day in the calendar, so that no return spans it.
    gaps = flags.select("date", "ticker").unique().join(prices, on=["date", "ticker"], how="anti")
    history = _history_of(pl.concat([prices, gaps], how="diagonal"), keep)
    _warn_of_suspects(history)
    return history.panel.returns_table(history.panel.tickers)


def subject_of(series: SeriesFile, keep: Sequence[str] = ()) -> Subject:
    """Prices become log returns. Rows without dates are numbered in `date`."""
    rows = series.frame.with_columns(pl.col("ticker").cast(pl.String)).collect()
    if is_snapshot(rows.group_by("ticker").len()["len"]):
        raise UsageError(f"{series.account.source}: {SNAPSHOT}")
    if series.kind == "prices":
        returns = _returns_of_prices(rows.rename({"value": "price"}), parse_keep(keep))
        if not returns["return"].count():
            raise UsageError(
                f"{series.account.source}: no series has usable prices on two days in a row, so "
                "there is no return; give a longer history, with one positive price a day"
            )
        return Subject("asset", returns, Values.LOG_RETURNS)
    if keep:
        raise UsageError(f"--keep is for prices, and {series.account.source} has none; remove it")
    if series.dated and rows.select("date", "ticker").is_duplicated().any():
        _log.warning("Dates repeat, so each loss counts as a day of its own, in order of date")
        rows = rows.sort("date", maintain_order=True).drop("date")
    if "date" not in rows.columns:
        rows = rows.with_columns(ROW_NUMBER)
    rows = rows.rename({"value": "loss" if series.kind == "losses" else "return"})
    return Subject("asset", rows, Values(series.kind.replace("-", " ")))


def chosen(subjects: list[Subject], tickers: Sequence[str]) -> list[Subject]:
    """Give one subject for each of `tickers`, or all the subjects if none is named."""
    if not tickers:
        return subjects
    owners = [(name, subject) for subject in subjects for name in subject.names]
    check_tickers(tickers, [name for name, _ in owners])
    return [subject.only(name) for name, subject in owners if name in tickers]


def read_and_tell(path: Path, options: ReadOptions) -> SeriesFile:
    series = read_series(path, options)
    tell(*series.account.lines())
    return series
