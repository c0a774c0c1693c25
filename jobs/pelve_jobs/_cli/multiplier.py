"""`pelve multiplier`."""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import polars as pl
from typer import Argument, Option

from pelve_frames.engine import Values
from pelve_jobs._analyses.backtest import stored_subjects
from pelve_jobs._analyses.multiplier import of_file, of_store
from pelve_jobs._cli.options import (
    DEFAULT_CONFIG,
    JsonOption,
    KeepOption,
    OutputOption,
    reading_store,
    with_read_flags,
)
from pelve_jobs._cli.output import check_output, export, print_json, print_table, say, say_wrapped
from pelve_jobs._reading import ReadOptions
from pelve_jobs._sources.forecast_file import series_in
from pelve_jobs._support.errors import UsageError, as_usage_errors

_MOST_SENTENCES, _MOST_ROWS = 3, 40
_BASES = {
    "raw": "On the losses as they were, which a historical VaR model sees",
    "filtered": "On the losses over their forecast volatility, which a filtered model sees",
}


def _parsed_split(text: str | None, *, dated: bool) -> date | int | None:
    try:
        return None if text is None else date.fromisoformat(text) if dated else int(text)
    except ValueError:
        wanted = "a date such as 2010-01-01" if dated else "a row's number, as these have no dates"
        raise UsageError(f"--split must be {wanted}, got {text!r}") from None


def _print_rows(rows: pl.DataFrame) -> None:
    against = f"{rows['against'][0]:g}"
    changes = {
        "capital": "capital_ratio",
        f"later {against}": "later_ratio",
        "later fit": "later_ratio_fitted",
    }
    shown = rows.select(
        pl.col("ticker").fill_null("The panel").alias("series"),
        *("pelve", "lower", "upper", pl.col("verdict").alias(f"{against} is")),
        pl.col("neutral_level").alias("neutral"),
        *((pl.col(column) - 1).alias(heading) for heading, column in changes.items()),
    )
    say()
    print_table(shown, dict.fromkeys(changes, "+.1%") | {"neutral": ".2%"})


def _print_counts(rows: pl.DataFrame) -> None:
    verdicts = rows.filter(pl.col("level") != "panel")["verdict"]
    low, high = ((verdicts == verdict).sum() for verdict in ("too low", "too high"))
    say_wrapped(
        f"Of the {len(verdicts):,} series, {rows['against'][0]:g} is too low for {low:,} and too "
        f"high for {high:,}; the others cannot tell. For each, add --output FILE or --ticker NAME.",
        2,
    )


def _print(table: pl.DataFrame, title: str) -> None:
    say(f"\n{title}")
    for (basis,), rows in table.group_by("basis", maintain_order=True):
        say(f"\n{_BASES[basis]}:")
        is_long = rows.height > _MOST_SENTENCES
        for name, words in (
            rows.select("ticker", "sentence").head(1 if is_long else rows.height).rows()
        ):
            say_wrapped(words if rows.height == 1 else f"{name or 'The panel'}: {words}", 2)
        if is_long:
            (_print_counts if rows.height > _MOST_ROWS else _print_rows)(rows)
    if is_long and rows.height <= _MOST_ROWS:
        say()
        say_wrapped(
            "Neutral is the ES level that keeps capital, and capital what the switch does to it. "
            "The last two columns are how far ES was from VaR on later days, with the "
            "multiplier judged and with one fitted on earlier days; 0 is right. "
            "--ticker NAME puts a row in words."
        )


@with_read_flags
def multiplier(
    reading: ReadOptions,
    file: Annotated[
        Path | None,
        Argument(
            metavar="[FILE]",
            help="Prices, returns or losses. Without it, the store's portfolios and sectors.",
        ),
    ] = None,
    config: Annotated[
        Path | None, Option("--config", "-c", help="The config file. Default: pelve.toml.")
    ] = None,
    eps: Annotated[
        float, Option(help="VaR's tail probability: 0.01 for Basel, 0.005 for Solvency II.")
    ] = 0.01,
    against: Annotated[float, Option(help="The multiplier to judge.")] = 2.5,
    split: Annotated[
        str | None,
        Option(metavar="DATE", help="Fit before this day, and try on the rest. Default: half way."),
    ] = None,
    horizon: Annotated[int, Option(help="The days in a loss; Basel's are 10.")] = 1,
    tickers: Annotated[
        list[str] | None,
        Option("--ticker", metavar="NAME", help="Only this series or sector. May be repeated."),
    ] = None,
    output: OutputOption = None,
    plot: Annotated[Path | None, Option(help="Draw the chart in this .html file.")] = None,
    as_json: JsonOption = False,
    keep: KeepOption = None,
) -> None:
    """It gives the multiplier that the data support with its range, the ES level that keeps
    capital, and whether a multiplier fitted on earlier days would have held on later ones.

    \b
    pelve multiplier prices.csv --split 2010-01-01 --plot multiplier.html
    pelve multiplier claims.csv --eps 0.005 --against 2
    """
    if file and config:
        raise UsageError("give either a FILE or the store of a --config, not both")
    if not file and reading != ReadOptions():
        raise UsageError("the options for reading a file need a FILE; name one")
    if keep and not file:
        raise UsageError("--keep needs a FILE of prices; for a store, set `keep` under [universe]")

    def check_outputs(inputs: list[Path]) -> None:
        for target, suffixes in ((output, ()), (plot, (".html",))):
            if target:
                check_output(target, *suffixes, sparing=inputs)

    how: dict[str, Any] = {"eps": eps, "against": against, "horizon": horizon}
    with as_usage_errors(frame=str(file or "the store"), against="--against", split="--split"):
        if file:
            check_outputs([file])
            subject = series_in(file, reading, keep or ())
            dated, values = subject.frame["date"].dtype == pl.Date, subject.values
            how["split"] = _parsed_split(split, dated=dated)
            table = of_file(subject, how, tickers or [])
        else:
            dated, values, how["split"] = True, Values.LOG_RETURNS, _parsed_split(split, dated=True)
            with reading_store(config or DEFAULT_CONFIG) as loaded:
                check_outputs(loaded.inputs)
                table = of_store(stored_subjects(loaded), how, tickers or [])

    # Claims have no volatility to filter by.
    shown = table if dated or values is not Values.LOSSES else table.filter(basis="raw")
    title = (
        f"Does ES at {100 * (1 - against * eps):.10g}% match VaR at {100 * (1 - eps):.10g}%, as a "
        f"multiplier of {against:g} says? From {f'{horizon}-day ' * (horizon > 1)}{values}."
    )
    if output:
        export(table, output)
    if plot:
        from pelve_jobs._report.multiplier import write_chart  # loads plotly

        write_chart(plot, shown, file.name if file else "the store", title, _BASES)
        print(f"Wrote {plot}; open it in a browser", file=sys.stderr)
    if as_json:
        print_json(table)
    else:
        _print(shown, title)
