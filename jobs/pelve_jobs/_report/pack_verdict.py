"""The opening of a pack: the verdict in plain words, and what it rests on."""

from collections.abc import Iterator, Sequence

import polars as pl

from pelve_frames.engine import LONGEST_CLOSURE_DAYS, Study, Values
from pelve_jobs._report.pack import RESULT, Group, Pack, Section, forecaster_of
from pelve_jobs._report.pack_basel import basel_alarm, basel_in_words
from pelve_jobs._support.text import confidence, some_of

_SIZE = Study.SIGNIFICANCE
# A day without a row is not counted as missing, so a long absence must show.
_STEP = pl.col("date").to_physical().diff().over("ticker").max().cast(pl.Int64)


def _and(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _rows(group: Group) -> Iterator[pl.DataFrame]:
    for study in group.studies:
        days = study.result.forecasts
        yield study.summary.filter(test="overall").select(
            pl.lit(group.label).alias("Series"),
            pl.lit(confidence(study.options.eps)).alias("Level"),
            RESULT,
            pl.col("p_value").alias("p"),
            pl.lit(days["breach"].sum(), pl.Int64).alias("Breaches"),
            pl.lit(days.height * study.options.eps, pl.Float64).alias("Expected"),
            pl.col("missing").alias("Missing days"),
            pl.col("verdict").alias("Verdict"),
        )


def _verdicts(pack: Pack) -> pl.DataFrame:
    return pl.concat(rows for group in pack.tested for rows in _rows(group))


def headline(pack: Pack) -> str:
    rows = _verdicts(pack)
    tested, failed = rows.filter(pl.col("Result") != "untested"), rows.filter(Result="fail")
    untested = rows.height - tested.height
    rest = f" {untested:,} more could not be tested." if untested else ""
    rest += basel_alarm(pack)
    if tested.is_empty():
        return f"The forecasts could not be tested: there are too few days.{basel_alarm(pack)}"
    if tested.height == failed.height or failed.is_empty():
        result, count = "pass" if failed.is_empty() else "fail", tested.height
        if tested["Series"].n_unique() == 1:
            return f"The forecasts {result} the backtest at {_and(list(tested['Level']))}.{rest}"
        return f"The forecasts {result} all {count:,} backtests.{rest}"
    return f"The forecasts fail {failed.height:,} of {tested.height:,} backtests.{rest}"


def _who_fails(rows: pl.DataFrame) -> Iterator[str]:
    if not {"pass", "fail"} <= set(rows["Result"]):
        return
    for result, word in (("fail", "Failed"), ("pass", "Passed")):
        own = rows.filter(Result=result).group_by("Series", maintain_order=True).agg("Level")
        yield f"{word}: {'; '.join(f'{name} at {_and(levels)}' for name, levels in own.rows())}."


def _chances(rows: pl.DataFrame) -> str:
    count, failed = rows["p"].count(), rows.filter(Result="fail")
    alone = f"A backtest fails right forecasts at most about {_SIZE:.0%} of the time."
    if count < 2:
        return alone
    text = (
        f"{alone} These {count:,} are {count:,} chances to fail: if every forecast were right, the "
        f"chance of some failure could be up to {min(1, count * _SIZE):.0%}."
    )
    if failed.is_empty():
        return text
    level = _SIZE / count
    firm = failed.filter(pl.col("p") < level).height
    shared = f"{text} With the {_SIZE:.0%} shared among them (p below {level:.2g}),"
    if not firm:
        return f"{shared} no failure remains, so luck is a possible cause."
    if firm == failed.height:
        return f"{shared} every failure remains."
    return f"{shared} only {firm:,} of the {failed.height:,} failures would remain."


def _holes(pack: Pack) -> Iterator[str]:
    """What no count of missing days shows: whole series, and long stretches without a row."""
    studies = [study for group in pack.groups for study in group.studies]
    untested = pl.concat(study.overall for study in studies).filter(outcome="untested")
    if names := untested["name"].unique(maintain_order=True).to_list():
        yield f"Not tested at every level, for lack of forecasts or days: {some_of(names)}."
    steps = [s.span.select(_STEP).item() or 0 for s in studies]
    if max(steps) > LONGEST_CLOSURE_DAYS * pack.first.request.horizon:
        yield f"Some rows are {max(steps):,} days apart, and the days between are not counted."


def _basis(pack: Pack, rows: pl.DataFrame) -> str:
    """The forecaster, the period and the missing days."""
    ends = [s.result.forecasts["date"] for group in pack.groups for s in group.studies]
    dates, missing = pl.concat(ends), rows["Missing days"].to_numpy().max()
    period = f"{'' if dates.dtype == pl.Date else 'rows '}{dates.min()!s} to {dates.max()!s}"
    gaps = f"Missing days: up to {missing:,} in one backtest." if missing else ""
    if holidays := max(s.span["holiday"].sum() for group in pack.groups for s in group.studies):
        gaps += f" Rows without a P&L that are taken for holidays: up to {holidays:,}."
    gaps = " ".join([gaps, *_holes(pack)]).strip() or "No day is missing."
    warned = ' Mind the warnings under "What was tested".' * bool(pack.warnings)
    return f"{_forecaster(pack)} The period is {period}. {gaps}{warned}"


def verdict(pack: Pack) -> Section:
    rows = _verdicts(pack)
    notes = [_basis(pack, rows), *_who_fails(rows), *basel_in_words(pack), _chances(rows)]
    if any(group.is_panel for group in pack.groups):
        notes.append('"All series" is one backtest, which fails if the forecasts of any series do.')
    if "pass" in rows["Result"]:
        notes.append("A pass means that the tests found no fault, not that there is none.")
    return Section("Verdict", notes, rows, by=["Series"], outcomes=["Result"], p_values=["p"])


def _forecaster(pack: Pack) -> str:
    study = pack.first
    request, options = study.request, study.options
    but = "Except for books, the" if pack.has_books else "The"
    if request.forecasts:
        return f"The forecasts are your own, as {pack.title} gives them."
    if not request.has_model:
        return (
            f"{but} forecasts are those of a rolling window ({forecaster_of(study)}), each made "
            "from the days before the one that it is for."
        )
    model = request.model or "historical"
    window = "" if model == "adaptive" else f" with a window of {options.window_size:,} days"
    periods = (
        f" They are for {request.horizon} days. Only periods that do not overlap are scored, and "
        "each counts as one day below."
    )
    return (
        f"{but} forecasts are those of the {model} model{window}, from {study.subject.values} "
        f"up to the day on which each was made.{periods * (request.horizon > 1)}"
    )


def _span(group: Group) -> Iterator[pl.DataFrame]:
    """Levels that span the same days share a row."""
    for study in group.studies:
        no_loss, no_var = pl.col("loss").is_null(), pl.col("value_at_risk").is_null()
        holiday = pl.col("holiday")
        yield study.span.select(
            pl.lit(group.label).alias("Series"),
            pl.lit(confidence(study.options.eps)).alias("Levels"),
            pl.min("date").alias("From"),
            pl.max("date").alias("To"),
            (~no_loss & ~no_var).sum().alias("Days scored"),
            (no_var & ~holiday).sum().alias("No VaR"),
            (no_loss & ~holiday).sum().alias("No P&L"),
            holiday.sum().alias("Holidays"),
            _STEP.alias("Longest step"),
        )


def scope(pack: Pack) -> Section:
    rows = pl.concat(rows for group in pack.tested for rows in _span(group))
    rows = (
        rows.group_by(pl.exclude("Levels"), maintain_order=True)
        .agg(pl.col("Levels").str.join(", "))
        .select(rows.columns)
    )
    notes = [
        *(f"Warning: {text}" for text in pack.warnings),
        "A level of 99% is a tail probability of 0.01. Losses, VaR and ES are positive where money "
        "is lost. A breach is a loss above VaR. A missing day lacks its VaR or its P&L: the tests "
        "leave it out, and the traffic light and Basel's count take it for an exception.",
        f"A row without {'either' if pack.first.request.forecasts else 'a return'} is taken for a "
        "holiday, unless more than ten come in a row. So is any day without a row. "
        '"Longest step" is the most calendar days from one row to the next.',
    ]
    if pack.first.subject.values is Values.LOG_RETURNS:
        notes.append("A loss is a log return with its sign turned, so 0.03 is about 3%.")
    notes += [
        f"The forecasts of the book {group.first.names[0]} are those that the daily job stored "
        f"(model: {group.first.request.model}). Its loss is in money, on unchanged positions."
        for group in pack.groups
        if group.first.is_book
    ]
    notes += [
        f"The book {name} has no day to score at {_and(levels)}. Its forecasts are stored at the "
        "config's eps only."
        for name, levels in pack.unscored.items()
    ]
    if any(group.hypothetical for group in pack.tested):
        notes.append("A series is tested on its actual P&L, and again on its hypothetical P&L.")
    for group in pack.groups:
        if len(names := group.first.names) > Study.FEW_SERIES:
            shown = [own.name for own in pack.shown if own.group is group]
            notes.append(
                f"Of the {len(names):,} series, only the {len(shown)} with the least overall "
                f"p-values have charts and tables of their own: {some_of(shown)}. --ticker NAME "
                "gives the pack of any other."
            )
        if group.is_panel:
            notes.append(f'For "{group.label}", days and breaches are summed over the series.')
    return Section("What was tested", notes, rows)
