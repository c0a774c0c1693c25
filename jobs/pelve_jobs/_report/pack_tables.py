"""The tables of a pack. The page shows the series that have charts, and the workbook all."""

from collections.abc import Iterator, Sequence
from functools import partial

import polars as pl

from pelve_frames.engine import Study
from pelve_jobs._report.pack import RESULT, Group, Pack, Section, period_of
from pelve_jobs._report.pack_basel import basel, basel_over_time, capital
from pelve_jobs._support.progress import Note
from pelve_jobs._support.text import confidence

# The page's rows of exceptions, which the series share.
_EXCEPTION_ROWS, _LEAST_EXCEPTION_ROWS = 400, 20
_MOST_SERIES = 1_000
_SIZE = Study.SIGNIFICANCE
_LOSS, _VAR, _ES = pl.col("loss"), pl.col("value_at_risk"), pl.col("expected_shortfall")


def _keys(group: Group, study: Study) -> list[pl.Expr]:
    level = confidence(study.options.eps)
    return [pl.lit(group.label).alias("Series"), pl.lit(level).alias("Level")]


def _listed(conditions: dict[str, pl.Expr]) -> pl.Expr:
    """The names of the conditions that hold, or null."""
    names = (pl.when(holds).then(pl.lit(name)) for name, holds in conditions.items())
    return pl.concat_str(names, separator=", ", ignore_nulls=True).replace("", None)


def _exceptions(group: Group, names: Sequence[str]) -> pl.DataFrame:
    days = group.days.filter(pl.col("ticker").is_in(names))
    var = {level: pl.col(f"VaR {level}") for level in group.levels}
    live = {level: pl.col(f"live {level}") for level in group.levels}
    lacking = {f"VaR {level}": live[level] & var[level].is_null() for level in var}
    lacking["P&L"] = _LOSS.is_null()
    losses, marks = {"Loss": _LOSS}, {"Breach at": _LOSS}
    if "hypothetical" in days.columns:
        other = losses["Hypothetical loss"] = marks["Hypothetical at"] = pl.col("hypothetical")
        lacking["hypothetical"] = other.is_null() & (other.count().over("ticker") > 0)
    marks = {name: _listed({k: loss > v for k, v in var.items()}) for name, loss in marks.items()}
    worst = pl.max_horizontal(losses.values())
    passed = pl.max_horizontal(pl.when(worst > own, own > 0).then(own) for own in var.values())
    rows = days.select(
        (pl.col("ticker") + group.suffix).alias("Series"),
        pl.col("date").alias("Date"),
        *(loss.alias(name) for name, loss in losses.items()),
        *var.values(),
        *(mark.alias(name) for name, mark in marks.items()),
        (worst / passed).alias("Times VaR"),
        _listed(lacking).alias("Missing"),
    )
    rows = rows.filter(pl.any_horizontal(pl.col(*marks, "Missing").is_not_null()))
    return rows.sort("Series", "Date", descending=[False, True])


def exceptions(pack: Pack, *, whole: bool) -> Section:
    parts = [_exceptions(group, [name]) for group, name in pack.shown]
    if whole:
        parts = [_exceptions(group, group.first.names) for group in pack.groups]
    notes = [
        "Each day on which a loss passed VaR at some level, or which lacks a VaR or a P&L, newest "
        'first. "Times VaR" is the greater loss over the highest VaR that it passed.'
    ]
    rows = pl.concat(parts, how="diagonal")
    if rows.is_empty():
        notes.append("There is none.")
    if not whole and any(len(group.first.names) > Study.FEW_SERIES for group in pack.groups):
        notes.append("This page lists the series that have charts. The workbook lists them all.")
    most = max(_EXCEPTION_ROWS // len(parts), _LEAST_EXCEPTION_ROWS)
    return Section("Exceptions", notes, rows, by=["Series"], most=most)


def _years(group: Group, study: Study) -> pl.DataFrame:
    days, breach, scored = study.days, _LOSS > _VAR, (_LOSS + _VAR).count()
    year = period_of(days["date"].dtype).alias("Year")
    with_es = breach & (_ES > 0)
    rows = days.group_by(year).agg(
        scored.alias("Days"),
        breach.sum().alias("Breaches"),
        (scored * study.options.eps).alias("Expected"),
        breach.mean().alias("Rate"),
        (_LOSS.is_null() != _VAR.is_null()).sum().alias("Missing"),
        (_LOSS / _VAR).filter(_VAR > 0).max().alias("Worst loss / VaR"),
        (_LOSS.filter(with_es).mean() / _ES.filter(with_es).mean()).alias("Breaches / ES"),
    )
    return rows.sort("Year").select(*_keys(group, study), pl.all())


def years(pack: Pack) -> Section:
    rows = pl.concat(_years(group, study) for group in pack.tested for study in group.studies)
    notes = [
        '"Expected" is the number of breaches that right forecasts would have on average. '
        '"Breaches / ES" is the mean loss on the days of a breach over their mean ES, and should '
        "be near 1. These figures describe; they are no further tests."
    ]
    if pack.first.days["date"].dtype != pl.Date:
        notes.append("The input has no dates, so a year is 250 rows.")
    return Section("By year", notes, rows, by=["Series", "Level"])


def _series(group: Group) -> pl.DataFrame:
    """A row for each series of a panel, with the least q-values first."""
    parts = []
    for study in group.studies:
        level, q_value = confidence(study.options.eps), pl.col("q_value")
        by_luck = (pl.col("outcome") == "reject") & (q_value >= _SIZE)
        result = pl.when(by_luck).then(pl.lit("doubtful")).otherwise(RESULT)
        name = (pl.col("name") + group.suffix).alias("Series")
        columns = {f"Result {level}": result, f"q {level}": q_value}
        parts.append(study.overall.select(name, **columns))
    days = group.first.overall.select(name, Days="days", Missing="missing")
    rows = pl.concat([days, *parts], how="align")
    return rows.sort(pl.min_horizontal(pl.col("^q .*$")), "Series", nulls_last=True)


def each_series(pack: Pack) -> Iterator[Section]:
    if panels := [_series(group) for group in pack.tested if group.is_panel]:
        note = (
            "Each series' overall result. Among many, some fail by luck, so a series fails here "
            f"only if its q-value (Benjamini and Hochberg) is below {_SIZE:.0%}, and is "
            "doubtful if it would fail only when taken alone. The days are those of the first "
            "level. The workbook has every test of every series."
        )
        rows = pl.concat(panels, how="diagonal")
        levels = {level for group in pack.tested for level in group.levels}
        results, q_values = ([f"{name} {level}" for level in levels] for name in ("Result", "q"))
        yield Section("Each series", [note], rows, (), _MOST_SERIES, results, q_values)


def _tests(rows: pl.DataFrame, keys: list[pl.Expr], *, whole: bool) -> pl.DataFrame:
    counts = pl.col("days", "missing").name.map(str.capitalize)
    values = pl.col("observed", "expected").name.map(lambda name: f"{name.capitalize()} value")
    if not whole:  # tests that lack the same thing share a row
        labels = pl.col("test").replace(Study.TEST_LABELS).str.join("; ")
        same = pl.when(outcome="untested").then("verdict").otherwise("test").alias("same")
        rows = rows.group_by(same, maintain_order=True).agg(labels, pl.exclude("test").first())
    return rows.select(
        *keys,
        pl.col("test").replace(Study.TEST_LABELS).alias("Test"),
        RESULT,
        *([counts, values] if whole else []),
        pl.col("statistic").alias("Statistic"),
        pl.col("p_value").alias("p"),
        pl.col("^q_value$").name.map(lambda _: "q"),
        pl.col("verdict").alias("Verdict"),
    )


def tests(pack: Pack, *, whole: bool) -> Iterator[Section]:
    studies = [(group, study) for group in pack.tested for study in group.studies]
    note = (
        f"Each test on its own, at {_SIZE:.0%}. Among so many, right forecasts often fail "
        'one, so rely on "Overall", which allows for that.'
    )
    if any(group.is_panel for group in pack.groups):
        note += " A pooled test asks only whether forecasts are right on average over the series."
    parts = [_tests(s.summary, _keys(g, s), whole=whole) for g, s in studies]
    section = partial(Section, outcomes=["Result"], p_values=["p", "q"])
    yield section("Tests", [note], pl.concat(parts), by=["Series", "Level"])
    parts = []
    for group, study in studies:
        if whole and group.is_panel:
            keys = [(pl.col("name") + group.suffix).alias("Series"), _keys(group, study)[1]]
            rows = study.tests.sort("name", maintain_order=True)
            parts.append(_tests(rows, keys, whole=True))
    if parts:
        note = "q allows for the number of series (Benjamini and Hochberg); the result does not."
        yield section("Tests by series", [note], pl.concat(parts))


def comparison(pack: Pack) -> Section:
    parts = [
        study.comparison.select(
            *_keys(group, study),
            pl.col("forecaster", "days", "score", "difference").name.map(str.capitalize),
            pl.col("p_value").alias("p"),
            pl.col("verdict").alias("Verdict"),
        )
        for group in pack.groups
        for study in group.studies
        if not study.is_book
    ]
    notes = [
        "One-day forecasts of VaR and ES, ranked by their mean FZ0 score on the days that all "
        "cover; lower is better. Diebold and Mariano's test compares each with the empirical "
        f'window of {pack.first.options.window_size:,} days. "Filtered" rescales that window by '
        'volatility, and "fixed 2.5" takes VaR at a tail 2.5 times smaller for its ES. The best of '
        "them may still fail the backtest." + " Books are left out." * pack.has_books
    ]
    if pack.first.request.forecasts:
        notes.append('Your forecasts are listed as "yours" at the levels at which they have an ES.')
    return Section(
        "Comparison of forecasters", notes, pl.concat(parts), ["Series", "Level"], p_values=["p"]
    )


def methods() -> Section:
    rows = [(Study.TEST_LABELS[name], *texts) for name, texts in Study.TEST_METHODS.items()]
    rows.append(
        (
            "Comparison",
            "The mean difference in the FZ0 score, which the true VaR and ES minimise, with a "
            "Newey-West variance; two-sided. A panel's differences are summed by day.",
            "Fissler and Ziegel (2016); Patton, Ziegel and Chen (2019); Diebold and Mariano "
            "(1995).",
        )
    )
    table = pl.DataFrame(rows, ["Test", "Method", "Source"], orient="row")
    notes = [
        "ε is the tail probability. The standard tests were checked against the published results "
        "of other software, not against the papers' own text."
    ]
    return Section("Methods and sources", notes, table)


def tables(pack: Pack, *, whole: bool) -> list[Section]:
    """All that follows the charts."""
    note = "On input with this checksum, this version and command give the same results."
    facts = [
        ("Warning" if fact.is_warning else "Reading", fact.text) if isinstance(fact, Note) else fact
        for fact in pack.record
    ]
    record = pl.DataFrame(facts, ["Item", "Value"], orient="row")
    return [
        basel(pack),
        *basel_over_time(pack),
        exceptions(pack, whole=whole),
        years(pack),
        *each_series(pack),
        *tests(pack, whole=whole),
        comparison(pack),
        capital(pack),
        methods(),
        Section("Reproducing it", [note], record),
    ]
