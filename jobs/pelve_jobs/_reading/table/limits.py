"""Limits on size. Parquet is scanned lazily, so only its width is limited."""

from pelve_jobs._support.errors import UsageError

TEXT_BYTES = 1_000_000_000
WORKBOOK_BYTES = 200_000_000
UNPACKED_WORKBOOK_BYTES = 1_000_000_000
TEXT_CELLS = 200_000_000
SHEET_CELLS = 20_000_000
COLUMNS = 50_000
FOLDER_FILES = 50_000


def require_at_most(limit: int, size: int, what: str, source: str) -> None:
    if size > limit:
        raise UsageError(
            f"{source}: {size:,} {what} is over the limit of {limit:,}; keep only the data you "
            "need, or save it as one Parquet file with columns date, ticker and price"
        )
