"""Read a broker's or a fund's list of positions, for one day or for many."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import polars as pl

from pelve_jobs._reading import currencies, statements
from pelve_jobs._reading.account import Account, Skipped, listed, quoted
from pelve_jobs._reading.currencies import PENCE
from pelve_jobs._reading.decoding import decode
from pelve_jobs._reading.errors import UnfinishedFileError, reporting_damage
from pelve_jobs._reading.holdings_rows import check_totals, with_dates, with_numbers, without_prose
from pelve_jobs._reading.holdings_tables import Stacked, stack_tables
from pelve_jobs._reading.instruments import Line, identify
from pelve_jobs._reading.loading import load_table
from pelve_jobs._reading.options import DEFAULTS, ReadOptions
from pelve_jobs._reading.table import Table
from pelve_jobs._reading.text import split_text

# Prices are rounded, so a value may miss quantity times price by this share.
_ROUNDING = 0.002


@dataclass(frozen=True)
class Holdings:
    """`frame` has one row for each `date` and `ticker`, with null for what the file lacks.

    - `quantity`, `value` and `weight` (a fraction) are negative for a short position.
    - `currency` is that of `value` or, without one, of `price`, as `book_risk` takes it. The value
      of a future is its notional value.
    - `quote_currency` is the one in which the position moves and `price` is quoted. In a fund's
      file it differs from `currency`. "GBp" is pence.
    - `asset_class` is equity, fund, cash, bond, option, future or other. Cash and money market
      funds are one position a currency, such as "Cash USD". No bond or derivative has the
      ticker of a share.

    `currency` is that of the whole book, if the file shows it. `notes` say how the file was read,
    and `warnings` what in it looks wrong.
    """

    frame: pl.DataFrame
    currency: str | None
    notes: list[str]
    warnings: list[str]


def _load(path: Path, options: ReadOptions) -> Table:
    data = path.read_bytes() if path.is_file() else b"PAR1"
    if data.startswith(b"PAR1"):
        table = load_table(path, options)
        body = table.frame.with_columns(pl.exclude("line").cast(pl.String))
        header = pl.LazyFrame({"line": [0], **{c.id: [c.name] for c in table.columns}})
        grid = pl.concat([header, body], how="vertical_relaxed")
        return replace(table, frame=grid, options=replace(options, decimal=options.decimal or "."))
    if data.startswith((b"PK", b"\xd0\xcf")):
        from pelve_jobs._reading.excel import split_workbook

        cells, sheet = split_workbook(data, str(path), options)
        return Table(cells.lazy(), (), Account(str(path), "Excel", sheet=sheet), options)
    text, encoding = decode(data, str(path), options)
    cells, separator = split_text(text, str(path), options)
    return Table(cells.lazy(), (), Account(str(path), "text", encoding, separator), options)


def _with_codes(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    for role in ("currency", "local_currency", "value_currency"):
        codes = {}
        for text in rows[role].drop_nulls().unique():
            codes[text] = currencies.named(text) or text
            if not (len(codes[text]) == 3 and codes[text].isalpha()):
                line = rows.filter(pl.col(role) == text)["line"][0]
                raise table.error(f"{quoted(text)} is no currency; write a code such as EUR", line)
        rows = rows.with_columns(pl.col(role).replace(codes))
    return rows


def _identified(rows: pl.DataFrame, stacked: Stacked) -> pl.DataFrame:
    quantity, value, price = pl.col("quantity"), pl.col("value"), pl.col("price")
    marks = (currencies.in_cell(pl.col("local_value")), pl.col("price_mark"))
    in_pence = pl.when(pl.col("price_mark") == PENCE).then("price_mark")
    certain = [mark.replace("$", None) for mark in marks]
    rows = rows.with_columns(
        stated=pl.col("currency"),
        currency=pl.coalesce(in_pence, "local_currency", "currency", *certain),
        country=pl.when(pl.col("receipt").is_null()).then("country"),
        has_maturity=pl.col("maturity").is_not_null(),
        has_strike=pl.col("strike").str.contains("[1-9]").fill_null(False),
        at_par=pl.coalesce(
            pl.when(price.is_not_null()).then(price == 1),
            (value / quantity - 1).abs() < _ROUNDING,
            pl.when(quantity.is_null() & quantity.is_not_null().any()).then(True),
        ),
    )
    keys = [field.name for field in fields(Line)]
    lines = rows.select(keys).unique(maintain_order=True)
    # Two currencies under one symbol are two listings.
    clash = lines.drop_nulls("symbol").select(pl.col("currency").n_unique().over("symbol").max())
    local = bool({"local_currency", "local_value", "detail"} & stacked.headers.keys())
    local = local or (clash.item() or 0) > 1
    found = pl.DataFrame(
        [identify(Line(*line), local=local) for line in lines.iter_rows()],
        dict.fromkeys(("ticker", "kind", "moves_in"), pl.String),
        orient="row",
    )
    rows = rows.join(lines.hstack(found), on=keys, nulls_equal=True, maintain_order="left")
    return rows.with_columns(asset_class="kind", currency="moves_in")


def _with_value_currency(rows: pl.DataFrame, stacked: Stacked) -> pl.DataFrame:
    """Values are in the currency that the file states, or else that its numbers show."""
    currency, is_cash = pl.col("currency"), pl.col("asset_class").eq_missing("cash")
    pounds = currency.replace(PENCE, "GBP")
    price = pl.when(is_cash).then(1).otherwise(pl.col("price") * pl.col("multiplier").fill_null(1))
    rows = rows.with_columns(ratio=pl.col("value") / (pl.col("quantity") * price))
    ratio = pl.col("ratio")
    is_whole, is_hundredth = ((ratio * scale - 1).abs() < _ROUNDING for scale in (1, 100))
    is_share = ~pl.col("asset_class").is_in(["bond", "option", "future", "other"]).fill_null(False)
    # Where a market currency is given, prices may be converted too, so only cash shows the rate.
    is_converted = "local_currency" in stacked.headers
    tests = rows.filter(ratio.is_finite(), currency.is_not_null(), is_share)
    if is_converted and tests.select((is_whole | is_cash).all()).item():
        tests = tests.filter(is_cash)
    fits = dict(
        tests.group_by(pounds)
        .agg((is_whole | (is_hundredth & (pounds == "GBP"))).mean() > 0.5)
        .rows()
    )
    own = [code for code, fit in fits.items() if fit]
    codes = rows.select(pounds.drop_nulls().unique()).to_series()
    shown: pl.Expr = pl.lit(None, pl.String)
    if is_converted and "currency" in stacked.headers:
        shown = pl.col("stated")
    elif len(own) == len(fits) and (not is_converted or len(own) > 1 or len(codes) == 1):
        shown = pl.coalesce("stated", currency)
    elif len(own) == 1:
        shown = pl.lit(own[0])
    mark = pl.col("value_mark")
    # A dollar sign is the US dollar's, unless the file names another dollar.
    is_other = shown.is_in(["CAD", "AUD", "NZD", "SGD", "HKD"]) & pl.col("stated").is_not_null()
    dollars = pl.when(is_other).then(shown).otherwise(pl.lit("USD"))
    marked = pl.when(mark == "$").then(dollars).otherwise(mark)
    rows = rows.with_columns(value_currency=pl.coalesce("value_currency", marked, shown))
    paid_in = pl.col("value_currency")
    is_pence = (currency == "GBP") & is_share & is_hundredth & (paid_in == "GBP")
    is_foreign = (pounds != paid_in.replace(PENCE, "GBP")).fill_null(is_converted)
    return rows.with_columns(
        currency=pl.when(is_pence)
        .then(pl.lit(PENCE))
        .when(currency.is_null() & is_cash)
        .then(paid_in)
        .otherwise(currency),
        # Pounds, where a line in pence has a value of a hundredth of quantity times price.
        value_currency=pl.when((paid_in == PENCE) & is_hundredth)
        .then(pl.lit("GBP"))
        .otherwise(paid_in),
        price=pl.when(~is_cash & ~(is_foreign & is_whole.fill_null(False))).then("price"),
    )


def _with_exposures(rows: pl.DataFrame) -> pl.DataFrame:
    kind, quantity, value = pl.col("asset_class"), pl.col("quantity"), pl.col("value")
    is_cash, is_future = kind.eq_missing("cash"), kind.eq_missing("future")
    contracts = quantity * pl.col("price") * pl.col("multiplier")
    in_own = is_cash & value.is_null()
    computed = (is_future & pl.col("notional").is_null()) | (
        value.is_null() & contracts.is_not_null()
    )
    return rows.with_columns(
        ticker=pl.when(is_cash)
        .then(pl.concat_str(pl.lit("Cash"), "currency", separator=" ", ignore_nulls=True))
        .otherwise("ticker"),
        value=pl.when(computed)
        .then(contracts)
        .when(is_future)
        .then("notional")
        .when(is_cash)
        .then(pl.coalesce(value, quantity))
        .otherwise(value),
        value_currency=pl.when(in_own | computed).then("currency").otherwise("value_currency"),
        quantity=pl.when(~is_cash).then(
            pl.when(~is_future & (value < 0)).then(-quantity.abs()).otherwise(quantity)
        ),
        weight=pl.when(~is_future).then("weight"),
        label=pl.coalesce("symbol", "name"),
        name=pl.when(is_cash).then(pl.lit("Cash and money market")).otherwise("name"),
        sector=pl.when(is_cash).then(pl.lit("Cash")).otherwise("sector"),
    )


def _require_history(table: Table, rows: pl.DataFrame) -> None:
    """Dates of purchase would pass for days with one position each."""
    days = rows.select("ticker", day=pl.col("date").rank("dense")).unique()
    later = days.filter(pl.col("day") > 1)
    kept = later.join(days.with_columns(pl.col("day") + 1), on=["ticker", "day"]).height
    if 2 * kept < later.height and not table.options.date_column:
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
    sizes = pl.col("quantity", "value", "weight")
    facts = pl.col("price", "currency", "sector", "name", "asset_class", "value_currency")
    summed = rows.group_by("date", "ticker", maintain_order=True).agg(
        pl.when(sizes.null_count() == 0).then(sizes.sum()).name.keep(), facts.drop_nulls().first()
    )
    money = pl.when(pl.col("value").is_null()).then("currency").otherwise("value_currency")
    summed = summed.with_columns(currency=money, quote_currency="currency")
    order = ("ticker", "quantity", "value", "price", "currency", "date", "sector", "name")
    return summed.select(*order, "asset_class", "quote_currency", "weight").sort(
        "date", maintain_order=True
    )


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


def read_holdings(path: Path | str, options: ReadOptions = DEFAULTS) -> Holdings:
    """Read positions from CSV, Excel or Parquet. What is unclear raises a `UsageError`."""
    with reporting_damage(Path(path)):
        table, base = _load(Path(path), options), None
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
    rows, dated = with_dates(table, stacked, rows, [*stacked.titles, *prose["prose"]])
    lines = rows["line"]
    rows, warnings = check_totals(table, rows)
    skipped = {"totals": lines.filter(~lines.is_in(rows["line"].implode())), "text": prose["line"]}
    rows = _identified(_with_codes(table, rows), stacked)
    rows = _with_exposures(_with_value_currency(rows, stacked))
    is_zero = pl.all_horizontal(pl.col("quantity", "value", "weight").fill_null(0) == 0)
    skipped["empty positions"] = rows.filter(is_zero)["line"]
    rows = rows.filter(~is_zero)
    if rows.is_empty():
        raise table.error("every position is zero")
    table.require_printable(rows)
    _require_history(table, rows)
    frame = _summed(table, rows)
    weights = frame.filter(pl.col("date").eq_missing(pl.col("date").max()))["weight"]
    if weights.count() and (weights >= 0).all() and abs(weights.sum() - 1) > 0.05:
        warnings.append(f"The weights add up to {weights.sum():.1%}; is the file complete?")
    used = ", ".join(
        f"{role.replace('_', ' ')} {quoted(header)}" for role, header in stacked.headers.items()
    )
    notes = [table.account.lines()[0], f"Columns: {used}", f"Dates: {dated}", *stacked.notes]
    if left := [str(Skipped.at(why, at.to_list())) for why, at in skipped.items() if len(at)]:
        notes.append("Skipped: " + "; ".join(left))
    paid_in = frame.drop_nulls("value")["currency"].replace(PENCE, "GBP").unique()
    currency = base or (paid_in[0] if len(paid_in) == 1 else None)
    return Holdings(frame, currency, notes + _remarks(rows), warnings)
