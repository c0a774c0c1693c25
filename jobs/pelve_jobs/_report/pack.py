"""What a validation pack covers: its subjects at each level, and the series shown one by one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import polars as pl

from pelve_frames.engine import Study
from pelve_jobs._pipeline.forecasts import period_ahead
from pelve_jobs._support.progress import Note
from pelve_jobs._support.text import confidence

# Items with their values, and notes on the input. The opening repeats the warnings.
Facts = list[tuple[str, str] | Note]
# Of a larger panel, this many series get charts.
WORST_SERIES = 3
BASEL_CAVEAT = "Our reading of the rules is second-hand; check it against those that bind you."
_KEYS = ["ticker", "date"]
RESULT = pl.col("outcome").replace({"reject": "fail", "descriptive": None}).alias("Result")


def forecaster_of(study: Study) -> str:
    """What made the forecasts, in words."""
    options, request, values = study.options, study.request, study.subject.values
    if request.forecasts:
        return "your own"
    if request.has_model:
        period = period_ahead(request.horizon)
        return f"{request.model or 'historical'}, for {period}, from {values}"
    parts = [options.method, f"{options.window_size:,} days of {values}"]
    if request.volatility:
        parts.append(f"filtered by {request.volatility.upper()}")
    if request.fixed_pelve is not None:
        parts.append(f"PELVE fixed at {request.fixed_pelve:g}")
    return ", ".join(parts)


def period_of(dates: pl.DataType, *, quarters: bool = False) -> pl.Expr:
    """The year or the quarter of each `date`. Of numbered rows, 250 make a year."""
    day = pl.col("date")
    if dates == pl.Date:
        return day.dt.truncate("1q") if quarters else day.dt.year()
    return (day - 1) * (4 if quarters else 1) // 250 + 1


@dataclass(frozen=True)
class Section:
    """A table with its notes. The page splits it under headings made from the columns `by`.

    It shows the `most` first rows of each part, and says so. The workbook has them all.
    """

    title: str
    notes: Sequence[str]
    rows: pl.DataFrame = field(default_factory=pl.DataFrame)
    by: Sequence[str] = ()
    most: int | None = None
    # The columns of words such as "fail" and "red", and those of p-values or q-values.
    outcomes: Sequence[str] = ()
    p_values: Sequence[str] = ()


@dataclass(frozen=True)
class Group:
    """One subject's studies, from the smallest tail probability up."""

    studies: Sequence[Study]
    hypothetical: bool = False

    @property
    def first(self) -> Study:
        return self.studies[0]

    @property
    def is_panel(self) -> bool:
        return len(self.first.names) > 1

    @property
    def suffix(self) -> str:
        """What follows a series' name, since an asset and a portfolio may share one."""
        if self.hypothetical:
            return " (hypothetical P&L)"
        return "" if self.first.level == "asset" else f" ({self.first.level})"

    @property
    def label(self) -> str:
        names = self.first.names
        return (f"All {len(names):,} series" if self.is_panel else names[0]) + self.suffix

    @cached_property
    def days(self) -> pl.DataFrame:
        """Each trading day, with columns such as "VaR 99%" and "live 99%" for each level.

        A level is live on the days that its own tests span.
        """
        parts = []
        for study in self.studies:
            level, days = confidence(study.options.eps), study.days
            own = {f"VaR {level}": pl.col("value_at_risk"), f"live {level}": pl.lit(value=True)}
            parts.append(days.select(*_KEYS, pl.col("^(loss|hypothetical)$"), **own))
        rows = parts[0]
        for part in parts[1:]:
            outcomes = [name for name in ("loss", "hypothetical") if name in rows.columns]
            rows = rows.join(part, on=_KEYS, how="full", coalesce=True)
            rows = rows.with_columns(pl.coalesce(name, f"{name}_right") for name in outcomes)
            rows = rows.drop(f"{name}_right" for name in outcomes)
        return rows.with_columns(pl.col("^live .*$").fill_null(value=False)).sort(_KEYS)

    @property
    def levels(self) -> list[str]:
        return [confidence(study.options.eps) for study in self.studies]

    def worst_first(self) -> list[str]:
        rows = pl.concat(study.overall for study in self.studies).drop_nulls("p_value")
        ranked = rows.group_by("name").agg(pl.min("p_value")).sort("p_value", "name")
        return ranked["name"].to_list()


class Shown(NamedTuple):
    """A series that has charts."""

    group: Group
    name: str

    @property
    def label(self) -> str:
        return self.name + self.group.suffix


@dataclass(frozen=True)
class Pack:
    """`unscored` has, for each book, the levels at which it has no day to score."""

    title: str
    groups: Sequence[Group]
    unscored: Mapping[str, Sequence[str]]
    record: Facts

    @classmethod
    def of(
        cls,
        title: str,
        levels: Mapping[float, Sequence[Study]],
        books: Mapping[float, Mapping[str, Study | None]],
        record: Facts,
    ) -> Self:
        tails = sorted(levels)
        unscored: dict[str, list[str]] = {}
        apart = ([own for study in levels[eps] for own in study.apart()] for eps in tails)
        groups = [Group(studies) for studies in zip(*apart, strict=True)]
        for name in books[tails[0]]:
            if scored := [study for eps in tails if (study := books[eps][name])]:
                groups.append(Group(scored))
            if lacking := [confidence(eps) for eps in tails if not books[eps][name]]:
                unscored[name] = lacking
        return cls(title, groups, unscored, record)

    @property
    def first(self) -> Study:
        return self.groups[0].first

    @property
    def warnings(self) -> list[str]:
        return [fact.text for fact in self.record if isinstance(fact, Note) and fact.is_warning]

    @property
    def has_books(self) -> bool:
        return any(group.first.is_book for group in self.groups)

    @cached_property
    def tested(self) -> list[Group]:
        """Each group, and after it the same forecasts against its hypothetical P&L."""
        tested = []
        for group in self.groups:
            others = [other for study in group.studies if (other := study.on_hypothetical())]
            tested += [group, Group(others, hypothetical=True)] if others else [group]
        return tested

    @cached_property
    def shown(self) -> list[Shown]:
        shown = []
        for group in self.groups:
            names = group.first.names
            if len(names) > Study.FEW_SERIES:
                names = (group.worst_first() or names)[:WORST_SERIES]
            scored = set().union(*(s.result.forecasts["ticker"].unique() for s in group.studies))
            shown += [Shown(group, name) for name in names if name in scored]
        return shown
