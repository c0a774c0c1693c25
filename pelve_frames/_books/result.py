"""The result of `book_risk`, and how its tables are built."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pelve_frames._books.parts import TOTALS, es_weights, pelves_without, totals, var_weights
from pelve_frames._books.scenarios import Book
from pelve_frames._core.types import Floats

_PARTS = ("value_at_risk", "expected_shortfall")


class CoverageWarning(UserWarning):
    """The risk of a book leaves out some of its positions. `BookRisk.uncovered` names them.

    Examples
    --------
    To make a program stop at one:

    >>> import warnings
    >>> warnings.simplefilter("error", pf.CoverageWarning)
    """


@dataclass(frozen=True, eq=False, repr=False)
class BookRisk:
    """What `book_risk` gives. Money is in the book's currency. Printing it shows a summary.

    Attributes
    ----------
    total
        One row: `date`, `currency`, the net `value`, `gross_value`, `covered_share` of the gross
        value, `value_at_risk`, `expected_shortfall`, `pelve` with its 95% bounds `lower` and
        `upper`, and the scenarios' `start_date` and `end_date`. The share is null if some
        position's value is unknown.
    positions
        A row for each ticker and currency, in the order given: `ticker`, `sector`, `currency`,
        `quantity`, `value`, its parts of `value_at_risk` and `expected_shortfall`,
        `pelve_without`, `proxy_days`, and the `cause` if it is not covered, with null parts.
    sectors
        By falling ES: `sector`, the number of `positions` and of those `uncovered`, and the sums
        of `value`, `value_at_risk` and `expected_shortfall`.
    scenarios
        The `date` and `loss` of each scenario, oldest first. A longer one is dated by its last day.
    tail
        The scenarios that make up ES, worst first: `date`, `loss`, its `weight` in ES, and the
        `ticker` that lost most, with its `ticker_loss`.
    uncovered
        The positions that the risk leaves out, largest first: `ticker`, `value` and `cause`.
    notes
        Sentences on whatever else a reader should know, such as stale prices.
    absurd
        The prices that cannot be right and are left out: `date`, `ticker`, the kind as `flag`, and
        as `value` the factor over the price before.

    Examples
    --------
    >>> days = pl.date_range(pl.date(2024, 1, 1), pl.date(2024, 1, 5), eager=True)
    >>> prices = pl.DataFrame({"date": days, "ticker": "A", "price": [100, 50, 50, 40, 50]})
    >>> book = pl.DataFrame({"ticker": ["A"], "value": [1000]})
    >>> pf.book_risk(book, prices, eps=0.25, window_size=4).tail
    shape: (1, 5)
    ┌────────────┬───────┬────────┬────────┬─────────────┐
    │ date       ┆ loss  ┆ weight ┆ ticker ┆ ticker_loss │
    │ ---        ┆ ---   ┆ ---    ┆ ---    ┆ ---         │
    │ date       ┆ f64   ┆ f64    ┆ str    ┆ f64         │
    ╞════════════╪═══════╪════════╪════════╪═════════════╡
    │ 2024-01-02 ┆ 500.0 ┆ 1.0    ┆ A      ┆ 500.0       │
    └────────────┴───────┴────────┴────────┴─────────────┘
    """

    total: pl.DataFrame
    positions: pl.DataFrame
    sectors: pl.DataFrame
    scenarios: pl.DataFrame
    tail: pl.DataFrame
    uncovered: pl.DataFrame
    notes: tuple[str, ...]
    absurd: pl.DataFrame

    def __repr__(self) -> str:
        row = self.total.row(0, named=True)
        labels = {"value": "value", "value_at_risk": "VaR", "expected_shortfall": "ES"}
        figures = ", ".join(
            f"{label} {'unknown' if row[name] is None else format(row[name], ',.2f')}"
            for name, label in (labels | {"pelve": "PELVE"}).items()
        )
        title = f"{row['date']}{', in ' + row['currency'] if row['currency'] else ''}: {figures}"
        return "\n".join(filter(None, [title, coverage_message(self.positions), *self.notes]))


def some_names(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _uncovered(positions: pl.DataFrame) -> pl.DataFrame:
    rows = positions.drop_nulls("cause").select("ticker", "value", "cause")
    return rows.sort(pl.col("value").abs(), descending=True, maintain_order=True)


def coverage_message(positions: pl.DataFrame) -> str:
    """Which positions are left out, and how much; "" if none is."""
    missing, gross = _uncovered(positions), float(positions["value"].abs().sum())
    if missing.is_empty():
        return ""
    sizes = []
    if gross and missing["value"].count():
        share = float(missing["value"].abs().sum()) / gross
        sizes.append(f"{'under 0.1%' if share < 0.001 else f'{share:.1%}'} of the gross value")
    if unknown := missing["value"].null_count():
        sizes.append(f"{unknown:,} of unknown value")
    names = some_names([f"{ticker} ({cause})" for ticker, _, cause in missing.rows()])
    size = f", {' and '.join(sizes)}" if sizes else ""
    return (
        f"The risk leaves out {missing.height:,} of {positions.height:,} positions{size}: {names}."
    )


def book_losses(book: Book) -> Floats | None:
    """The loss in each scenario, if they are known."""
    if not book.is_measurable:
        return None
    losses: Floats = book.losses.sum(axis=0)
    return None if np.isnan(losses).any() else losses


def total_row(book: Book) -> dict[str, Any]:
    """Return the row of `BookRisk.total`, with NaN for what is unknown."""
    losses, sizes, options = book_losses(book), np.abs(book.values), book.options
    gross, valued = float(np.nansum(sizes)), not np.isnan(sizes).all()
    share = sizes[book.covered].sum() / sizes.sum() if gross else math.nan
    known = losses is not None
    return {
        "date": book.date,
        "currency": book.currency or None,
        "value": float(np.nansum(book.values)) if valued else math.nan,
        "gross_value": gross if valued else math.nan,
        "covered_share": 1.0 if book.covered.all() else float(share),
        **(dict.fromkeys(TOTALS, math.nan) if losses is None else totals(losses, options.eps)),
        "start_date": book.scenario_days[0].item() if known else None,
        "end_date": book.scenario_days[-1].item() if known else None,
    }


def position_rows(book: Book) -> pl.DataFrame:
    held, losses, eps = book.positions, book_losses(book), book.options.eps
    parts = np.full((3, len(held)), np.nan)
    if losses is not None:
        weights = np.stack([var_weights(losses, eps), es_weights(losses, eps)])
        parts[:, book.covered] = np.vstack([weights @ book.losses.T, pelves_without(book)])
    columns = {
        "ticker": pl.Series([p.ticker for p in held], dtype=pl.String),
        "sector": pl.Series([p.sector for p in held], dtype=pl.String),
        "currency": pl.Series([p.currency or None for p in held], dtype=pl.String),
        "quantity": np.array([p.quantity for p in held]),
        "value": book.values,
        **dict(zip((*_PARTS, "pelve_without"), parts, strict=True)),
        "proxy_days": book.moves.last(book.options.days).proxied.sum(axis=1) * book.covered,
        "cause": pl.Series(book.causes, dtype=pl.String),
    }
    return pl.DataFrame(columns, nan_to_null=True)


def sector_rows(positions: pl.DataFrame) -> pl.DataFrame:
    sums = (pl.when(pl.col(c).count() > 0).then(pl.sum(c)) for c in ("value", *_PARTS))
    counts = pl.len().alias("positions"), pl.col("cause").count().alias("uncovered")
    rows = positions.group_by("sector").agg(*counts, *sums)
    return rows.sort("expected_shortfall", "sector", descending=[True, False], nulls_last=True)


def _scenario_rows(book: Book) -> pl.DataFrame:
    numbers = dict.fromkeys(("loss", "weight"), pl.Float64())
    schema = pl.Schema(
        {"date": pl.Date(), **numbers, "ticker": pl.String(), "ticker_loss": pl.Float64()}
    )
    if (losses := book_losses(book)) is None:
        return schema.to_frame()
    tickers = pl.Series([p.ticker for p in book.positions]).filter(book.covered)
    worst = tickers.gather(book.losses.argmax(axis=0)), book.losses.max(axis=0)
    columns = book.scenario_days, losses, es_weights(losses, book.options.eps), *worst
    return pl.DataFrame(dict(zip(schema, columns, strict=True)), schema)


def tabulate(book: Book, notes: Sequence[str], absurd: pl.DataFrame) -> BookRisk:
    types = {"currency": pl.String, "start_date": pl.Date, "end_date": pl.Date}
    total = pl.DataFrame([total_row(book)], schema_overrides=types).fill_nan(None)
    positions, scenarios = position_rows(book), _scenario_rows(book)
    tail = scenarios.filter(pl.col("weight") > 0).sort("loss", "date", descending=[True, False])
    tables = positions, sector_rows(positions), scenarios.select("date", "loss"), tail
    return BookRisk(total, *tables, _uncovered(positions), tuple(notes), absurd)
