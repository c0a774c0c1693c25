"""Take totals and subtotals out of a holdings file, and check the positions against them."""

import polars as pl

from pelve_jobs._reading.holdings import words
from pelve_jobs._reading.table.model import Table

_TOLERANCE = 1e-3
_MOST_WARNINGS = 3


def _with_sums(rows: pl.DataFrame, size: str, is_sum: pl.Expr) -> pl.DataFrame:
    """Add the positions' sums: `since` the last total, `until` the next, `above`, and `whole`."""
    own = pl.when(~pl.col("is_sum")).then(size).fill_null(0)
    rows = rows.with_columns(is_sum=is_sum.fill_null(False)).with_columns(
        ended=pl.col("is_sum").shift(fill_value=False).cum_sum(), begun=pl.col("is_sum").cum_sum()
    )
    return rows.with_columns(
        since=own.sum().over("ended"),
        until=own.sum().over("begun"),
        above=own.cum_sum().over("date"),
        whole=own.sum().over("date"),
    )


def _equals(size: str, *sums: str) -> pl.Expr:
    close = (
        (pl.col(name) - pl.col(size)).abs() <= _TOLERANCE * pl.col(size).abs() for name in sums
    )
    return pl.any_horizontal(close).fill_null(False)


def _without_subtotals(rows: pl.DataFrame, size: str) -> pl.DataFrame:
    """Drop rows such as `Energy total`, or `Energy` above its group, that equal its sum."""
    label, is_total = pl.coalesce("symbol", "name"), pl.col("is_total")
    is_bare = pl.col("price").is_null() & ~is_total
    closes = is_bare & label.str.contains(r"(?i)^(sub-?)?total\b.|.\b(sub-?)?totals?:?$")
    sums = _with_sums(rows, size, closes | is_total)
    rows = rows.filter(~sums.select(closes.fill_null(False) & _equals(size, "since")).to_series())
    opens = (
        is_bare & (pl.col(size) != 0) & pl.col("quantity").is_null() & label.str.contains("[a-z]")
    )
    opens = (opens & pl.col("quantity").is_not_null().any()).fill_null(False)
    sums = _with_sums(rows, size, opens | is_total)
    headings = sums.select(opens & _equals(size, "until")).to_series()
    # Require two such headings: one may be chance, as when cash equals the next position.
    return rows.filter(~headings) if headings.sum() > 1 else rows


def without_totals(table: Table, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Give the positions, and a warning for each total that they miss."""
    size = next((role for role in ("value", "weight", "quantity") if rows[role].count()), "value")
    rows = _without_subtotals(rows, size)
    is_unnamed = pl.all_horizontal(pl.col(*words.NAMING, "asset_class").is_null())
    sums = _with_sums(rows, size, pl.col("is_total") | is_unnamed)
    warnings = []
    for row in sums.filter("is_sum", ~_equals(size, "since", "above", "whole")).iter_rows(
        named=True
    ):
        if not row["is_total"]:
            raise table.error(
                "the row has an amount but no ticker or name, and is no total of the rows above; "
                "fill one in, or remove the row",
                row["line"],
            )
        if row[size] is not None:
            warnings.append(
                f"The total on {table.unit} {row['line']} is {row[size]:,.2f}, but the positions "
                f"add up to {row['since'] or row['whole']:,.2f}; the positions are used"
            )
    return rows.filter(~sums["is_sum"]), warnings[:_MOST_WARNINGS]
