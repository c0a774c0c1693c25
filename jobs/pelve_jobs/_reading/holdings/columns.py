"""Tell the header of a table of positions, and the role of each of its columns."""

import re

import polars as pl

from pelve_jobs._reading import names
from pelve_jobs._reading.account import quoted, quoted_list
from pelve_jobs._reading.holdings import currencies, words
from pelve_jobs._reading.table import cells
from pelve_jobs._reading.table.header import Row
from pelve_jobs._reading.table.model import Table, content_of

_KNOWN = frozenset(word for ranked in words.HEADERS.values() for word in ranked)
_SIZING = {word for role in (*words.SIZES, "amount", "local_value") for word in words.HEADERS[role]}
_SIZING -= {"equity"}  # Robinhood's word for the value is also a cell in rows of data.
_NAMING = {word for role in words.NAMING for word in words.HEADERS[role]}
_OPTIONS = {"symbol": "ticker_column", "date": "date_column"}


def header_key(cell: str) -> str:
    bare = re.sub(r"(?i)[ _](in|en|em)[ _][a-z]{3}$|^constituent ", "", cell)
    plain = re.sub(rf"(?<![A-Za-z])({currencies.MARK})$", "", bare)
    key = next((key for key in map(names.key, (bare, plain)) if key in _KNOWN), names.key(bare))
    # `Value (cost)` and `Value %` would both fold to "value", but neither is a market value.
    if words.AT_COST.search(cell):
        return "cost"
    return "weightings" if "%" in cell and key in words.HEADERS["value"] else key


def in_plain_words(header: list[str]) -> list[str]:
    """Give the header with the usual words in place of its vendor's own."""
    keys = list(map(header_key, header))
    meanings = next((words.DIALECTS[key] for key in keys if key in words.DIALECTS), {})
    return [meanings.get(key, cell) for key, cell in zip(keys, header, strict=True)]


def lists_trades(keys: set[str]) -> bool:
    return bool(
        words.TRADE_HEADERS
        & (keys - {"tradeprice"} if keys & words.OPEN_POSITION_HEADERS else keys)
    )


def is_header(row: Row, named: set[str]) -> bool:
    """Whether a row heads a table. Trades and cash flows count, as they end the positions above."""
    keys = set(map(header_key, in_plain_words([cell for cell in row if cell])))
    return words.CASH_REPORT_HEADER in keys or (
        len(keys & (_KNOWN | named)) > 1
        and bool(keys & (_NAMING | named))
        and (bool(keys & _SIZING) or lists_trades(keys))
    )


def _candidates(role: str, header: dict[str, str], body: pl.DataFrame) -> list[str]:
    """Give the columns with the role's best word, among those that hold the right kind of cell."""
    for word in words.HEADERS[role]:
        found = [id for id, cell in header.items() if header_key(cell) == word]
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
    """Give the identifier columns that hold tickers, as First Trust's does, and not CUSIPs."""
    return [
        id
        for id, cell in header.items()
        if header_key(cell) in words.HEADERS["identifier"]
        and 2 * body[id].str.contains(r"^\$?[A-Z]{1,5}$|^\w{1,6}[ ./][A-Z]{1,2}$").sum()
        > body[id].count()
    ]


def _holds_sides(column: pl.Series) -> bool:
    """Whether a column holds only Long and Short, or L and S, apart from Cash."""
    texts = column.to_frame().filter(~cells.missing(pl.first())).to_series().str.to_lowercase()
    found = set(texts.drop_nulls()) - {"cash"}
    return found == {"l", "s"} or bool(found and found <= {"long", "short"})


def find_roles(
    table: Table, line: int, header: dict[str, str], body: pl.DataFrame
) -> dict[str, str]:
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
            # Prefer `Value in EUR` to `Value`, whose currency may differ from line to line.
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
    if roles.get("contract") == roles.get("asset_class"):
        roles.pop("contract", None)
    # A broker's `Type` may hold the side or the kind of account (cash, margin), not the class.
    if (id := roles.get("asset_class")) and header_key(header[id]) == "type":
        kinds = set(body[id].drop_nulls().str.to_lowercase())
        is_account = kinds <= {"cash", "margin", "short", "financing"} and body[id].count() > 1
        if kinds and all(names.fold(kind) in words.SIDES for kind in kinds):
            roles.setdefault("side", roles.pop("asset_class"))
        elif is_account:
            del roles["asset_class"]
    for id, cell in header.items():
        for pattern, problem in words.UNREADABLE.items():
            if re.match(pattern, cell) and body[id].str.contains("[1-9]").any():
                raise table.error(f"column {quoted(cell)} {problem}", line)
        if "side" not in roles and not words.TERM_HEADER.search(cell) and _holds_sides(body[id]):
            roles = {role: other for role, other in roles.items() if other != id} | {"side": id}
    if amount := roles.pop("amount", None):
        is_money = currencies.in_text(header[amount]) or (
            body.select(currencies.in_cell(pl.col(amount)).is_not_null().any()).item()
        )
        if "value" not in roles and (is_money or "quantity" in roles):
            roles["value"] = amount
        elif header_key(header[amount]) == "equity":
            roles.setdefault("value", amount)
        elif {"value", "price"} & roles.keys() or header_key(header[amount]).startswith(
            ("pos", "hold")
        ):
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
