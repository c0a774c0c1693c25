"""The series or forecasts in a user's file."""

import logging
import re
from pathlib import Path

import polars as pl

from pelve_jobs._reading import ReadOptions, names, read_columns
from pelve_jobs._sources.series import ROW_NUMBER, Subject, read_and_tell, subject_of, tell
from pelve_jobs._support.errors import UsageError

_log = logging.getLogger(__name__)

_VAR = ["VaR", "Value at Risk", "VaR forecast"]
_ES = ["ES", "CVaR", "TVaR", "ES forecast"]
_GAINS = ["returns", "ret", "daily return", "log return", "log returns", "PnL", "P&L", "profit"]
# VaR over the mean size of a loss or gain; percent against fractions lies outside.
_PLAUSIBLE_RATIO = (0.1, 30)


def series_in(path: Path, options: ReadOptions) -> Subject:
    series = read_and_tell(path, options)
    for header in () if options.columns else series.account.ignored_columns:
        if re.fullmatch(r"(var|valueatrisk)(forecast|\d*)", names.key(header)):
            raise UsageError(
                f"{path} has a column {header!r}; to score it add --forecasts and --eps, or to "
                "ignore it name the values with --column"
            )
    return subject_of(series)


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
    try:
        found = read_columns(path, wanted, optional, options, require_dates=False)
    except UsageError as error:
        hint = ". If its VaR is at another level, change --eps instead"
        raise UsageError(f"{error}{hint * ('no column for value_at_risk' in str(error))}") from None
    tell(found.account)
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
        rows = rows.with_columns(ROW_NUMBER)
    outcome = "loss" if "loss" in rows.columns else "return"
    ratio = rows.select(pl.col("value_at_risk").abs().mean() / pl.col(outcome).abs().mean()).item()
    if ratio is not None and not _PLAUSIBLE_RATIO[0] < ratio < _PLAUSIBLE_RATIO[1]:
        _log.warning("VaR is %.2g times the usual %s; check that they share a unit", ratio, outcome)
    return Subject("asset", rows, "losses" if outcome == "loss" else "returns")
