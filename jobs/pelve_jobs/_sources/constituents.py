"""A universe published at a URL. Each day's list is kept, and builds up the membership."""

import base64
import hashlib
import os
import re
import socket
import ssl
from datetime import UTC, datetime
from http.client import HTTPException, InvalidURL, responses
from urllib.error import HTTPError, URLError
from urllib.parse import quote, unquote, urlsplit
from urllib.request import Request, urlopen

import polars as pl

from pelve_jobs._config.sections import Schedule
from pelve_jobs._reading import ReadOptions, read_universe
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._support.errors import JobError, UsageError
from pelve_jobs._support.secrets import host_of, private_parts
from pelve_storage.engine import StagedTable

_TIMEOUT_SECONDS = 30
_LARGEST_LIST = 20_000_000
# A list that has lost more of its tickers overnight is more likely cut short than true.
_LEAST_SHARE_KEPT = 0.9
_URL_CHARACTERS = "%/:?@!$&'()*+,;=[]"


def _request(url: str) -> Request:
    """Spaces and the like are escaped, and a user and password sent as a browser would."""
    parts = urlsplit(url.strip())
    user, _, host = parts.netloc.rpartition("@")
    path, query = (quote(part, _URL_CHARACTERS) for part in (parts.path, parts.query))
    address = parts._replace(netloc=host, path=path, query=query, fragment="").geturl()
    request = Request(address, headers={"User-Agent": "pelve-frames"})
    if user:
        pair = unquote(user if ":" in user else f"{user}:").encode()
        request.add_unredirected_header("Authorization", f"Basic {base64.b64encode(pair).decode()}")
    return request


def _cause(error: object) -> str:
    """In words of our own, since an error's text may quote any piece of the URL."""
    if isinstance(error, UsageError):
        return str(error)
    if isinstance(error, HTTPError):
        error.close()
        return f"HTTP error {error.code} {responses.get(error.code, '')}".strip()
    if isinstance(error, URLError):
        return _cause(error.reason)
    causes: dict[type, str] = {
        TimeoutError: "no reply in time",
        socket.gaierror: "its host is not known",
        ssl.SSLCertVerificationError: "its certificate is not trusted",
        ssl.SSLError: "no secure connection could be made",
        InvalidURL: "it is not a valid URL",
        ValueError: "it is not a valid URL",
    }
    for kind, cause in causes.items():
        if isinstance(error, kind):
            return cause
    number = getattr(error, "errno", None)
    return os.strerror(number) if number else "the reply could not be read"


def _echoes(body: bytes, *urls: str) -> bool:
    """Whether a reply repeats a word of a URL, as pages of errors do."""
    private = " ".join(part for url in urls for part in private_parts(url))
    text = body.replace(b"\0", b"").decode(errors="ignore").lower()
    return any(word in text for word in re.findall(r"\w{4,}", unquote(private).lower()))


def _download(url: str, options: ReadOptions) -> pl.DataFrame:
    with urlopen(_request(url), timeout=_TIMEOUT_SECONDS) as reply:
        body = reply.read(_LARGEST_LIST + 1)
        if len(body) > _LARGEST_LIST:
            raise UsageError("it is over 20 MB")
        if reply.length:
            raise UsageError("the download was cut short")
    try:
        return read_universe(body, options)
    except (UsageError, ValueError) as error:
        # The reader quotes what it found.
        hidden = _echoes(body, url, reply.url)
        raise UsageError("it is not a list of tickers" if hidden else str(error)) from None


def update_lists(
    url: str, options: ReadOptions, table: StagedTable, schedule: Schedule, *, trusted: bool
) -> tuple[pl.DataFrame, str | None]:
    """All lists from this URL so far, and a note if today's could not be had."""
    address = url.partition("?")[0]  # a token may be renewed
    key = hashlib.sha256(address.encode()).hexdigest()[:16]
    everything = table.scan().collect()
    lists = everything.filter(list=key)
    if schedule.as_of and lists.height:
        # The URL has today's list only. The first stored one stands for all earlier days.
        return lists.filter(pl.col("date") <= max(schedule.as_of, min(lists["date"]))), None
    day = Exchange(schedule.replaying(None)).last_finished_day(datetime.now(UTC))
    latest = lists.filter(pl.col("date") == pl.max("date"))
    try:
        today = _download(url, options)
        lost = len(set(latest["ticker"]) - set(today["ticker"]))
        if lost > max(2, (1 - _LEAST_SHARE_KEPT) * latest.height) and not trusted:
            raise UsageError(f"it lacks {lost} tickers; `pelve run --refetch` accepts it")
    except (OSError, HTTPException, ValueError, UsageError) as error:
        cause = f"the list at {host_of(url)} is unusable ({_cause(error)})"
        if latest.is_empty():
            raise JobError(f"{cause}; check universe.path, or point it at a saved copy") from None
        return lists, f"{cause}, so that of {latest['date'][0]} stands"
    today = today.select(pl.lit(day).alias("date"), "ticker", "sector", list=pl.lit(key))
    others = everything.filter(pl.col("list").ne_missing(key), pl.col("date") >= day)
    table.replace(pl.concat([others, today]), day)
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
