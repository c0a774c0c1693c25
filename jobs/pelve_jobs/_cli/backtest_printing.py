"""Print backtests within 100 columns."""

from collections.abc import Sequence

import polars as pl

from pelve_frames.engine import Study
from pelve_jobs._cli.output import print_table, say, say_wrapped, table_lines
from pelve_jobs._report.pack import BASEL_CAVEAT, forecaster_of
from pelve_jobs._support.text import confidence

_MOST_ROWS = 30
_FORMATS = {
    **dict.fromkeys(("score", "difference"), ".4f"),
    **dict.fromkeys(("mean_ratio", "last_ratio"), ".3f"),
    **dict.fromkeys(("mean_neutral", "last_neutral"), ".2%"),
    **dict.fromkeys(("p", "p_value", "q"), ".2g"),
    "multiplier": ".2f",
    "statistic": ".4g",
}
_KEYS = ("level", "name", "eps")


def _print_rows(rows: pl.DataFrame, most: int | None = None) -> None:
    print_table(rows[:most], _FORMATS, wrapped=True)
    if most and rows.height > most:
        say(f"and {rows.height - most:,} more; --json has them all")


def print_in_full(rows: pl.DataFrame) -> None:
    """Every column. The keys head each part, and each verdict stands below its numbers."""
    if "test" in rows.columns:
        rows = rows.rename({"p_value": "p", "q_value": "q"}, strict=False)
    for number, own in enumerate(rows.partition_by(_KEYS)):
        level, name, eps = own.select(_KEYS).row(0)
        say_wrapped("\n" * bool(number) + f"{level.capitalize()} {name}, eps {eps:g}")
        numbers = own.drop(*_KEYS, "verdict")
        if "series" in own.columns:
            alone = pl.format("{}/{}", "rejected", "series")
            numbers = numbers.with_columns(rejected=alone).drop("series")
        lines = table_lines(numbers, _FORMATS, wrapped=False)
        if max(map(len, lines)) > 100 or len(lines) != own.height + 2:  # some row would be folded
            _print_rows(numbers)
            _print_rows(own.select(numbers.columns[0], "verdict"))
            continue
        say("\n".join(lines[:2]))
        for line, verdict in zip(lines[2:], own["verdict"], strict=True):
            say(line)
            say_wrapped(verdict, indent=4)


def print_verdicts(summary: pl.DataFrame, *, pooled: bool = False) -> None:
    columns = [pl.col("test").replace(Study.TEST_LABELS), pl.col("p_value").alias("p")]
    if pooled:
        alone = pl.format("{}/{}", "rejected", "series")
        columns.append(pl.when(pl.col("test") != "realised_pelve").then(alone).alias("rejected"))
    _print_rows(summary.select(*columns, "verdict"))


def _print_basel(study: Study) -> None:
    if not study.has_basel or study.latest_basel.is_empty():
        return
    rows = study.latest_basel
    say_wrapped(
        f"\nBasel's count at {confidence(study.options.eps)}, in which a missing day is an "
        f"exception. {BASEL_CAVEAT}"
    )
    rows = rows.select(
        *["name"] * (len(study.names) > 1),
        *("date", "days"),
        *[pl.col("actual"), pl.col("hypothetical").alias("hypoth.")]
        * bool(rows["hypothetical"].count()),
        *("exceptions", "missing", "zone", "multiplier"),
        limit=pl.format(
            "{} {}",
            pl.col("within_limit").replace_strict({True: "within", False: "over"}, default="open,"),
            "desk_limit",
        ),
    )
    _print_rows(rows.select(column for column in rows if column.count()), _MOST_ROWS)


def print_study(study: Study) -> None:
    names, dates = study.names, study.result.forecasts["date"]
    title = f"{study.level.capitalize()} {names[0]}"
    if len(names) > 1:
        title = f"{len(names):,} assets, pooled by day (--table tests has each one's verdicts)"
    if dates.is_empty():
        say_wrapped(f"\n{title}: {study.summary['verdict'][0]}")
        return
    period = f"{'' if dates.dtype == pl.Date else 'days '}{dates.min()!s} to {dates.max()!s}"
    what = ": its stored forecasts, on unchanged positions" if study.is_book else ""
    say_wrapped(f"\n{title}, {period}{what}")
    print_verdicts(study.summary, pooled=len(names) > 1)
    if other := study.on_hypothetical():
        verdict = other.summary.filter(test="overall")["verdict"].item()
        say_wrapped(f"\nOverall on hypothetical P&L: {verdict}")
    _print_basel(study)
    if not study.is_book:
        say("\nScores of one-day forecasts" if study.request.horizon > 1 else "")
        _print_rows(study.comparison.select("forecaster", "score", "p_value", "verdict"))


def print_level(studies: Sequence[Study]) -> None:
    first = studies[0]
    say_wrapped(
        f"Forecasts at eps {first.options.eps:g}: {forecaster_of(first)}. Tests reject at 5%."
    )
    for study in studies:
        for own in study.apart():
            print_study(own)


def print_capital(overview: pl.DataFrame) -> None:
    say("\nCapital by rolling estimates: 97.5% ES over 99% VaR, and the ES level that keeps it")
    if overview.is_empty():
        say("None: it needs a full window of history, and a window of at least 100 days.")
        return
    _print_rows(overview.rename(lambda name: name.removesuffix("_level")), _MOST_ROWS)
