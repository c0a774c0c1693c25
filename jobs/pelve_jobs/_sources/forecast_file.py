"""The series or forecasts in a user's file."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from pelve_frames.engine import Subject, Values
from pelve_jobs._reading import Forecast, ForecastFile, ReadOptions, names, read_forecasts
from pelve_jobs._reading.account import quoted, quoted_list
from pelve_jobs._reading.forecasts.headers import OF_ONE_TAIL
from pelve_jobs._sources.series import ROW_NUMBER, read_and_tell, subject_of
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.progress import tell
from pelve_jobs._support.text import confidence

_log = logging.getLogger(__name__)

_VAR = "value_at_risk"
# The range of VaR over the mean absolute outcome. Mixing percent and fractions falls outside it.
_PLAUSIBLE_RATIO = (0.1, 30)
_MOST_ES_OVER_VAR = 10
# Actual and hypothetical P&L come from nearly the same positions, so they move together.
_OPPOSED = -0.5


def series_in(path: Path, options: ReadOptions, keep: Sequence[str]) -> Subject:
    series = read_and_tell(path, options)
    for header in () if options.columns else series.account.ignored_columns:
        if re.fullmatch(r"(var|valueatrisk)(forecast|\d*)", names.key(header)):
            raise UsageError(
                f"{path} has a column {header!r}; to score it add --forecasts and --eps, or to "
                "ignore it name the values with --column"
            )
    return subject_of(series, keep)


def tails_in(path: Path, options: ReadOptions) -> list[float]:
    """Give the tail probabilities in the VaR headers, rising; none if a header has no level."""
    tails = _tails(_read(path, options))
    return [] if None in tails else sorted(filter(None, tails))


def forecasts_in(
    path: Path, options: ReadOptions, tails: list[float], *, alone: bool = False
) -> dict[float, Subject]:
    """Give the outcomes with their forecasts, at each of the tail probabilities `tails`.

    A VaR whose header names no level is taken to be at the level asked for. So is any other
    forecast, if the file has one VaR or the user asked for one level `alone`.
    """
    file = _read(path, options)
    columns = {eps: _chosen(file, eps, alone) for eps in tails}
    tell(*file.account.lines())
    doubts = [doubt for chosen in columns.values() for doubt in _forecast_doubts(file, chosen)]
    doubts += _outcome_doubts(file) + _near_duplicate_names(file)
    doubts += [doubt for chosen in columns.values() for doubt in _shortfall_doubts(file, chosen)]
    for doubt in dict.fromkeys(doubts):
        _log.warning("%s", doubt)
    for eps, chosen in columns.items():
        if len(_tails(file)) > 1 or len(chosen) > 1:
            tell(f"At {confidence(eps)}: {quoted_list([column.header for column in chosen])}")
    return {eps: _subject(file, chosen, path.stem) for eps, chosen in columns.items()}


def _subject(file: ForecastFile, chosen: list[Forecast], name: str) -> Subject:
    keys = [key for key in ("date", "ticker") if key in file.frame.columns]
    rows = file.frame.select(*keys, *file.outcomes, **{c.role: c.id for c in chosen})
    if "ticker" not in keys:
        rows = rows.with_columns(ticker=pl.lit(name))
    rows = rows.with_columns(pl.col("ticker").cast(pl.String))
    if "date" not in keys:
        rows = rows.with_columns(ROW_NUMBER)
    return Subject("asset", rows, Values.LOSSES if "loss" in file.outcomes else Values.RETURNS)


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
    """Choose the forecasts at `eps`: at most one column for each role, the VaR first."""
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
    """Warn of an ES far above its VaR, as in cents beside dollars: one-sided tests pass it."""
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
        # Without the hypothetical P&L, the count of exceptions could be too low.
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


def _near_duplicate_names(file: ForecastFile) -> list[str]:
    """Warn of names such as "FX desk" and "FX Desk", which would split one desk's exceptions."""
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
