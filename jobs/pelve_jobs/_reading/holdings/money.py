"""What each row of a holdings file holds, how much of it, and in which currencies."""

import re
from dataclasses import fields

import polars as pl

from pelve_jobs._reading.account import quoted
from pelve_jobs._reading.holdings import currencies
from pelve_jobs._reading.holdings.currencies import PENCE
from pelve_jobs._reading.holdings.instruments import UNLIKE_SHARES, Instrument, identify
from pelve_jobs._reading.holdings.tables import StackedTables
from pelve_jobs._reading.table.model import Table

# Prices are rounded, so a value may miss quantity times price by this share.
_ROUNDING = 0.002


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


def _identified(rows: pl.DataFrame, stacked: StackedTables) -> pl.DataFrame:
    quantity, value, price = pl.col("quantity"), pl.col("value"), pl.col("price")
    marks = (currencies.in_cell(pl.col("local_value")), pl.col("price_mark"))
    in_pence = pl.when(pl.col("price_mark") == PENCE).then("price_mark")
    certain = [mark.replace("$", None) for mark in marks]
    # Beside values in GBP, EUR or CHF, a price in "$" is in US dollars.
    is_european = pl.col("value_mark").is_in(["GBP", "EUR", "CHF"])
    certain.append(pl.when(is_european & (pl.col("price_mark") == "$")).then(pl.lit("USD")))
    is_unit = (value / quantity - 1).abs() < _ROUNDING
    rows = rows.with_columns(
        stated=pl.col("currency"),
        currency=pl.coalesce(in_pence, "local_currency", "currency", *certain),
        country=pl.when(pl.col("receipt").is_null()).then("country"),
        has_maturity=pl.col("maturity").is_not_null(),
        has_strike=pl.col("strike").str.contains("[1-9]").fill_null(False)
        | pl.col("right").str.contains("(?i)^(put|call|p|c)$").fill_null(False),
        at_par=pl.coalesce(
            # Some funds quote cash like a bond, at 100.
            (price == 1) | ((price == 100) & is_unit.fill_null(False)),
            is_unit,
            pl.when(quantity.is_null() & quantity.is_not_null().any()).then(True),
        ),
    )
    keys = [field.name for field in fields(Instrument)]
    lines = rows.select(keys).unique(maintain_order=True)
    # A symbol in two currencies shows that the file uses each exchange's own symbols.
    clash = lines.drop_nulls("symbol").select(pl.col("currency").n_unique().over("symbol").max())
    local = bool({"local_currency", "local_value", "detail"} & stacked.headers.keys())
    local = local or stacked.headers.get("currency") == "CurrencyPrimary"  # Interactive Brokers
    local = local or (clash.item() or 0) > 1
    found = pl.DataFrame(
        [identify(Instrument(*line), local=local) for line in lines.iter_rows()],
        dict.fromkeys(("ticker", "kind", "moves_in"), pl.String),
        orient="row",
    )
    rows = rows.join(lines.hstack(found), on=keys, nulls_equal=True, maintain_order="left")
    return rows.with_columns(asset_class="kind", named="currency", currency="moves_in")


def _with_value_currency(rows: pl.DataFrame, stacked: StackedTables) -> pl.DataFrame:
    """Add `value_currency`: as stated, or else the one in which value is quantity times price."""
    currency, is_cash = pl.col("currency"), pl.col("asset_class").eq_missing("cash")
    pounds = currency.replace(PENCE, "GBP")
    price = pl.when(is_cash).then(1).otherwise(pl.col("price") * pl.col("multiplier").fill_null(1))
    rows = rows.with_columns(ratio=pl.col("value") / (pl.col("quantity") * price))
    ratio = pl.col("ratio")
    is_whole, is_hundredth = ((ratio * scale - 1).abs() < _ROUNDING for scale in (1, 100))
    is_share = ~pl.col("asset_class").is_in(UNLIKE_SHARES).fill_null(False)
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
    says_base = re.search("(?i)base|fund", stacked.headers.get("value", ""))
    is_local = not says_base and (not is_converted or len(own) > 1 or len(codes) == 1)
    if is_converted and "currency" in stacked.headers:
        shown = pl.col("stated")
    elif is_local and len(own) == len(fits):
        # Use the currency that the file names, not the venue's: the value may be converted.
        shown = pl.coalesce("stated", "named", pl.when(is_cash).then(currency))
    elif len(own) == 1:
        shown = pl.lit(own[0])
    mark = pl.col("value_mark")
    # "$" means US dollars, unless the file names another dollar.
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
    # An unclassed row with no value but a notional is a future.
    is_worthless = (value == 0).fill_null(pl.col("symbol").is_null() & value.is_not_null().any())
    is_margined = kind.is_null() & is_worthless & (pl.col("notional") != 0)
    rows = rows.with_columns(
        asset_class=pl.when(is_margined).then(pl.lit("future")).otherwise(kind)
    )
    is_cash, is_future = kind.eq_missing("cash"), kind.eq_missing("future")
    # A future with neither a quantity nor a notional keeps its value or weight as its exposure.
    is_future &= pl.coalesce(quantity, "notional").is_not_null()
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
        .when(is_future | ((kind == "other") & (pl.col("notional") != 0)))
        .then("notional")
        .when(is_cash)
        .then(pl.coalesce(value, quantity))
        .otherwise(value),
        value_currency=pl.when(in_own | computed).then("currency").otherwise("value_currency"),
        quantity=pl.when(~is_cash).then(
            pl.when(~is_future & (value < 0) & kind.ne_missing("other"))
            .then(-quantity.abs())
            .otherwise(quantity)
        ),
        weight=pl.when(~is_future).then("weight"),
        label=pl.coalesce("symbol", "name"),
        name=pl.when(is_cash).then(pl.lit("Cash and money market")).otherwise("name"),
        sector=pl.when(is_cash).then(pl.lit("Cash")).otherwise("sector"),
    )


def as_positions(table: Table, stacked: StackedTables, rows: pl.DataFrame) -> pl.DataFrame:
    """Add `ticker`, the quote currency as `currency`, and that of the value as `value_currency`."""
    rows = _identified(_with_codes(table, rows), stacked)
    return _with_exposures(_with_value_currency(rows, stacked))
