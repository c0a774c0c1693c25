"""Prices from a database: recent days, and whole histories where those or the totals changed."""

from collections.abc import Collection
from datetime import date

import polars as pl

from pelve_frames.engine import POSSIBLE, in_the_future
from pelve_jobs._config.sources import DatabaseSection
from pelve_jobs._sources.merging import NOISE, OVERLAP
from pelve_jobs._sources.protocol import (
    Batch,
    Delivery,
    Order,
    PriceSource,
    Reading,
    SourceContext,
)
from pelve_jobs._sources.shortfall import Shortfall
from pelve_jobs._sources.sql import Query, opened
from pelve_jobs._sources.stored import StoredPrices
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.progress import tracked

_COLUMNS = ("date", "ticker", "price")
# A driver makes Python objects of each row, so 100 tickers of 30 years take about 300 MB.
_TICKERS_PER_BATCH = 100
_DATE, _TICKER = pl.col("date"), pl.col("ticker")


def _require_text(tickers: pl.Series) -> None:
    if tickers.count() and tickers.dtype != pl.String:
        raise UsageError(f"source.query gives tickers as {tickers.dtype}; cast them to text")


def _typed(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows of date, ticker and price, and the currency if the query has it."""
    rows = rows.rename(str.lower).drop_nulls("ticker")
    if rows["price"].dtype == pl.String:
        rows = rows.with_columns(pl.col("price").replace("", None))
    _require_text(rows["ticker"])
    kind, day = rows["date"].dtype, _DATE.cast(pl.Date)
    if kind == pl.String:  # SQLite has no dates
        day = _DATE.str.extract(r"^(\d{4}-\d\d-\d\d)").str.to_date("%Y-%m-%d", strict=False)
    elif kind not in (pl.Date, pl.Null) and not (
        isinstance(kind, pl.Datetime) and not kind.time_zone
    ):
        raise UsageError(f"source.query gives dates as {kind}; cast them to the market's date")
    typed = rows.select(
        date=day,
        ticker=_TICKER.cast(pl.String),
        price=pl.col("price").cast(pl.Float64, strict=False),
        currency=pl.lit(rows.get_column("currency", default=None)).cast(pl.String),
    )
    for name, wanted in {"date": "a date such as 2024-01-31", "price": "a number"}.items():
        unread = typed[name].is_null() & (rows[name].is_not_null() | (name == "date"))
        for ticker, value in rows.filter(unread).select("ticker", name).head(1).rows():
            raise UsageError(f"source.query gives {ticker} the {name} {value!r}; make it {wanted}")
    return typed


def _unchanged(recent: pl.DataFrame, stored: StoredPrices, since: date) -> set[str]:
    """The tickers whose recent rows share days with the store, and agree with it on all."""
    tickers = stored.coverage.keys() & set(recent["ticker"])
    old = stored.prices(dict.fromkeys(tickers, since))
    scale = _TICKER.replace_strict(dict(stored.scales), default=1.0, return_dtype=pl.Float64)
    lasts = old.group_by("ticker").agg(last=_DATE.max())
    new = recent.filter(POSSIBLE).join(lasts, on="ticker").filter(pl.col("last") >= _DATE)
    pairs = old.join(new, on=["ticker", "date"], how="full", coalesce=True)
    agrees = (pl.col("price") * scale / pl.col("price_right") - 1).abs() <= NOISE
    return set(old["ticker"]) - set(pairs.filter(~agrees.fill_null(False))["ticker"])


class Source(PriceSource):
    def __init__(self, section: DatabaseSection, context: SourceContext) -> None:
        self._section, self._as_of, self._stop = section, context.schedule.as_of, context.stop
        self._lasts: dict[str, date] = {}
        self._currencies: dict[str, str | None] = {}

    def _rows(
        self, query: Query, first: date | None, tickers: Collection[str] | None = None
    ) -> pl.DataFrame:
        self._stop.sleep(0)
        rows = _typed(query.rows(first, self._as_of, tickers))
        usable = rows.filter(POSSIBLE, ~in_the_future())
        self._lasts.update(usable.group_by("ticker").agg(_DATE.max()).rows())
        named = usable.drop_nulls("currency").sort("date").select("ticker", "currency")
        self._currencies.update(named.unique("ticker", keep="last").rows())
        return rows.select(_COLUMNS)

    def _checksums(self, query: Query, tickers: Collection[str], before: date) -> dict[str, str]:
        """While its checksum stays, a ticker's history before that day needs no second look."""
        totals, section = query.totals(before), self._section
        return {t: f"{section.identity} from {section.start}: {totals.get(t)}" for t in tickers}

    def read(self, order: Order, stored: StoredPrices) -> Reading:
        section = self._section
        with opened(section.url_variable, section.query, "source.query") as query:
            if lacking := [name for name in _COLUMNS if name not in query.columns]:
                raise UsageError(
                    f"source.query gives no column `{lacking[0]}`; name its columns date, ticker "
                    "and price with `as`"
                )
            return (yield from self._read(query, order, stored))

    def _read(self, query: Query, order: Order, stored: StoredPrices) -> Reading:
        used, start, whole = order.used(stored), self._section.start, order.scope == "everything"
        complete = set[str]()
        if not whole and (summed := order.memo.get("summed_before")):
            checksums = self._checksums(query, used, date.fromisoformat(summed))
            complete = {t for t in used if stored.checksums.get(t) == checksums[t]}
        listed, recent, unchanged = None, None, set()
        if complete:
            oldest = min(stored.coverage[ticker].last for ticker in stored.current(complete))
            since = max(oldest - OVERLAP, start or date.min)
            recent = self._rows(query, since)
            present = set(recent["ticker"])
            unchanged = _unchanged(recent, stored, since) & complete
            yield Batch(recent.filter(_TICKER.is_in(unchanged)), mirror=True)
        else:
            _require_text(names := query.tickers())
            present = listed = set(names)
        wanted = {*present, *used, *order.holdings} if order.wanted is None else set(order.wanted)
        wanted -= set(order.excluded)
        due = sorted(wanted - unchanged - (complete - present))
        for at in tracked(range(0, len(due), _TICKERS_PER_BATCH), "Reading prices"):
            rows = self._rows(query, start, due[at : at + _TICKERS_PER_BATCH])
            yield Batch(rows, mirror=True, whole=whole)

        # A delisted ticker is older than the recent days, which is no shortfall.
        shortfall = Shortfall(stored, stored.current(used), self._lasts)
        unknown = sorted(wanted - stored.coverage.keys())
        missing = dict.fromkeys(unknown, "no usable price in the database")
        # The next run's recent days begin before this one, so that each day is compared.
        lasts = (days.last for days in stored.coverage.values())
        before = max(lasts, default=date.today()) - OVERLAP / 2
        return Delivery(
            missing | dict.fromkeys(shortfall.many, "the database may be half loaded"),
            shortfall.notes("database"),
            memo={"summed_before": before.isoformat()},
            tolerated=shortfall.tolerated,
            checksums=self._checksums(query, stored.coverage.keys() & wanted, before),
            currencies=self._currencies,
            tickers=listed if self._lasts else None,
            unknown=unknown,
        )
