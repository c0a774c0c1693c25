"""`pelve estimate`."""

import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import polars as pl
from typer import Argument, Option

from pelve_frames.engine import (
    Dependence,
    EstimationOptions,
    Method,
    Model,
    Subject,
    check_confidence,
    check_eps,
)
from pelve_jobs._analyses.estimate import last_forecasts, overall
from pelve_jobs._cli.options import JsonOption, KeepOption, with_read_flags
from pelve_jobs._cli.output import check_output, export, print_json, print_table, say
from pelve_jobs._config.sections import usual_min_samples
from pelve_jobs._pipeline.forecasts import period_ahead
from pelve_jobs._reading import ReadOptions, read_series
from pelve_jobs._sources.series import check_tickers, subject_of
from pelve_jobs._support.errors import UsageError, as_usage_errors

_DEFAULT_WINDOW = 500
_MOST_MEANINGS = 25


def _print(table: pl.DataFrame, subject: Subject, setting: str) -> None:
    ends = [
        name for name in ("first_date", "first_value", "last_date", "last_value") if name in table
    ]
    if table.height <= _MOST_MEANINGS:
        say()
        print_table(
            table.select(pl.col("ticker").alias("series"), "values", *ends),
            dict.fromkeys(ends, ".10g"),
        )
    say(f"\n{setting}")
    unit = ",.6g" if subject.losses else ".2%"
    formats = {
        "value_at_risk": unit,
        "expected_shortfall": unit,
        "capital_change": "+.1%",
        "neutral_level": ".1%",
    }
    shown = table.select(
        pl.col("ticker").alias("series"),
        *("samples", "pelve", "lower", "upper", "value_at_risk", "expected_shortfall"),
        (pl.col("capital_ratio") - 1).alias("capital_change"),
        "neutral_level",
    )
    print_table(shown, formats)
    say()
    for ticker, line in table.select("ticker", "meaning").head(_MOST_MEANINGS).rows():
        say(f"{ticker}: {line}")
    if table.height > _MOST_MEANINGS:
        say("For the other series' lines, add --json or pick them with --ticker.")
    say("The neutral level is the ES level that would leave the 99% VaR's capital unchanged.")
    say("To judge Basel's 2.5, run `pelve multiplier`, which uses eps 0.01.")


@with_read_flags
def estimate(
    reading: ReadOptions,
    path: Annotated[
        Path,
        Argument(
            metavar="FILE", help="Prices, returns or losses: CSV, Excel, Parquet, zip or a folder."
        ),
    ],
    eps: Annotated[float, Option(help="The tail probability: 0.01 for the 99% VaR.")] = 0.05,
    method: Annotated[Method, Option(help="The estimator.")] = "corrected",
    confidence: Annotated[float, Option(help="The confidence of the interval.")] = 0.95,
    dependence: Annotated[
        Dependence | None,
        Option(
            help="Whether the interval allows for serial dependence. Default: serial, or iid for "
            "values that are sorted by size."
        ),
    ] = None,
    window_size: Annotated[
        int | None,
        Option(help="Also estimate over a rolling window. Default with --output or --plot: 500."),
    ] = None,
    min_samples: Annotated[
        int | None, Option(help="Values that a window needs. Default: 95% of it.")
    ] = None,
    tickers: Annotated[
        list[str] | None,
        Option("--ticker", metavar="NAME", help="Only this series. May be repeated."),
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="Save the rolling estimates as .csv, .parquet or .json."),
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw charts in this .html file.")] = None,
    as_json: JsonOption = False,
    model: Annotated[
        Model | None, Option(help="Also forecast the days after the last, with this model.")
    ] = None,
    horizon: Annotated[
        int | None, Option(help="The days to forecast. Default: 1. Implies --model adaptive.")
    ] = None,
    keep: KeepOption = None,
) -> None:
    """It needs no config or store. Each series gets an estimate from all its values, with a
    confidence interval for PELVE. The options from --kind on say how to read the file.

    \b
    pelve estimate prices.csv --eps 0.01 --ticker AAPL
    pelve estimate prices.csv --window-size 250 --plot rolling.html
    """
    model = model or (None if horizon is None else "adaptive")
    horizon = 1 if horizon is None else horizon
    rolls = bool(output or window_size is not None or min_samples is not None)
    with as_usage_errors():
        check_eps(eps)
        check_confidence(confidence)
        window_size = _DEFAULT_WINDOW if window_size is None else window_size
        needed = usual_min_samples(window_size) if min_samples is None else min_samples
        window = EstimationOptions(window_size, needed, eps, method) if rolls or plot else None
    for target, suffixes in ((output, ()), (plot, (".html",))):
        if target:
            check_output(target, *suffixes, sparing=[path])

    file = read_series(path, reading)
    subject = subject_of(file, keep or ())  # before choosing, as other series show a missed day
    with as_usage_errors():
        ahead = last_forecasts(subject, eps, model, horizon, tickers) if model else None
    if tickers:
        check_tickers(tickers, file.tickers)
        file = replace(file, tickers=list(dict.fromkeys(tickers)))
        subject = replace(subject, frame=subject.frame.filter(pl.col("ticker").is_in(tickers)))
    dependence = dependence or ("iid" if subject.is_sorted_by_size else "serial")
    how = {"method": method, "confidence": confidence, "dependence": dependence}
    with as_usage_errors():
        table = overall(file, subject, eps, how)
        windows = (
            subject.rolling_estimates(window, confidence, dependence) if window else pl.DataFrame()
        )
    if rolls and windows.is_empty():
        raise UsageError(
            f"no series fills a window of {window_size}, the longest having "
            f"{max(table['samples']):,} values; lower --window-size"
        )

    kind = "dependent days" if dependence == "serial" else "independent values"
    setting = (
        f"All {subject.values}: {method}, eps {eps:g}, {100 * confidence:.4g}% intervals for {kind}"
    )
    if plot:
        from pelve_jobs._report.estimate import write_plot  # loads plotly

        facts = {"source": path.name, "setting": setting, "account": file.account.lines()}
        write_plot(
            plot, subject, how | {"losses": subject.losses}, window_size, table, windows, facts
        )
        print(f"Wrote {plot}; open it in a browser", file=sys.stderr)
    if rolls and windows["date"].dtype != pl.Date:
        windows = windows.rename({"date": "row"})
    if output:
        export(windows, output)
    if as_json:
        extra = {"rolling": windows} if rolls and not output else {}
        extra |= {} if ahead is None else {"forecast": ahead}
        print_json({"file": asdict(file.account), "eps": eps, **how, "series": table, **extra})
        return
    say("\n".join(file.account.lines()))
    _print(table, subject, setting)
    unit = ",.6g" if subject.losses else ".2%"
    formats = dict.fromkeys(("volatility", "value_at_risk", "expected_shortfall"), unit)
    if ahead is None:
        say("These describe the past; --model adaptive adds a forecast for the next day.")
    else:
        say(f"\nForecast for {period_ahead(horizon)}: {model}, eps {eps:g}")
        shown = ahead.drop("model", "horizon", "pelve_value_at_risk")
        print_table(shown.rename({"ticker": "series"}), formats)
        if ahead["value_at_risk"].has_nulls():
            say("A blank row has too few values: 14 months for adaptive, 500 days for the others.")
    if rolls:
        say(
            f"\nThe last window of {window_size}"
            + ("" if output else "; --output FILE saves them all")
        )
        last = windows.group_by("ticker", maintain_order=True).last().drop("std_error")
        print_table(last.rename({"ticker": "series"}), formats)
