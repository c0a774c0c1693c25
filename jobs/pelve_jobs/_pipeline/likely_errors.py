"""Rank and word the likely errors behind results, from rows of `error_effects`."""

import json
from typing import Any

import polars as pl

from pelve_frames.engine import PriceHistory


def config_entry(ticker: str, day: object) -> str:
    return f"{{ ticker = {json.dumps(ticker, ensure_ascii=False)}, date = {day} }}"


def ranked_errors(effects: pl.DataFrame) -> pl.DataFrame:
    """One row an error, the most harmful first, with the result whose ES it changes most."""
    by_harm = [pl.col("es_effect").abs(), pl.col("move").log1p().abs()]
    rows = effects.sort("ticker", "error_date", "level", "name").sort(
        by_harm, descending=True, nulls_last=True, maintain_order=True
    )
    rows = rows.group_by("ticker", "error_date", maintain_order=True).agg(
        pl.first("likely_error", "move", "es_effect", "level", "name"), results=pl.len()
    )
    entries = [config_entry(*error) for error in rows.select("ticker", "error_date").rows()]
    return rows.with_columns(exclude=pl.Series(entries, dtype=pl.String))


def warning_about(effects: pl.DataFrame) -> str:
    """A sentence on one result's worst errors, to follow an alert's message; "" if it has none."""
    errors = ranked_errors(effects)
    if errors.is_empty():
        return ""

    def worded(error: dict[str, Any]) -> str:
        effect = "unknown" if error["es_effect"] is None else f"{error['es_effect']:+.2%}"
        return (
            f"{error['ticker']} {error['move']:+,.0%} on {error['error_date']} "
            f"({PriceHistory.ERROR_KINDS[error['likely_error']]}, effect on ES {effect})"
        )

    worst = errors.head(3)
    more = f", and {errors.height - worst.height:,} more" if errors.height > worst.height else ""
    return (
        f". Its window holds a likely error: {', '.join(map(worded, worst.to_dicts()))}{more}. "
        f"If so, put under [universe]: exclude = [{', '.join(worst['exclude'])}]"
    )
