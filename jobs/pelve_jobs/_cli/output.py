"""Results as a table on the terminal, as JSON, or in a file."""

import json
import math
import sys
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
import polars.selectors as cs
from rich import box
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from pelve_frames.engine import ABSURD_KINDS, PriceHistory, Universe
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import printable
from pelve_storage.engine import replacing

TABLE_SUFFIXES = (".csv", ".parquet", ".json")
_HEADINGS = {
    "value_at_risk": "VaR",
    "expected_shortfall": "ES",
    "pelve": "PELVE",
    "pelve_value_at_risk": "VaR at PELVE",
    "infinite_pelve": "infinite",
    "window_size": "window",
    "worst_case_pelve": "worst",
    "mse_pelve": "MSE",
    "systemic_pelve": "systemic",
}
_RETURN_FORMATS = dict.fromkeys(
    ("volatility", "value_at_risk", "expected_shortfall", "pelve_value_at_risk", "loss"), ".2%"
) | {"breach_rate": ".1%", "breach": ".2g"}
_FORMATS = dict.fromkeys(("pelve", "lower", "upper", *Universe.MULTI_PELVES), ".2f")
_PROSE_WIDTH = 100


def say(text: str = "") -> None:
    print(printable(text))


def _lines(content: RenderableType, *, wrapped: bool) -> list[str]:
    # A pipe has no width of its own to wrap to.
    width = Console().width if sys.stdout.isatty() else 1000
    console = Console(width=min(width, _PROSE_WIDTH) if wrapped else width)
    with console.capture() as capture:
        console.print(content)
    return [line.rstrip() for line in capture.get().splitlines()]


def say_wrapped(text: str, indent: int = 0) -> None:
    print("\n".join(_lines(Padding.indent(Text(printable(text)), indent), wrapped=True)))


def print_table(
    rows: pl.DataFrame, formats: Mapping[str, str] = _RETURN_FORMATS, *, wrapped: bool = False
) -> None:
    """A table of sentences should be `wrapped`, so that it is readable in a pipe too."""
    print("\n".join(table_lines(rows, formats, wrapped=wrapped)))


def table_lines(rows: pl.DataFrame, formats: Mapping[str, str], *, wrapped: bool) -> list[str]:
    formats = _FORMATS | dict(formats)

    def cell(name: str, value: Any) -> Text:
        if isinstance(value, float):
            return Text(format(value, formats.get(name, ".6g")))
        return Text("" if value is None else printable(str(value)))

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name, dtype in rows.schema.items():
        heading = Text(_HEADINGS.get(name, name.replace("_", " ")))
        table.add_column(
            heading, justify="right" if dtype.is_numeric() else "left", overflow="fold"
        )
    for row in rows.iter_rows(named=True):
        table.add_row(*(cell(name, value) for name, value in row.items()))
    return _lines(table, wrapped=wrapped)


def print_errors(errors: pl.DataFrame, most: int | None = 10) -> None:
    """Print what `ranked_errors` gives."""
    if errors.is_empty():
        return
    say(f"\nLikely price errors in the windows: {errors.height:,}, by their effect on ES")
    shown = errors[:most].select(
        "ticker",
        pl.col("error_date").alias("date"),
        "move",
        pl.col("likely_error").replace_strict(PriceHistory.ERROR_KINDS).alias("looks like"),
        pl.col("es_effect").alias("ES effect"),
        pl.format("{} {}", "level", "name").alias("on"),
        pl.col("exclude").alias("to exclude it"),
    )
    print_table(shown, {"move": "+,.0%", "ES effect": "+.2%"})
    if shown.height < errors.height:
        say("`pelve show --table errors` lists them all.")
    say("They count in the results until `exclude = [...]` under [universe] lists them.")


def print_absurd(absurd: pl.DataFrame, most: int = 10) -> None:
    """Print what `listed_absurd` gives."""
    if absurd.is_empty():
        return
    say(f"\nPrices that cannot be right, and are left out: {absurd.height:,}")
    shown = absurd[:most].select(
        "ticker",
        "date",
        pl.col("value").alias("factor"),
        pl.col("flag").replace_strict(ABSURD_KINDS).alias("looks like"),
        pl.col("keep").alias("to count it"),
    )
    print_table(shown, {"factor": ".3g"})
    if shown.height < absurd.height:
        say("`pelve show --table flags` lists them all.")
    say("If one is real, `keep = [...]` under [universe] counts it again.")


def plain_json(value: Any) -> Any:
    """JSON has no infinity, and null means unknown, so it becomes the text "Infinity"."""
    if isinstance(value, pl.DataFrame):
        value = value.to_dicts()
    if isinstance(value, Mapping):
        return {key: plain_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value.isoformat() if isinstance(value, date) else value


def print_json(value: Any) -> None:
    print(json.dumps(plain_json(value), indent=2))


def check_output(path: Path, *suffixes: str, sparing: Iterable[Path | None] = ()) -> None:
    """`sparing` lists the inputs, files or folders, which the output must not overwrite or join."""
    for source in filter(None, sparing):
        if path.resolve().is_relative_to(source.resolve()):
            raise UsageError(
                f"{path} would overwrite the input {source}, or a part of it; choose another name"
            )
    suffixes = suffixes or TABLE_SUFFIXES
    if path.suffix.lower() not in suffixes:
        raise UsageError(
            f"cannot tell a format from {path.name!r}; end it in {' or '.join(suffixes)}"
        )
    if not path.parent.is_dir():
        raise UsageError(f"there is no folder {path.parent}; create it, or choose another path")


def _for_spreadsheets(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with lists as text, and a ' before any text or heading that looks like a formula."""

    def inert(text: pl.Series) -> pl.Series:
        return text.cast(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}")

    rows = rows.with_columns(cs.list().cast(pl.List(pl.String)).list.join(", "))
    rows = rows.with_columns(map(inert, rows.select(cs.string() | cs.categorical() | cs.enum())))
    return rows.rename(dict(zip(rows.columns, inert(pl.Series(rows.columns)), strict=True)))


def export(rows: pl.DataFrame, path: Path) -> None:
    check_output(path)
    with replacing(path) as unfinished:
        if path.suffix.lower() == ".parquet":
            rows.write_parquet(unfinished)
        elif path.suffix.lower() == ".json":
            unfinished.write_text(json.dumps(plain_json(rows)), "utf-8")
        else:
            _for_spreadsheets(rows).write_csv(unfinished)
    print(f"Wrote {rows.height:,} rows to {path}", file=sys.stderr)
