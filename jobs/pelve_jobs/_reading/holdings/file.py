"""Read a broker's or a fund's list of positions, for one day or for many."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from pelve_jobs._reading.account import Reason, Skipped, listed, quoted
from pelve_jobs._reading.errors import UnfinishedFileError, reporting_damage
from pelve_jobs._reading.holdings import statements
from pelve_jobs._reading.holdings.currencies import PENCE
from pelve_jobs._reading.holdings.instruments import UNLIKE_SHARES
from pelve_jobs._reading.holdings.money import as_positions
from pelve_jobs._reading.holdings.rows import (
    prose_doubts,
    require_signed_shorts,
    scale_doubts,
    with_dates,
    with_numbers,
    without_prose,
)
from pelve_jobs._reading.holdings.tables import stack_tables
from pelve_jobs._reading.holdings.totals import without_totals
from pelve_jobs._reading.options import DEFAULTS, ReadOptions
from pelve_jobs._reading.table.loading import load_grid, load_table
from pelve_jobs._reading.table.model import Table
from pelve_jobs._reading.table.unpacking import PARQUET, only_file

# Two accounts' prices of one day may be rounded, or taken minutes apart.
_SAME_PRICE = 1.01
_MOST_LEVERAGE = 3


@dataclass(frozen=True)
class Holdings:
    """`frame` has one row for each `date` and `ticker`, with null for what the file lacks.

    - `quantity`, `value` and `weight` (a fraction) are negative for a short position.
    - `currency` is that of `value` or, without one, of `price`, as `book_risk` takes it. The value
      of a future or a swap is its notional value.
    - `quote_currency` is the one in which the position moves and `price` is quoted. In a fund's
      file it differs from `currency`. "GBp" is pence.
    - `asset_class` is equity, fund, cash, bond, option, future or other. Cash and money market
      funds are one position a currency, such as "Cash USD". No bond or derivative has the
      ticker of a share.
    - `proxy` is the file's column of that name.

    `currency` is that of the whole book, if the file shows it. `notes` say how the file was read,
    and `warnings` what in it looks wrong.
    """

    frame: pl.DataFrame
    currency: str | None
    notes: list[str]
    warnings: list[str]


def _load(path: Path, options: ReadOptions) -> Table:
    """Load the whole grid, with a Parquet file's names as its first row."""
    file = only_file(path)
    if isinstance(file.content, bytes) and not file.content.startswith(PARQUET):
        grid, account = load_grid(file.content, file.name, options)
        return Table(grid.lazy(), (), account, options)
    table = load_table(file, options)
    body = table.frame.with_columns(pl.exclude("line").cast(pl.String))
    header = pl.LazyFrame({"line": [0], **{c.id: [c.name] for c in table.columns}})
    stacked = pl.concat([header, body], how="vertical_relaxed")
    return replace(table, frame=stacked, options=replace(options, decimal="."))


def _require_history(table: Table, rows: pl.DataFrame) -> None:
    """Refuse dates that look like purchase dates: each would be read as a day's whole book."""
    days = rows.select("ticker", day=pl.col("date").rank("dense")).unique()
    later = days.filter(pl.col("day") > 1)
    kept = later.join(days.with_columns(pl.col("day") + 1), on=["ticker", "day"]).height
    is_sparse = days.height == days["day"].max() and days["ticker"].n_unique() > 1
    if (is_sparse or 2 * kept < later.height) and not table.options.date_column:
        raise table.error(
            "few tickers last from one date to the next, so the dates may be those of purchases; "
            "if so head their column 'purchase date', and if each is a day's whole book name it "
            f"with {table.options.spell('date_column')}"
        )


def _summed(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Add up the lots and accounts of each ticker."""
    for role in ("currency", "value_currency"):
        mixed = rows.drop_nulls(role).filter(pl.col(role).n_unique().over("date", "ticker") > 1)
        for line, ticker in mixed.select("line", "ticker").tail(1).iter_rows():
            raise table.error(
                f"{quoted(ticker)} stands in two currencies; give each listing its own ticker", line
            )
    spread = (pl.max("price") / pl.min("price")).over("date", "ticker")
    for line, ticker in (
        rows.filter(pl.col("value").is_null(), spread > _SAME_PRICE).select("line", "ticker").rows()
    ):
        raise table.error(
            f"the lots of {quoted(ticker)} differ in price, so these may be the prices paid; head "
            "their column 'cost', or give each lot the day's price",
            line,
        )
    sizes = pl.col("quantity", "value", "weight")
    facts = pl.col("price", "currency", "sector", "name", "asset_class", "value_currency", "proxy")
    summed = rows.group_by("date", "ticker", maintain_order=True).agg(
        pl.when(sizes.null_count() == 0).then(sizes.sum()).name.keep(), facts.drop_nulls().first()
    )
    money = pl.when(pl.col("value").is_null()).then("currency").otherwise("value_currency")
    summed = summed.with_columns(currency=money, quote_currency="currency")
    order = ("ticker", "quantity", "value", "price", "currency", "date", "sector", "name")
    return summed.select(*order, "asset_class", "quote_currency", "weight", "proxy").sort(
        "date", maintain_order=True
    )


def _money_doubts(rows: pl.DataFrame) -> list[str]:
    is_share = ~pl.col("asset_class").is_in(["cash", *UNLIKE_SHARES]).fill_null(False)
    doubts = {
        # Many files that quote in pence give values in pounds, which only a price would show.
        "are taken as pence; if they are pounds, add a column 'value currency' that says GBP": (
            pl.col("ratio").is_null() & (pl.col("value_currency") == PENCE)
        ),
        "are used, though far below their notional; if these are swaps, say so in a column "
        "'asset class'": is_share & (pl.col("notional").abs() > 2 * pl.col("value").abs()),
    }
    return [
        f"The values of {listed(tickers, 5)} {doubt}"
        for doubt, where in doubts.items()
        if (tickers := sorted(set(rows.drop_nulls("value").filter(where)["ticker"])))
    ]


def _remarks(rows: pl.DataFrame) -> list[str]:
    def distinct(texts: pl.Expr, where: pl.Expr) -> list[str]:
        return (
            rows.filter(where)
            .select(texts.drop_nulls().unique(maintain_order=True))
            .to_series()
            .to_list()
        )

    symbol, is_cash = pl.col("symbol"), pl.col("asset_class").eq_missing("cash")
    found = {
        "Taken as cash": distinct(pl.col("label"), is_cash),
        "Symbols": distinct(
            pl.format("{} as {}", symbol, "ticker"), ~is_cash & (symbol != pl.col("ticker"))
        ),
        "Added up over lots or accounts": distinct(
            pl.col("ticker"), ~is_cash & pl.struct("date", "ticker").is_duplicated()
        ),
        "Accounts or funds taken together": distinct(
            pl.col("account"), pl.col("account").drop_nulls().n_unique() > 1
        ),
        "Futures, at their notional value": distinct(
            pl.col("ticker"), pl.col("asset_class") == "future"
        ),
    }
    return [f"{what}: {listed(items, 5)}" for what, items in found.items() if items]


def read_holdings(path: Path, options: ReadOptions = DEFAULTS) -> Holdings:
    """Read positions from CSV, Excel or Parquet. What is unclear raises a `UsageError`."""
    with reporting_damage(path):
        table, base = _load(path, options), None
        grid = table.frame.collect()
        if grid.width < 2 or grid.is_empty():
            raise UnfinishedFileError(f"{table.source} is empty")
    if statements.is_statement(grid):
        grid, base = statements.plain_grid(grid)
    stacked = stack_tables(replace(table, frame=grid.lazy()))
    rows, prose = without_prose(table, stacked)
    if rows["is_total"].all():
        raise UnfinishedFileError(f"{table.source} lists no positions under its header")
    rows, table = with_numbers(table, stacked, rows)
    require_signed_shorts(table, stacked, rows, prose)
    rows, dated = with_dates(table, stacked, rows, [*stacked.titles, *prose["prose"]])
    lines = rows["line"]
    rows, warnings = without_totals(table, rows)
    totals = lines.filter(~lines.is_in(rows["line"].implode()))
    skipped = {Reason.TOTAL: totals, Reason.PROSE: prose["line"]}
    rows = as_positions(table, stacked, rows)
    warnings += prose_doubts(table, prose) + scale_doubts(stacked) + _money_doubts(rows)
    is_above = pl.col("section") < 0
    if rows.filter(~is_above, asset_class="cash").height:
        skipped[Reason.REPEATED_CASH] = rows.filter(is_above)["line"]
        rows = rows.filter(~is_above)
    is_zero = pl.all_horizontal(pl.col("quantity", "value", "weight").fill_null(0) == 0)
    skipped[Reason.EMPTY_POSITION] = rows.filter(is_zero)["line"]
    rows = rows.filter(~is_zero)
    if rows.is_empty():
        raise table.error("every position is zero")
    table.require_printable(rows)
    _require_history(table, rows)
    frame = _summed(table, rows)
    latest = frame.filter(pl.col("date").eq_missing(pl.col("date").max()))
    # A leveraged fund's weights add up to 1 only without its swaps, so try both sums.
    weights, assets = latest["weight"], latest.remove(asset_class="other")["weight"]
    miss = min(abs(float(part.sum()) - 1) for part in (weights, assets))
    if weights.count() and (weights >= 0).all() and miss > 0.05:
        warnings.append(f"The weights add up to {weights.sum():.1%}; is the file complete?")
    elif (gross := assets.abs().sum()) > _MOST_LEVERAGE:
        warnings.append(f"The gross weight is {gross:.0%}; weights in percent need % signs")
    counts = frame.group_by("date", maintain_order=True).len().tail(2)["len"].to_list()
    if 2 * counts[-1] < counts[0]:
        warnings.append(
            f"The last date has {counts[-1]:,} positions and the one before {counts[0]:,}; is the "
            "file complete?"
        )
    used = ", ".join(
        f"{role.replace('_', ' ')} {quoted(header)}" for role, header in stacked.headers.items()
    )
    notes = [table.account.file_line(), f"Columns: {used}", f"Dates: {dated}", *stacked.notes]
    if left := [str(Skipped.at(why, at.to_list())) for why, at in skipped.items() if len(at)]:
        notes.append("Skipped: " + "; ".join(left))
    paid_in = frame.drop_nulls("value")["currency"].replace(PENCE, "GBP").unique()
    currency = base or (paid_in[0] if len(paid_in) == 1 else None)
    if len(paid_in):
        notes.append(
            f"Values: in {listed(paid_in.sort().fill_null('no stated currency').to_list())}"
        )
    return Holdings(frame, currency, notes + _remarks(rows), warnings)
