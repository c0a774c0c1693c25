"""Find the tables of positions in a grid, and stack them with a column for each role."""

import re
from dataclasses import dataclass

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.holdings import currencies, words
from pelve_jobs._reading.holdings.columns import (
    find_roles,
    header_key,
    in_plain_words,
    is_header,
    lists_trades,
)
from pelve_jobs._reading.holdings.instruments import stated_class
from pelve_jobs._reading.table import cells
from pelve_jobs._reading.table.model import Table

# Loose on purpose, since `read_numbers` checks each cell later.
IS_NUMBER = rf"^[-+−–(<\s']*(?:{cells.CURRENCY})?[-+−–(\s]*[.,]?\d[^/:]{{0,30}}$"


@dataclass(frozen=True)
class StackedTables:
    """`rows` has `line`, `section`, `label` (the first cell), `width` and each role's text.

    `headers` has the header of each role found, and `titles` the rows above the first table.
    """

    rows: pl.DataFrame
    headers: dict[str, str]
    titles: list[str]
    is_american: bool
    notes: list[str]


def _cash_above(titles: pl.DataFrame, headers: dict[str, str]) -> pl.DataFrame:
    """Give a row for the cash that some brokers state only above the table, in section -1."""
    role = next((role for role in ("value", "quantity") if role in headers), None)
    for _, line, *row in titles.iter_rows():
        first, second, *_ = [str(cell) for cell in row if cell] + ["", ""]
        # thinkorswim has the label and the amount in one cell.
        label, amount, *_ = (*re.split(r" (?=[-(]?\$\d)", first), second)
        is_cash = words.CASH_TITLE.fullmatch(label) and re.match(IS_NUMBER, amount)
        if is_cash and role and "date" not in headers:
            marks = (currencies.in_text(text) for text in (label, amount, headers[role]))
            own = {"line": line, "section": -1, "symbol": "Cash", role: amount}
            return pl.DataFrame([own | {"value_mark": next(filter(None, marks), None)}])
    return pl.DataFrame()


def stack_tables(table: Table) -> StackedTables:
    """Stack the tables of positions in `table`, a whole grid with its headers still in it."""
    plain = pl.exclude("line").str.normalize("NFKC").str.replace_all(r"\s+", " ")
    grid = table.frame.with_columns(cells.without_text_guard(plain)).collect()
    ids = grid.columns[1:]
    grid = grid.filter(pl.any_horizontal(pl.col(ids).is_not_null())).with_row_index("at")
    named = set(map(names.key, table.options.named_columns))
    wordy = grid.filter(
        pl.sum_horizontal(pl.col(ids).is_not_null()) > 1,
        ~pl.any_horizontal(pl.col(ids).str.contains(r"^[-+($]*\d[\d.,]*\)?$").fill_null(False)),
    )
    starts = [at for at, _, *row in wordy.iter_rows() if is_header(row, named)]
    if not starts:
        raise table.error(
            "found no table of holdings; it needs a header with a ticker or symbol, and a "
            "quantity, value or weight"
        )
    parts: list[pl.DataFrame] = []
    notes, used = [], []
    headers: dict[str, str] = {}
    keys: set[str] = set()
    spans = list(zip(starts, [*starts[1:], grid.height], strict=True))
    if number := table.options.table_number:
        if number > len(spans):
            option = table.options.spell("table_number")
            raise table.error(f"there are only {len(spans)} tables; lower {option}")
        spans = [spans[number - 1]]
    funds = grid.filter(pl.col(ids[0]).str.contains(words.FUND_TITLE))["at"]
    for start, stop in spans:
        _, line, *row = grid.row(start)
        written = {id: cell for id, cell in zip(ids, row, strict=True) if cell}
        header = dict(zip(written, in_plain_words([*written.values()]), strict=True))
        own = set(map(header_key, header.values()))
        if parts and funds.is_between(starts[0], start).any():
            notes.append(
                f"The table on {table.unit} {line} looks through the funds above, and is not used; "
                f"{table.options.spell('table_number')} picks it"
            )
            continue
        if words.CASH_REPORT_HEADER in own:
            notes.append(
                f"The cash report on {table.unit} {line} is not used; to count cash, export an "
                "activity statement"
            )
            continue
        if lists_trades(own):
            notes.append(f"The table on {table.unit} {line} lists trades, and is not used")
            continue
        above = [cell for cell in grid.row(max(start - 1, 0))[2:] if cell]
        if len(spans) > 1 and len(above) < 3 and words.TOP_TITLE.search(above[0]):
            notes.append(f"The table on {table.unit} {line} has top holdings, and is not used")
            continue
        keys |= own
        used.append(start)
        body = grid[start + 1 : stop]
        roles = find_roles(table, line, header, body)
        headers = {role: written[id] for role, id in roles.items()} | headers
        text: dict[str, pl.Expr] = {
            role: pl.when(~cells.missing(pl.col(id))).then(id) for role, id in roles.items()
        }
        if "symbol" in roles:
            # NA is National Bank of Canada, and NAN a fund.
            symbol = pl.col(roles["symbol"])
            text["symbol"] = pl.when(~cells.missing(symbol) | symbol.is_in(["NA", "NAN"])).then(
                symbol
            )
        # A title such as `Fixed income` gives the class of the table under it.
        if "asset_class" not in roles and len(starts) > 1 and len(above) < 3:
            title = re.sub(r"(?i)\W+as of.*", "", above[0])
            if len(title.split()) < 3 and stated_class(title) and not re.search(r"\d", title):
                text["asset_class"] = pl.lit(title)
        if "contract" in roles and "asset_class" in text:
            is_derivative = text["contract"].str.contains("(?i)^(swap|option)$")
            stated = text["asset_class"]
            text["asset_class"] = pl.when(is_derivative).then(text["contract"]).otherwise(stated)
        if any(marks <= own for marks in words.INDIAN_HEADERS):
            text = {"exchange": pl.lit("NSE"), "currency": pl.lit("INR")} | text
        for role in ("value", "price"):
            if role in roles:
                in_header = pl.lit(currencies.in_text(header[roles[role]]), pl.String)
                mark = pl.coalesce(in_header, currencies.in_cell(pl.col(roles[role])))
                text[f"{role}_mark"] = mark
        prose = pl.concat_str(ids[:3], separator=" ", ignore_nulls=True)
        text["width"] = pl.sum_horizontal(~cells.missing(pl.col(id)) for id in ids)
        parts.append(
            body.select("line", section=start, label=pl.coalesce(ids), prose=prose, **text)
        )
    if not parts:
        raise table.error("it lists trades or top holdings only; export all the positions instead")
    roles_left = [*words.HEADERS, "value_mark", "price_mark"]
    # Look for cash in titles only: rows above the first header, and rows of one cell.
    is_title = (pl.col("at") < starts[0]) | (pl.sum_horizontal(pl.col(ids).is_not_null()) == 1)
    parts.append(_cash_above(grid[: 0 if number else used[0]].filter(is_title), headers))
    rows = pl.concat(
        [*parts, pl.DataFrame(schema=dict.fromkeys(roles_left, pl.String))], how="diagonal_relaxed"
    )
    titles = [" ".join(filter(None, row[2:])) for row in grid[: starts[0]].iter_rows()]
    return StackedTables(rows, headers, titles, bool(keys & words.US_HEADERS), notes)
