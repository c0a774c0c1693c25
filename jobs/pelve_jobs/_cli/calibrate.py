"""`pelve calibrate`."""

import logging
from pathlib import Path
from typing import Annotated

import numpy as np
import polars as pl
from typer import Argument, Option

from pelve_frames.engine import Method
from pelve_jobs._analyses.calibrate import CalibrationRequest, Fit
from pelve_jobs._cli.options import JsonOption, KeepOption, OutputOption, with_read_flags
from pelve_jobs._cli.output import check_output, export, print_json, print_table, say
from pelve_jobs._reading import ReadOptions
from pelve_jobs._support.errors import UsageError

_log = logging.getLogger(__name__)

_MOST_DRAWS, _MOST_PRINTED = 10_000_000, 100_000


def _draws(fits: list[Fit], count: int, seed: int | None, most: int) -> pl.DataFrame:
    if count * len(fits) > most:
        fix = "ask for fewer" if most == _MOST_DRAWS else "add --output FILE"
        raise UsageError(f"--sample would give {count * len(fits):,} rows, above {most:,}; {fix}")
    _log.info("Drawing from the worst %g%% of outcomes", 100 * max(fits[0].targets))
    generator = np.random.default_rng(seed)
    return pl.concat(fit.draws(count, generator) for fit in fits)


def _print(fit: Fit, levels: pl.DataFrame) -> None:
    source = f"{fit.ticker}, {fit.count:,} values: " if fit.observed else ""
    targets = ", ".join(f"{pelve:.4f} at {eps:g}" for eps, pelve in fit.targets.items())
    say(f"{source}PELVE {targets}")
    say(f"The model is arbitrary beyond eps={fit.model.arbitrary_beyond:.4g}.")
    say("VaR and ES are in the losses' unit; for prices and returns, 0.01 is 1%.\n")
    short = {"sample_value_at_risk": "sample VaR", "sample_expected_shortfall": "sample ES"}
    shown = levels.drop("ticker", strict=False).rename(
        short | {"sample_pelve": "sample PELVE"}, strict=False
    )
    print_table(shown, {"sample PELVE": ".2f"})
    say()


@with_read_flags
def calibrate(
    reading: ReadOptions,
    file: Annotated[
        Path | None, Argument(help="Losses, returns or prices to take the targets from.")
    ] = None,
    target: Annotated[
        list[str] | None,
        Option(
            metavar="EPS=PELVE",
            help="A PELVE to match, such as 0.01=3.2, in place of a file. May be repeated.",
        ),
    ] = None,
    value_at_risk: Annotated[
        list[str] | None,
        Option(metavar="EPS=LOSS", help="Scale the targets' model to this VaR. Give two."),
    ] = None,
    eps: Annotated[
        list[float] | None,
        Option(
            metavar="EPS",
            help="A tail probability to fit the file at. May be repeated. Default: 0.01 and 0.05.",
        ),
    ] = None,
    method: Annotated[
        Method | None, Option(help="The estimator for the file. Default: empirical.")
    ] = None,
    ticker: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this series. May be repeated.")
    ] = None,
    at: Annotated[
        list[float] | None,
        Option(metavar="EPS", help="A tail probability to report. May be repeated."),
    ] = None,
    sample: Annotated[
        int | None, Option(metavar="N", help="Give N losses from the calibrated tail instead.")
    ] = None,
    seed: Annotated[int | None, Option(help="Makes --sample repeatable.")] = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
    keep: KeepOption = None,
) -> None:
    """Give the values with --target, or a file to estimate them from. It prints the distribution's
    VaR, ES and PELVE, or draws losses from it. The options from --kind on say how to read the file.

    \b
    pelve calibrate --target 0.01=3.2 --target 0.05=2.9
    pelve calibrate claims.csv --sample 1000 --seed 1 -o tail.csv
    """
    request = CalibrationRequest(
        file,
        reading,
        target or [],
        value_at_risk or [],
        eps or [],
        method,
        ticker or [],
        at or [],
        sample,
        seed,
        keep or [],
    )
    if output:
        check_output(output, sparing=[request.file])
    fits = request.fits()
    if request.targets and not request.value_at_risk:
        _log.warning("Without --value-at-risk the unit and origin of the losses are arbitrary")

    if request.sample:
        draws = _draws(fits, request.sample, request.seed, _MOST_DRAWS if output else _MOST_PRINTED)
        if output:
            export(draws, output)
        elif as_json:
            print_json(draws)
        else:
            say(draws.write_csv().rstrip())
        return
    tables = [fit.levels(request.at) for fit in fits]
    if output:
        export(pl.concat(tables), output)
    elif as_json:
        models = [
            {
                "ticker": fit.ticker,
                "samples": fit.count,
                "targets": [{"eps": eps, "pelve": pelve} for eps, pelve in fit.targets.items()],
                "arbitrary_beyond": fit.model.arbitrary_beyond,
            }
            for fit in fits
        ]
        print_json({"models": models, "levels": pl.concat(tables)})
    else:
        for fit, table in zip(fits, tables, strict=True):
            _print(fit, table)
