"""The estimates for a file's series: their tables, and what each means in a line."""

import math
from typing import Any

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import Method, Model, Subject, least_samples
from pelve_jobs._reading import SeriesFile

_FEW_LOSSES = 10
# Further in, PELVE describes the body of the distribution, and is low even for heavy tails.
_WIDEST_TAIL = 0.1


def _tail(row: dict[str, Any], eps: float, method: Method) -> str:
    if row["pelve"] is None:
        short = (
            f"{row['samples']} values are too few; eps {eps:g} needs {least_samples(eps, method)}."
        )
        gaps = " Gaps took its other returns; if it is not daily, read it alone with --column."
        return short + gaps if row["values"] > row["samples"] + 1 else short
    if row["pelve"] == math.inf:
        return "VaR is below the mean loss, so no ES level matches it; try a smaller --eps."
    if row["lower"] is None:
        return (
            "The largest losses are all equal, so ES equals VaR; check for a cap or stale values."
        )
    if eps > _WIDEST_TAIL:
        verdict = f"To judge whether the tail is heavy, use an --eps of {_WIDEST_TAIL} or less."
    elif row["lower"] > math.e:
        verdict = "The tail is heavy: the whole interval is above e = 2.72."
    elif row["upper"] < math.e:
        verdict = "The tail is light: the whole interval is below e = 2.72."
    else:
        verdict = "The interval holds e = 2.72, so the data do not say whether the tail is heavy."
    if (in_tail := int(row["samples"] * eps + 1e-9)) < _FEW_LOSSES:
        verdict += f" The tail holds only {in_tail} of the losses."
    return verdict


def _meaning(row: dict[str, Any], eps: float, method: Method) -> str:
    if row["capital_ratio"] is None:
        return _tail(row, eps, method)
    change = row["capital_ratio"] - 1
    capital = f"{'raises' if change > 0 else 'lowers'} capital by {abs(change):.1%}"
    effect = capital if change else "changes nothing"
    return f"{_tail(row, eps, method)} Going from 99% VaR to 97.5% ES {effect}."


def _as_read(file: SeriesFile) -> pl.DataFrame:
    """Each series' count and ends as the file has them, for the user to check."""
    rows = file.frame.with_columns(pl.col("ticker").cast(pl.String))
    ends = ["date", "value"] if file.dated else ["value"]
    rows = rows.sort("date", maintain_order=True) if file.dated else rows
    read = rows.group_by("ticker").agg(
        pl.len().alias("values"),
        pl.col(ends).first().name.prefix("first_"),
        pl.col(ends).last().name.prefix("last_"),
    )
    return pl.DataFrame({"ticker": file.tickers}).join(
        read.collect(), on="ticker", how="left", maintain_order="left"
    )


def overall(file: SeriesFile, subject: Subject, eps: float, how: dict[str, Any]) -> pl.DataFrame:
    """Each series' estimate with its `meaning`. `how` is the method, confidence and dependence."""
    rows = subject.estimates(eps, **how)
    table = _as_read(file).join(rows, on="ticker", how="left", maintain_order="left")
    table = table.with_columns(pl.col("values", "samples").fill_null(0))
    return table.with_columns(
        meaning=pl.Series([_meaning(row, eps, how["method"]) for row in table.to_dicts()])
    )


def last_forecasts(
    subject: Subject, eps: float, model: Model, horizon: int, tickers: list[str] | None
) -> pl.DataFrame:
    """Each series' last forecast. Those that are not among the `tickers` still act as peers."""
    made = pf.forecast(subject.frame, eps, model=model, horizon=horizon, losses=subject.losses)
    rows = made.group_by("ticker", maintain_order=True).last()
    rows = rows.filter(pl.col("ticker").is_in(tickers)) if tickers else rows
    rows = rows if rows["date"].dtype == pl.Date else rows.rename({"date": "row"})
    return rows.with_columns(model=pl.lit(model), horizon=horizon)
