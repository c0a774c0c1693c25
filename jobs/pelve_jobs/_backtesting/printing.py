"""A backtest's verdicts on the terminal."""

import polars as pl

from pelve_jobs._backtesting.study import Study
from pelve_jobs._output import print_table, say

_MOST_CAPITAL_ROWS = 30
TEST_NAMES = {
    "kupiec": "VaR, Kupiec",
    "independence": "VaR, independence",
    "christoffersen": "VaR, Christoffersen",
    "traffic_light": "VaR, traffic light",
    "acerbi_szekely": "ES, Acerbi-Szekely",
    "es_e_process": "ES, e-process",
    "pelve": "PELVE, t-test",
    "pelve_e_process": "PELVE, e-process",
    "realised_pelve": "PELVE, realised",
}
_FORMATS = {
    **dict.fromkeys(("score", "difference"), ".4f"),
    **dict.fromkeys(("mean_ratio", "last_ratio"), ".3f"),
    **dict.fromkeys(("mean_neutral_level", "last_neutral_level"), ".2%"),
    "p": ".2g",
    "p_value": ".2g",
    "statistic": ".4g",
}


def print_rows(rows: pl.DataFrame) -> None:
    print_table(rows, _FORMATS)


def print_setting(study: Study) -> None:
    forecaster, request = study.forecaster, study.request
    parts = [forecaster.method, f"{forecaster.window_size:,} days of {study.subject.values}"]
    if request.volatility:
        parts.append(f"filtered by {request.volatility.upper()}")
    if request.fixed_pelve is not None:
        parts.append(f"PELVE fixed at {request.fixed_pelve:g}")
    source = "your own" if request.forecasts else ", ".join(parts)
    say(f"Forecasts at eps {forecaster.eps:g}: {source}. Tests reject at 5%.")


def print_verdicts(study: Study) -> None:
    names, dates = study.subject.names, study.result.forecasts["date"]
    title = f"{study.subject.level.capitalize()} {names[0]}"
    columns = [pl.col("test").replace(TEST_NAMES), pl.col("p_value").alias("p")]
    if len(names) > 1:
        title = f"{len(names):,} assets, pooled by day (--table tests has each one's verdicts)"
        alone = pl.format("{}/{}", "rejected", "series")
        columns.append(pl.when(pl.col("test") != "realised_pelve").then(alone).alias("rejected"))
    if dates.is_empty():
        say(f"\n{title}: {study.summary['verdict'][0]}")
        return
    first, last = dates.min(), dates.max()
    say(f"\n{title}, {'' if dates.dtype == pl.Date else 'days '}{first!s} to {last!s}")
    print_rows(study.summary.select(*columns, "verdict"))
    say()
    print_rows(study.comparison.select("forecaster", "score", "p_value", "verdict"))


def print_capital(overview: pl.DataFrame) -> None:
    say("\nCapital by rolling estimates: 97.5% ES over 99% VaR, and the ES level that keeps it")
    if overview.is_empty():
        say("None: it needs a full window of history, and a window of at least 100 days.")
        return
    print_rows(overview.head(_MOST_CAPITAL_ROWS))
    if overview.height > _MOST_CAPITAL_ROWS:
        say(f"and {overview.height - _MOST_CAPITAL_ROWS:,} more; --json has them all")
