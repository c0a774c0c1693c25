"""The positions in a statement of Interactive Brokers, whose lines each name their section."""

import re
from collections import defaultdict

import polars as pl

from pelve_jobs._reading.names import fold

_Record = dict[str, str | None]
_COLUMNS = (
    *("Symbol", "Description", "Asset Category", "Currency", "Quantity", "Mult", "Close Price"),
    *("Value", "Listing Exchange", "DataDiscriminator", "Value Currency", "Local Currency"),
)


def is_statement(grid: pl.DataFrame) -> bool:
    return "c2" in grid.columns and 2 * grid["c1"].is_in(["Header", "Data"]).sum() > grid.height


def _sections(grid: pl.DataFrame) -> dict[str, list[tuple[int, _Record]]]:
    sections: dict[str, list[tuple[int, _Record]]] = defaultdict(list)
    header = ["fieldname", "fieldvalue"]
    for line, section, kind, *row in grid.iter_rows():
        if kind == "Header":
            header = [fold(cell or "") for cell in row]
        elif kind == "Data":
            name = re.sub("^(long|short)", "", fold(section or ""))
            sections[name].append((line, dict(zip(header, row, strict=False))))
    return sections


def plain_grid(grid: pl.DataFrame) -> tuple[pl.DataFrame, str | None]:
    """Give the open positions and the cash as one table under a title, and the base currency."""
    sections = _sections(grid)
    facts = {
        record.get("fieldname"): record.get("fieldvalue")
        for _, record in (*sections["statement"], *sections["accountinformation"])
    }
    base = facts.get("Base Currency")
    about = {
        record.get("symbol"): record for _, record in sections["financialinstrumentinformation"]
    }
    records = []
    for line, record in sections["openpositions"]:
        known = about.get(record.get("symbol"), {})
        more = {
            "description": known.get("description"),
            "listingexchange": known.get("listingexch"),
        }
        records.append((line, more | {"mult": record.get("multiplier")} | record))
    balances = [row for row in sections["cashreport"] if "Ending Cash" in row[1].values()]
    by_currency = [row for row in balances if len(row[1].get("currency") or "") == 3]
    for line, record in by_currency or balances:
        currency = record["currency"] if by_currency else base
        cash = {"symbol": "Cash", "currency": currency, "value": record.get("total")}
        records.append((line, cash))
    if not balances:
        # A custom statement may leave the cash report out.
        for line, record in sections["netassetvalue"]:
            if fold(record.get("assetclass") or "") == "cash":
                cash = {"symbol": "Cash", "currency": base, "value": record.get("currenttotal")}
                records.append((line, cash))
    period = (facts.get("Period") or "").rpartition(" - ")[2]
    rows = [(0, f"As of {period}", *[None] * (len(_COLUMNS) - 1)), (0, *_COLUMNS)]
    for line, record in records:
        record |= dict.fromkeys(("valuecurrency", "localcurrency"), record.get("currency"))
        rows.append((line, *(record.get(fold(name)) for name in _COLUMNS)))
    schema = {"line": pl.UInt32} | {f"c{index}": pl.String for index in range(len(_COLUMNS))}
    return pl.DataFrame(rows, schema, orient="row"), base
