"""A universe published at a URL. Each day's list is kept, and builds up the membership."""

from datetime import date
from http.client import HTTPException
from urllib.request import Request, urlopen

import polars as pl

from pelve_jobs._errors import JobError, UsageError
from pelve_jobs._reading import ReadOptions, read_universe
from pelve_jobs._text import without_secrets
from pelve_storage._staging import StagedTable

_TIMEOUT_SECONDS = 30
_LARGEST_LIST = 20_000_000
# A list that has lost more of its tickers overnight is more likely cut short than true.
_LEAST_SHARE_KEPT = 0.9


def _download(url: str, options: ReadOptions) -> pl.DataFrame:
    with urlopen(
        Request(url, headers={"User-Agent": "pelve-frames"}), timeout=_TIMEOUT_SECONDS
    ) as reply:
        body = reply.read(_LARGEST_LIST + 1)
        if len(body) > _LARGEST_LIST:
            raise UsageError("it is over 20 MB")
        if reply.length:
            raise UsageError("the download was cut short")
    return read_universe(body, options)


def update_lists(
    url: str, options: ReadOptions, table: StagedTable, day: date, *, trusted: bool
) -> tuple[pl.DataFrame, str | None]:
    """All lists so far, and a note if today's could not be had."""
    lists = table.scan().collect()
    latest = lists.filter(pl.col("date") == pl.max("date"))
    try:
        today = _download(url, options)
        lost = len(set(latest["ticker"]) - set(today["ticker"]))
        if lost > max(2, (1 - _LEAST_SHARE_KEPT) * latest.height) and not trusted:
            raise UsageError(f"it lacks {lost} tickers; `pelve run --refetch` accepts it")
    except (OSError, HTTPException, ValueError, UsageError) as error:
        cause = without_secrets(f"the list at {url} is unusable ({error})")
        if latest.is_empty():
            raise JobError(f"{cause}; check universe.path, or point it at a saved copy") from None
        return lists, f"{cause}, so that of {latest['date'][0]} stands"
    today = today.select(pl.lit(day).alias("date"), "ticker", "sector")
    table.replace(today, day)
    return pl.concat([lists.filter(pl.col("date") < day), today]), None


def latest_sectors(lists: pl.DataFrame) -> pl.DataFrame:
    return lists.sort("date").group_by("ticker").agg(pl.col("sector").drop_nulls().last())


def spells_of(lists: pl.DataFrame) -> pl.DataFrame:
    """Membership. Nothing is known before the first list, so its members count from the start."""
    days = lists["date"].unique().sort()
    index = pl.col("index")
    return (
        lists.with_columns(index=pl.col("date").rank("dense").cast(pl.Int64) - 1)
        .sort("ticker", "date")
        .group_by("ticker", spell=index - pl.int_range(pl.len()).over("ticker"))
        .agg(first=index.min(), after=index.max() + 1)
        .select(
            "ticker",
            start_date=pl.when(pl.col("first") > 0).then(pl.lit(days).gather("first")),
            end_date=pl.lit(days.extend_constant(None, 1)).gather("after"),
        )
    )
