"""Tell positions from prose, and read their numbers and dates."""

import re
from dataclasses import replace
from datetime import timedelta

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import listed, quoted
from pelve_jobs._reading.holdings import words
from pelve_jobs._reading.holdings.instruments import stated_class
from pelve_jobs._reading.holdings.tables import IS_NUMBER, StackedTables
from pelve_jobs._reading.options import DateOrder
from pelve_jobs._reading.table.date_formats import parse_date
from pelve_jobs._reading.table.dates import read_dates
from pelve_jobs._reading.table.model import Column, Table
from pelve_jobs._reading.table.numbers import read_numbers
from pelve_jobs._support.errors import UsageError

_AS_OF = re.compile(
    r"(?i)(?:\bas (?:of|at|on)|\bper\b|\bstand\b|stichtag|\bau\b|date downloaded"
    r"|^account statement .* through"
    r"|^daily holdings|^spreadsheet created at|^generated at(?= [a-z])"
    r"|^(?:holdings |report |valuation )?(?:date|datum)\b).{0,25}?"
    r"(?<![\w:])(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}"
    r"|\d\d?[-/. ]*[^\W\d]{3,9}[-/., ]*\d{4}|[^\W\d]{3,9}[-. ]+\d\d?[-, ]+\d{4})"
)
# A fund, or a market on holiday, may have its last price this long before the others.
_QUOTE_LAG = timedelta(5)
_SCALES = {
    r"000s?\b|thousands|\btsd\b|\(\W?k\)": 1e3,
    r"millions?\b|\bmio\b|\bmn\b|[($€£ ]mm?\)": 1e6,
    r"billions?\b|\bbn\b|\bmrd\b": 1e9,
}


def _view(table: Table, stacked: StackedTables, rows: pl.DataFrame, *roles: str) -> Table:
    columns = (Column(r, stacked.headers.get(r, r), pl.String(), "numbers") for r in roles)
    return replace(table, frame=rows.lazy(), columns=tuple(columns))


def without_prose(table: Table, stacked: StackedTables) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Give the positions and totals, marked by `is_total`, and the other rows."""
    sizes = pl.col(words.SIZES)
    total = f"^(?:{words.TOTAL.pattern})$"
    says_total = pl.any_horizontal(
        pl.coalesce("symbol", *others).str.contains(total)
        for others in (("name", "label"), ("label",))
    )
    has_number = pl.any_horizontal(sizes.str.contains(IS_NUMBER).fill_null(False))
    is_above_last = pl.col("line") < pl.col("line").filter(has_number).max().over("section")
    is_filled = pl.any_horizontal(sizes.is_not_null())
    is_symbol = pl.col("symbol").str.contains(r"^[A-Z0-9][A-Z0-9./-]{0,9}$").fill_null(False)
    rows = stacked.rows.with_columns(
        is_used=has_number | (is_filled & (is_symbol | is_above_last.fill_null(False))),
        is_total=says_total & pl.all_horizontal(pl.col("price", "identifier").is_null()),
        # The title of the next table is the last row of this one.
        is_title=(pl.col("line") == pl.col("line").max().over("section"))
        & (pl.col("section") < pl.col("section").max()),
    )
    empty = rows.filter(~pl.any_horizontal("is_used", "is_total", "is_title"), is_symbol)
    for line, symbol in empty.select("line", "symbol").iter_rows():
        if not stated_class(symbol):
            raise table.error(
                f"{quoted(symbol)} has no quantity, value or weight; add one, or remove the row",
                line,
            )
    used = rows.filter("is_used")
    # Drop the lots if the file also has their summary rows, or they would count twice.
    is_lot = pl.col("detail").str.to_lowercase().eq_missing("lot")
    if not used.select((is_lot | pl.col("detail").is_null()).all()).item():
        used = used.filter(~is_lot)
    return used, rows.filter(~pl.col("is_used"))


def with_numbers(
    table: Table, stacked: StackedTables, rows: pl.DataFrame
) -> tuple[pl.DataFrame, Table]:
    """Parse the numbers: values in units, weights as fractions, and short positions negative."""
    roles = ("quantity", "value", "notional", "price", "multiplier")
    in_percent = rows["weight"].str.contains("%").any()
    rows = rows.with_columns(
        pl.col("price").str.replace(r"(\d)p$", "${1}"),
        pl.col("weight").str.replace(r"\s*%", "").str.replace(r"^<.*", "0"),
    )
    view = _view(table, stacked, rows, *roles, "weight")
    numbers = read_numbers(view, view.columns)
    rows = numbers.frame.collect()
    for role in (*roles, "weight"):
        if line := rows.filter(pl.col(role).is_infinite())["line"].first():
            raise table.error(f"the {role} is infinite; correct the cell", int(str(line)))
    for pattern, scale in _SCALES.items():
        for role in ("quantity", "value", "notional"):
            if re.search(pattern, stacked.headers.get(role, "").lower()):
                rows = rows.with_columns(pl.col(role) * scale)
    held = rows.filter(~pl.col("is_total"))
    gross = held.group_by("date").agg(pl.col("weight").abs().sum())["weight"].median()
    if isinstance(gross, float):
        # A workbook stores 5% as 0.05, whatever the header says.
        says_percent = (
            names.says_percent(stacked.headers.get("weight", "")) and abs(gross - 1) > 0.05
        )
        if in_percent or says_percent or gross > 10:
            rows = rows.with_columns(pl.col("weight") / 100)
    account = replace(table.account, decimal=numbers.decimal)
    return _signed(table, rows), replace(table, account=account)


def _signed(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.with_columns(pl.when(pl.col("side").str.to_lowercase() != "cash").then("side"))
    sides = {text: words.SIDES.get(names.fold(text)) for text in rows["side"].drop_nulls().unique()}
    side = pl.col("side").replace_strict(sides, default=None, return_dtype=pl.Int8)
    negative = pl.coalesce("quantity", "value", "weight") < 0
    for wrong, problem in (
        (
            pl.col("side").is_not_null() & side.is_null(),
            "is neither long nor short; correct it, or remove the row",
        ),
        ((side == 1) & negative, "contradicts the negative amount; correct one of them"),
    ):
        for line, text in rows.filter(wrong).select("line", "side").head(1).iter_rows():
            raise table.error(f"the side {quoted(text)} {problem}", line)
    is_short = (side == -1) | (pl.col("quantity") < 0)
    sizes = pl.col(words.SIZES)
    return rows.with_columns(pl.when(is_short).then(-sizes.abs()).otherwise(sizes).name.keep())


def require_signed_shorts(
    table: Table, stacked: StackedTables, rows: pl.DataFrame, prose: pl.DataFrame
) -> None:
    """Refuse positive amounts under a title such as Shorts, since nothing shows where they end."""
    titles = [(0, text) for text in stacked.titles[-1:]] + prose.select("line", "prose").rows()
    for line, text in titles:
        if words.SHORT_TITLE.fullmatch(text):
            first = rows.filter(pl.col("line") > line).head(1).filter(~pl.col("is_total"))
            for at in first.filter(pl.min_horizontal(words.SIZES) > 0)["line"]:
                raise table.error(
                    f"the amounts under {quoted(text)} are positive; give them a minus sign, or "
                    "add a column 'side' of long and short",
                    at,
                )


def scale_doubts(stacked: StackedTables) -> list[str]:
    """Warn of "in thousands" in a title. It is not applied, as it may cover quantities too."""
    header = stacked.headers.get("value", "")
    if not header or re.search("|".join(_SCALES), header.lower()):
        return []
    return [
        f"A title says {quoted(found[0])}, but the values are taken as they stand; to scale them, "
        f"add that to the header {quoted(header)} in brackets"
        for text in stacked.titles
        if (found := re.search(r"(?i)\bin (\S+ )?(thousands|millions|billions|'?000s)\b", text))
    ]


def prose_doubts(table: Table, prose: pl.DataFrame) -> list[str]:
    """Warn of skipped rows with a name and many cells: the amount may have an unknown header."""
    named = pl.coalesce(words.NAMING)
    left = prose.filter(pl.col("width") > 3, ~pl.col("is_total"), named.is_not_null())
    labels = left.select(pl.format(f"'{{}}' ({table.unit} {{}})", named, "line")).to_series()
    if labels.is_empty():
        return []
    return [f"Left out, with no quantity, value or weight: {listed(labels.to_list(), 5)}"]


def _usual_order(stacked: StackedTables, dates: pl.Series, prose: list[str]) -> DateOrder | None:
    if dates.str.contains(r"^\d\d?\.\d\d?\.\d{4}").all():
        return "dmy"
    for order, pattern in words.DATE_ORDERS.items():
        if any(re.search(pattern, text) for text in prose):
            return order
    return "mdy" if stacked.is_american else None


def _are_quote_dates(rows: pl.DataFrame) -> bool:
    """Whether the dates are those of each price: a few days apart, and one for each position."""
    day, position = pl.col("date"), pl.coalesce(words.NAMING)
    found = rows.filter(~pl.col("is_total")).select(
        (day.max() - day.min()).is_between(timedelta(1), _QUOTE_LAG)
        & (day.n_unique().over(position) == 1).all()
        & pl.col("price").is_not_null().any()
    )
    return bool(found.item())


def with_dates(
    table: Table, stacked: StackedTables, rows: pl.DataFrame, prose: list[str]
) -> tuple[pl.DataFrame, str]:
    """Date each row by its column or else by a title or footer, and say which."""
    header = stacked.headers.get("date")
    origin = f"column {quoted(header)}"
    if rows["date"].count():
        rows = rows.with_columns(pl.when(~pl.col("is_total")).then("date"))
        undated = rows.filter(pl.col("date").is_null(), ~pl.col("is_total"))
        if undated.height and rows["date"].drop_nulls().n_unique() > 1:
            raise table.error(f"{origin} has no date; fill it in", undated["line"][0])
        rows = rows.with_columns(pl.col("date").forward_fill().backward_fill())
    else:
        found = (match for text in prose if len(text) < 200 and (match := _AS_OF.search(text)))
        match = next((match for match in found if parse_date(match[1], None)), None)
        if match is None:
            return rows.with_columns(date=pl.lit(None, pl.Date)), "none"
        origin = quoted(match.string)
        stacked = replace(stacked, headers={"date": "as of"})
        rows = rows.with_columns(date=pl.lit(match[1]))
    view = _view(table, stacked, rows, "date")
    try:
        dates = read_dates(view, view.columns)
    except UsageError:
        order = _usual_order(stacked, rows["date"], prose)
        if table.options.date_order or order is None:
            raise
        options = replace(table.options, date_order=order)
        dates = read_dates(replace(view, options=options), view.columns)
        origin += ", as in US files" if order == "mdy" else ""
    rows = rows.with_columns(date=dates.expressions[0])
    if not table.options.date_column and _are_quote_dates(rows):
        rows, origin = rows.with_columns(pl.max("date")), f"the latest in {origin}"
    return rows, f"{origin}: {dates.format}"
