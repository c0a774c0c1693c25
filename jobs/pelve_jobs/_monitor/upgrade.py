"""Move the records of a store of format 1 or 3 to where format 4 keeps them."""

import json
from typing import Any

import polars as pl

from pelve_frames.engine import UNUSABLE_FLAGS
from pelve_jobs._books.renaming import origin_of
from pelve_jobs._config.model import Config
from pelve_storage.engine import RunWriter

_FORMAT = 4


def stage_upgrade(config: Config, writer: RunWriter, state: dict[str, Any]) -> None:
    """The writer has added the new tables and columns. This fills them, once."""
    if writer.previous and state.get("format", 0) < _FORMAT:
        flags = writer["data_flags"].scan().filter(pl.col("flag").is_in(UNUSABLE_FLAGS))
        lists = pl.col("list").fill_null(pl.lit(state.pop("lists", None), pl.String))
        # Those formats dropped an unused ticker's unusable prices, so it must be read again.
        checksum = pl.when(pl.col("role") != "unused").then("checksum")
        for name, rows in {
            "unusable_prices": flags,
            "constituents": writer["constituents"].scan().with_columns(lists),
            "tickers": writer["tickers"].scan().with_columns(checksum=checksum),
        }.items():
            writer[name].replace(rows.collect())
            writer[name].settle()
        books = json.loads(writer.previous["config"]).get("portfolio", [])
        state["book_origins"] = {
            book["name"]: [origin_of(config, book), 0] for book in books if book.get("positions")
        }
    state["format"] = _FORMAT
