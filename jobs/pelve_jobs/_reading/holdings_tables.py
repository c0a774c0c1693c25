"""Find the tables of positions in a grid, and stack them with a column for each role."""

import re
from dataclasses import dataclass

import polars as pl

from pelve_jobs._reading import cells, currencies, names
from pelve_jobs._reading import holdings_words as words
from pelve_jobs._reading.account import quoted, quoted_list
from pelve_jobs._reading.header import Row
from pelve_jobs._reading.instruments import stated_class
from pelve_jobs._reading.table import Table, content_of

_KNOWN = frozenset(word for ranked in words.HEADERS.values() for word in ranked)
_SIZING = {word for role in (*words.SIZES, "amount", "local_value") for word in words.HEADERS[role]}
_SIZING -= {"equity"}  # Robinhood's word for the value is also a cell in rows of data.
_NAMING = {word for role in words.NAMING for word in words.HEADERS[role]}
_OPTIONS = {"symbol": "ticker_column", "date": "date_column"}
# Loose on purpose, since `read_numbers` checks each cell later.
IS_NUMBER = rf"^[-+−–(<\s']*(?:{cells.CURRENCY})?[-+−–(\s]*[.,]?\d[^/:]{{0,30}}$"


@dataclass(frozen=True)
class Stacked:
    """`rows` has `line`, `section`, `label` (the first cell) and the text of each role.

    `headers` has the header of each role found, and `titles` the rows above the first table.
    """

    rows: pl.DataFrame
    headers: dict[str, str]
    titles: list[str]
    is_american: bool
    notes: list[str]


def _key(cell: str) -> str:
    bare = re.sub(r"(?i)[ _](in|en|em)[ _][a-z]{3}$|^constituent ", "", cell)
    plain = re.sub(rf"(?<![A-Za-z])({currencies.MARK})$", "", bare)
    key = next((key for key in map(names.key, (bare, plain)) if key in _KNOWN), names.key(bare))
    # A key drops brackets and signs, but `Value (cost)` and `Value %` are no market values.
    if words.AT_COST.search(cell):
        return "cost"
    return "weightings" if "%" in cell and key in words.HEADERS["value"] else key


def _is_header(row: Row, named: set[str]) -> bool:
    keys = [_key(cell) for cell in row if cell]
    return (
        len(set(keys) & (_KNOWN | named)) > 1
        and bool(set(keys) & (_NAMING | named))
        and bool(set(keys) & _SIZING)
    )


def _candidates(role: str, header: dict[str, str], body: pl.DataFrame) -> list[str]:
    """The columns with the role's best word, among those that hold the right kind of cell."""
    for word in words.HEADERS[role]:
        found = [id for id, cell in header.items() if _key(cell) == word]
        if word in words.HEADERS["amount"]:
            is_numeric = role == "amount"
            found = [id for id in found if (content_of(body[id]) == "numbers") == is_numeric]
        if role == "notional" and word.endswith("exposure"):  # also heads regions and shares
            found = [id for id in found if content_of(body[id]) == "numbers"]
            found = [id for id in found if not body[id].str.contains("%").any()]
        if found:
            return found
    return []


def _listed_identifiers(header: dict[str, str], body: pl.DataFrame) -> list[str]:
    """First Trust's `Identifier` holds tickers, where other issuers' holds CUSIPs."""
    return [
        id
        for id, cell in header.items()
        if _key(cell) in words.HEADERS["identifier"]
        and 2 * body[id].str.contains(r"^\$?[A-Z]{1,5}$|^\w{1,6}[ ./][A-Z]{1,2}$").sum()
        > body[id].count()
    ]


def _gives_sides(column: pl.Series) -> bool:
    """Whatever its header, a column of Long and Short does. Cash has no side."""
    texts = column.to_frame().filter(~cells.missing(pl.first())).to_series().str.to_lowercase()
    found = set(texts.drop_nulls()) - {"cash"}
    return found == {"l", "s"} or bool(found and found <= {"long", "short"})


def _cash_above(titles: pl.DataFrame, headers: dict[str, str]) -> pl.DataFrame:
    """A row for the cash that some brokers state only above the table, in section -1."""
    role = next((role for role in ("value", "quantity") if role in headers), None)
    for _, line, *row in titles.iter_rows():
        label, amount, *_ = (*filter(None, row), "", "")
        is_cash = words.CASH_TITLE.fullmatch(label) and re.match(IS_NUMBER, amount)
        if is_cash and role and "date" not in headers:
            marks = (currencies.in_text(text) for text in (label, amount, headers[role]))
            own = {"line": line, "section": -1, "symbol": "Cash", role: amount}
            return pl.DataFrame([own | {"value_mark": next(filter(None, marks), None)}])
    return pl.DataFrame()


def _roles(table: Table, line: int, header: dict[str, str], body: pl.DataFrame) -> dict[str, str]:
    roles = {}
    for role in words.HEADERS:
        found = _candidates(role, header, body)
        if role == "symbol":
            found = found or _listed_identifiers(header, body)
        option = _OPTIONS.get(role)
        if option and (name := getattr(table.options, option)):
            found = [id for id, cell in header.items() if names.fold(cell) == names.fold(name)]
            if not found:
                raise table.error(
                    f"there is no column {quoted(name)}; set {table.options.spell(option)} to one "
                    f"of {quoted_list(list(header.values()))}",
                    line,
                )
        if role == "value" and len(found) == 2:
            # Of `Value` and `Value in EUR`, the second is the same currency on every line.
            stated = [id for id in found if re.search(r"(?i)base|fund", header[id])]
            stated = stated or [id for id in found if currencies.in_text(header[id])]
            if len(stated) == 1:
                roles["local_value"] = next(id for id in found if id not in stated)
                found = stated
        if len(found) > 1 and role in ("symbol", "quantity", "value", "amount", "currency", "date"):
            raise table.error(
                f"the {role} could be any of the columns "
                f"{quoted_list([header[id] for id in found])}; rename or remove all but one",
                line,
            )
        if found:
            roles[role] = found[0]
    # A broker's `Type` is that of the account: cash or margin.
    if (id := roles.get("asset_class")) and _key(header[id]) == "type":
        kinds = set(body[id].drop_nulls().str.to_lowercase())
        is_account = kinds <= {"cash", "margin", "short", "financing"} and body[id].count() > 1
        if kinds and all(names.fold(kind) in words.SIDES for kind in kinds):
            roles.setdefault("side", roles.pop("asset_class"))
        elif is_account:
            del roles["asset_class"]
    for id, cell in header.items():
        if words.SHORT_HEADER.match(cell) and body[id].str.contains("[1-9]").any():
            raise table.error(
                f"column {quoted(cell)} keeps short positions apart; put them in the column of "
                "the long ones, with a minus sign",
                line,
            )
        if "side" not in roles and not words.OF_TIME.search(cell) and _gives_sides(body[id]):
            roles = {role: other for role, other in roles.items() if other != id} | {"side": id}
    if amount := roles.pop("amount", None):
        is_money = currencies.in_text(header[amount]) or (
            body.select(currencies.in_cell(pl.col(amount)).is_not_null().any()).item()
        )
        if "value" not in roles and (is_money or "quantity" in roles):
            roles["value"] = amount
        elif _key(header[amount]) == "equity":
            roles.setdefault("value", amount)
        elif {"value", "price"} & roles.keys() or _key(header[amount]).startswith(("pos", "hold")):
            roles.setdefault("quantity", amount)
        else:
            raise table.error(
                f"column {quoted(header[amount])} could be shares or money; head it quantity "
                "or value",
                line,
            )
    if "value" not in roles and "local_value" in roles:
        roles["value"] = roles["local_value"]
    return roles


def stack_tables(table: Table) -> Stacked:
    """`table` holds a whole grid, with no header taken from it."""
    plain = pl.exclude("line").str.normalize("NFKC").str.replace_all(r"\s+", " ")
    grid = table.frame.with_columns(cells.without_text_guard(plain)).collect()
    ids = grid.columns[1:]
    grid = grid.filter(pl.any_horizontal(pl.col(ids).is_not_null())).with_row_index("at")
    named = set(map(names.key, table.options.named_columns))
    wordy = grid.filter(
        pl.sum_horizontal(pl.col(ids).is_not_null()) > 1,
        ~pl.any_horizontal(pl.col(ids).str.contains(r"^[-+($]*\d[\d.,]*\)?$").fill_null(False)),
    )
    starts = [at for at, _, *row in wordy.iter_rows() if _is_header(row, named)]
    if not starts:
        raise table.error(
            "found no table of holdings; it needs a header with a ticker or symbol, and a "
            "quantity, value or weight"
        )
    parts, notes = [], []
    headers: dict[str, str] = {}
    keys: set[str] = set()
    spans = list(zip(starts, [*starts[1:], grid.height], strict=True))
    if number := table.options.table_number:
        if number > len(spans):
            option = table.options.spell("table_number")
            raise table.error(f"there are only {len(spans)} tables; lower {option}")
        spans = [spans[number - 1]]
    for start, stop in spans:
        _, line, *row = grid.row(start)
        header = {id: cell for id, cell in zip(ids, row, strict=True) if cell}
        if words.OF_TRADES & set(map(_key, header.values())):
            notes.append(f"The table on {table.unit} {line} lists trades, and is not used")
            continue
        above = [cell for cell in grid.row(max(start - 1, 0))[2:] if cell]
        if len(spans) > 1 and len(above) < 3 and words.TOP_TITLE.search(above[0]):
            notes.append(f"The table on {table.unit} {line} has top holdings, and is not used")
            continue
        keys |= set(map(_key, header.values()))
        body = grid[start + 1 : stop]
        roles = _roles(table, line, header, body)
        headers = {role: header[id] for role, id in roles.items()} | headers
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
        for role in ("value", "price"):
            if role in roles:
                in_header = pl.lit(currencies.in_text(header[roles[role]]), pl.String)
                mark = pl.coalesce(in_header, currencies.in_cell(pl.col(roles[role])))
                text[f"{role}_mark"] = mark
        prose = pl.concat_str(ids[:3], separator=" ", ignore_nulls=True)
        parts.append(
            body.select("line", section=start, label=pl.coalesce(ids), prose=prose, **text)
        )
    if not parts:
        raise table.error("it lists trades or top holdings only; export all the positions instead")
    roles_left = [*words.HEADERS, "value_mark", "price_mark"]
    parts.append(_cash_above(grid[: 0 if number else starts[0]], headers))
    rows = pl.concat(
        [*parts, pl.DataFrame(schema=dict.fromkeys(roles_left, pl.String))], how="diagonal_relaxed"
    )
    titles = [" ".join(filter(None, row[2:])) for row in grid[: starts[0]].iter_rows()]
    return Stacked(rows, headers, titles, bool(keys & words.AMERICAN), notes)
