"""The series or forecasts in a user's file."""

import logging
import re
import sys
from collections import defaultdict
from functools import lru_cache
from pathlib import Path

import polars as pl

from pelve_jobs._reading import Account, Forecast, ForecastFile, ReadOptions, names, read_forecasts
from pelve_jobs._reading.account import quoted, quoted_list
from pelve_jobs._reading.forecasts.headers import OF_ONE_TAIL
from pelve_jobs._sources.series import ROW_NUMBER, Subject, read_and_tell, subject_of, tell
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import confidence, printable

_log = logging.getLogger(__name__)

_VAR = "value_at_risk"
# VaR over the mean size of a loss or gain; percent against fractions lies outside.
_PLAUSIBLE_RATIO = (0.1, 30)
_MOST_ES_OVER_VAR = 10
# Actual and hypothetical P&L come from nearly the same positions, so they move together.
_OPPOSED = -0.5


def series_in(path: Path, options: ReadOptions) -> Subject:
    series = read_and_tell(path, options)
    for header in () if options.columns else series.account.ignored_columns:
        if re.fullmatch(r"(var|valueatrisk)(forecast|\d*)", names.key(header)):
            raise UsageError(
                f"{path} has a column {header!r}; to score it add --forecasts and --eps, or to "
                "ignore it name the values with --column"
            )
    return subject_of(series)


def tails_in(path: Path, options: ReadOptions) -> list[float]:
    """The tail probabilities that the VaR headers name, rising; none if one of them names none."""
    tails = _tails(_read(path, options))
    return [] if None in tails else sorted(filter(None, tails))


def forecasts_in(path: Path, options: ReadOptions, eps: float, *, alone: bool = False) -> Subject:
    """The outcomes with their forecasts at `eps`. A VaR that names no level is taken to be one.

    So is any other forecast, if the file has one VaR or `eps` is asked for `alone`.
    """
    file = _read(path, options)
    chosen = _chosen(file, eps, alone)
    doubts = _forecast_doubts(file, chosen) + _outcome_doubts(file) + _twins(file)
    doubts += _shortfall_doubts(file, chosen)
    for told in (file.account, *doubts):
        _tell_once(told, options, id(options))
    if len(_tails(file)) > 1 or len(chosen) > 1:
        print(printable(_pairing(chosen, eps)), file=sys.stderr)

    keys = [key for key in ("date", "ticker") if key in file.frame.columns]
    rows = file.frame.select(*keys, *file.outcomes, **{c.role: c.id for c in chosen})
    if "ticker" not in keys:
        rows = rows.with_columns(ticker=pl.lit(path.stem))
    rows = rows.with_columns(pl.col("ticker").cast(pl.String))
    if "date" not in keys:
        rows = rows.with_columns(ROW_NUMBER)
    return Subject("asset", rows, "losses" if "loss" in file.outcomes else "returns")


def _read(path: Path, options: ReadOptions) -> ForecastFile:
    if options.kind or options.columns:
        raise UsageError(
            "--kind and --column do not apply to --forecasts; head the columns return or loss, "
            "VaR, and optionally ES, all in one unit"
        )
    return read_forecasts(path, options)


def _tails(file: ForecastFile) -> set[float | None]:
    return {column.tail for column in file.forecasts if column.role == _VAR}


def _chosen(file: ForecastFile, eps: float, alone: bool) -> list[Forecast]:
    """At most one column for each role, the VaR first."""
    source, eps, tails = file.account.source, round(eps, 12), _tails(file)
    if not tails & {eps, None}:
        named = (f"{quoted(c.header)} (--eps {c.tail:g})" for c in file.forecasts if c.role == _VAR)
        raise UsageError(
            f"{source} has {', '.join(named)}, but --eps {eps:g} means {confidence(eps)}; change "
            "--eps, or add a VaR at that level"
        )
    chosen = []
    for role in (*OF_ONE_TAIL, "pit"):
        own = [column for column in file.forecasts if column.role == role]
        matches = [column for column in own if column.tail == eps]
        if not matches and (role in (_VAR, "pit") or len(tails) == 1 or alone):
            matches = [column for column in own if column.tail is None]
        if len(matches) > 1:
            raise UsageError(
                f"{source}: {role} at {confidence(eps)} could be any of the columns "
                f"{quoted_list([c.header for c in matches])}; rename or remove all but one"
            )
        chosen += matches
    return chosen


def _pairing(chosen: list[Forecast], eps: float) -> str:
    return f"At {confidence(eps)}: {quoted_list([column.header for column in chosen])}"


def _forecast_doubts(file: ForecastFile, chosen: list[Forecast]) -> list[str]:
    doubts, tails = [], _tails(file)
    for column in file.forecasts:
        name = quoted(column.header)
        if column.role == _VAR:
            doubts += _other_units(file, column)
        elif column.role != "pit" and column.tail is None and len(tails) > 1:
            effect = "taken to be at --eps" if column in chosen else "not scored"
            doubts.append(
                f"{name} is ambiguous beside VaR at several levels, and is {effect}; add its "
                f"level to the header, as in {quoted(column.header + ' 97.5%')}"
            )
        elif column.tail is not None and not tails & {column.tail, None}:
            level = confidence(column.tail)
            doubts.append(f"{name} is not scored, as that needs a VaR at {level} too")
    return doubts


def _shortfall_doubts(file: ForecastFile, chosen: list[Forecast]) -> list[str]:
    """Most tests of ES are one-sided, so they would pass one in too small a unit."""
    var, *others = chosen
    return [
        f"{quoted(es.header)} is {ratio:,.0f} times {quoted(var.header)}; check that they share a "
        "unit"
        for es in others
        if es.role == "expected_shortfall"
        and (ratio := (file.frame[es.id] / file.frame[var.id]).to_frame().median().item() or 0)
        > _MOST_ES_OVER_VAR
    ]


def _outcome_doubts(file: ForecastFile) -> list[str]:
    if len(file.outcomes) == 1:
        # Without it the count of exceptions could be too low, and look right.
        return [
            f"{quoted(header)} is not read; if it is the hypothetical P&L, head it HPL"
            for header in file.account.ignored_columns
            if re.search("(?i)hypo|clean|hpl", header)
        ]
    together = file.frame.select(*file.outcomes).drop_nulls()
    if (together.select(pl.corr(*file.outcomes)).item() or 0) < _OPPOSED:
        return [
            f"{' and '.join(map(quoted, file.outcomes.values()))} move in opposite directions; "
            "check that a gain is positive under P&L, and negative under loss"
        ]
    return []


def _twins(file: ForecastFile) -> list[str]:
    """A desk that is spelt in two ways would have its exceptions split between them."""
    spellings = defaultdict(list)
    for name in file.frame["ticker"].unique().sort() if "ticker" in file.frame.columns else ():
        spellings[names.fold(str(name))].append(name)
    return [
        f"{quoted_list(alike)} are scored apart; if they are one series, spell them alike"
        for alike in spellings.values()
        if len(alike) > 1
    ]


def _other_units(file: ForecastFile, var: Forecast) -> list[str]:
    sizes = file.frame.select(pl.col(var.id, *file.outcomes).abs().mean()).row(0)
    return [
        f"{quoted(var.header)} is {sizes[0] / size:.2g} times the usual {quoted(header)}; check "
        "that they share a unit"
        for header, size in zip(file.outcomes.values(), sizes[1:], strict=True)
        if sizes[0] is not None
        and size
        and not _PLAUSIBLE_RATIO[0] < sizes[0] / size < _PLAUSIBLE_RATIO[1]
    ]


@lru_cache(maxsize=64)
def _tell_once(told: Account | str, _options: ReadOptions, _identity: int) -> None:
    """A command reads all its levels with one `options`, whose identity so marks a repeat.

    The cache keeps `options` alive, so that no later command's can have the same identity.
    """
    if isinstance(told, Account):
        tell(told)
    else:
        _log.warning("%s", told)
