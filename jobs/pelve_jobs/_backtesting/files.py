"""The series or forecasts in a user's file."""

import logging
import re
import sys
from pathlib import Path

import polars as pl

import pelve_frames as pf
from pelve_frames._panels.panel import Panel
from pelve_jobs._backtesting.subjects import Subject, log_returns
from pelve_jobs._errors import UsageError
from pelve_jobs._prices.screening import POSSIBLE, screen
from pelve_jobs._reading import Account, ReadOptions, names, read_columns, read_series
from pelve_jobs._text import printable

_log = logging.getLogger(__name__)

_VAR = ["VaR", "Value at Risk", "VaR forecast"]
_ES = ["ES", "CVaR", "TVaR", "ES forecast"]
_GAINS = ["returns", "ret", "daily return", "log return", "log returns", "PnL", "P&L", "profit"]
# VaR over the mean size of a loss or gain; percent against fractions lies outside.
_PLAUSIBLE_RATIO = (0.1, 30)
_ROW_NUMBER = pl.int_range(1, pl.len() + 1).over("ticker").alias("date")


def _tell(account: Account) -> None:
    print(printable("\n".join(account.lines())), file=sys.stderr)


def _returns_of_prices(rows: pl.DataFrame) -> pl.DataFrame:
    if "date" not in rows.columns:
        if impossible := rows.filter(~POSSIBLE).height:
            _log.warning("Zero, negative or infinite prices, taken as missing: %d", impossible)
        returns = pf.returns(pl.when(POSSIBLE).then("price")).over("ticker")
        return rows.select(_ROW_NUMBER, "ticker", returns.alias("return"))
    prices, flags = screen(rows, flag_blanks=False)
    for (flag,), own in flags.sort("flag", "date").group_by("flag", maintain_order=True):
        day, ticker = own.select("date", "ticker").row(0)
        what = flag.replace("_", " ")
        _log.warning("Taken as missing, %s: %d, first %s on %s", what, own.height, ticker, day)
    # A null price keeps its day in the calendar, so that no return spans it.
    gaps = flags.select("date", "ticker").unique().join(prices, on=["date", "ticker"], how="anti")
    panel = Panel.from_frame(pl.concat([prices, gaps], how="diagonal"))
    return log_returns(panel, panel.tickers)


def series_in(path: Path, options: ReadOptions) -> Subject:
    series = read_series(path, options)
    _tell(series.account)
    for header in () if options.columns else series.account.ignored_columns:
        if re.fullmatch(r"(var|valueatrisk)(forecast|\d*)", names.key(header)):
            raise UsageError(
                f"{path} has a column {header!r}; to score it add --forecasts and --eps, or to "
                "ignore it name the values with --column"
            )
    rows = series.frame.with_columns(pl.col("ticker").cast(pl.String)).collect()
    if series.kind == "prices":
        return Subject("asset", _returns_of_prices(rows.rename({"value": "price"})), "log returns")
    if series.dated and rows.select("date", "ticker").is_duplicated().any():
        _log.warning("Dates repeat, so each loss counts as a day of its own, in order of date")
        rows = rows.sort("date", maintain_order=True).drop("date")
    if "date" not in rows.columns:
        rows = rows.with_columns(_ROW_NUMBER)
    rows = rows.rename({"value": "loss" if series.kind == "losses" else "return"})
    return Subject("asset", rows, series.kind.replace("-", " "))


def _levels(eps: float) -> list[str]:
    """The ways in which a header may name the tail: 99, 1, 0.99, 0.01."""
    return [f"{level:.10g}" for level in (100 * (1 - eps), 100 * eps, 1 - eps, eps)]


def forecasts_in(path: Path, options: ReadOptions, eps: float) -> Subject:
    if options.kind or options.columns:
        raise UsageError(
            "--kind and --column do not apply to --forecasts; head the columns return or loss, "
            "VaR, and optionally ES, all in one unit"
        )
    levels = _levels(eps)
    wanted = {
        "return": _GAINS,
        "loss": ["losses"],
        "value_at_risk": [*_VAR, *(f"VaR {level}" for level in levels)],
        "expected_shortfall": [*_ES, *(f"{name} {level}" for name in _ES[:2] for level in levels)],
        "pelve": [],
        "pelve_value_at_risk": [],
    }
    optional = wanted.keys() - {"value_at_risk"}
    found = read_columns(path, wanted, optional, options, require_dates=False)
    _tell(found.account)
    if ("return" in found.headers) == ("loss" in found.headers):
        raise UsageError(
            f"{path} needs one column of outcomes, headed return (a gain is positive) or loss; "
            f"it has {'both' if 'loss' in found.headers else 'neither'}"
        )
    for header in found.headers.values():
        named = re.search(r"[(\[]\s*(\d+(?:[.,]\d+)?)\s*%?\s*[)\]]", header)
        if named and f"{float(named[1].replace(',', '.')):.10g}" not in levels:
            raise UsageError(
                f"{path} has the column {header!r}, but --eps {eps:g} means {levels[0]}%; "
                "change --eps, or take the column out"
            )

    rows = found.frame
    if "ticker" not in rows.columns:
        rows = rows.with_columns(ticker=pl.lit(path.stem))
    rows = rows.with_columns(pl.col("ticker").cast(pl.String))
    if "date" not in rows.columns:
        rows = rows.with_columns(_ROW_NUMBER)
    outcome = "loss" if "loss" in rows.columns else "return"
    ratio = rows.select(pl.col("value_at_risk").abs().mean() / pl.col(outcome).abs().mean()).item()
    if ratio is not None and not _PLAUSIBLE_RATIO[0] < ratio < _PLAUSIBLE_RATIO[1]:
        _log.warning("VaR is %.2g times the usual %s; check that they share a unit", ratio, outcome)
    return Subject("asset", rows, "losses" if outcome == "loss" else "returns")
