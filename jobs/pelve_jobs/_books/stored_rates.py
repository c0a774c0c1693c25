"""Keep the table `exchange_rates` up to date for one book."""

from collections.abc import Collection
from contextlib import suppress
from datetime import date

import polars as pl

from pelve_jobs._books.rates import file_rates, yahoo_rates
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._config.sources import FIRST_YAHOO_DAY, YahooSection
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.merging import OVERLAP
from pelve_jobs._sources.protocol import SourceContext
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import some_of
from pelve_storage.engine import RunWriter

_KEY = ["date", "portfolio", "base", "currency"]


def _rates_in_file(
    config: Config, file: str, base: str, currencies: Collection[str]
) -> pl.DataFrame:
    if not (path := config.locate(file)).exists():
        raise UsageError(f"portfolio.rates: there is no file at {path}")
    rows = file_rates(path, base).filter(pl.col("date") <= (config.schedule.as_of or date.max))
    return rows.filter(pl.col("currency").is_in(list(currencies)))


def _fresh_rates(
    config: Config,
    book: PortfolioSection,
    context: SourceContext,
    base: str,
    currencies: Collection[str],
    stored: pl.DataFrame,
) -> pl.DataFrame:
    """Rows of `date`, `currency` and `rate`. Yahoo is asked only for the recent days."""
    source = config.source if isinstance(config.source, YahooSection) else None
    if book.rates and book.rates != "yahoo":
        return _rates_in_file(config, book.rates, base, currencies)
    from pelve_jobs._sources.yahoo_client import YahooClient  # loads yfinance

    client = YahooClient(
        source or YahooSection(kind="yahoo"),
        Exchange(config.schedule),
        context.store / "yfinance",
        context.stop,
    )
    lasts = dict(stored.group_by("currency").agg(pl.max("date")).rows())
    first = config.source.start or FIRST_YAHOO_DAY
    return pl.concat(
        yahoo_rates(client, [code], base, lasts[code] - OVERLAP if code in lasts else first)
        for code in sorted(currencies)
    )


def has_rates(config: Config, book: PortfolioSection) -> bool:
    return bool(book.rates) or isinstance(config.source, YahooSection)


def lacking_rates(currencies: Collection[str]) -> str:
    return (
        f"positions in {some_of(sorted(currencies))} need portfolio.rates: the ECB's "
        'eurofxref-hist file, or "yahoo"'
    )


def _refuse_relabelled(fresh: pl.DataFrame, stored: pl.DataFrame) -> None:
    """A file of rates does not name the book's currency, so it would serve a mistyped one too."""
    shared = fresh.join(stored, on=["date", "currency"], suffix="_stored")
    same = shared.filter((pl.col("rate") == pl.col("rate_stored")).all().over("base_stored"))
    for new, old in same.select("base", "base_stored").head(1).rows():
        raise UsageError(
            f"the rates for {new} are those stored for {old}; correct portfolio.currency or "
            f"portfolio.rates, or if {old} was the mistake, start `pelve run --restate-holdings`"
        )


def keep_former_rates(config: Config, book: PortfolioSection, writer: RunWriter) -> None:
    """Add a file's new days in the currency that the book mostly had, as its new one may be a typo.

    Yahoo can give those days again, but a file of recent days cannot.
    """
    table = writer["exchange_rates"]
    own = table.scan().filter(portfolio=book.name).collect()
    if own.is_empty() or not book.rates or book.rates == "yahoo":
        return
    bases = own.group_by("base").agg(pl.col("date").n_unique()).rows()
    base = max((days, base == book.currency, base) for base, days in bases)[-1]
    if base == book.currency:
        return
    stored = own.filter(base=base)
    with suppress(UsageError):  # the file need not serve a currency that the book has given up
        fresh = _rates_in_file(config, book.rates, base, set(stored["currency"]))
        fresh = fresh.with_columns(portfolio=pl.lit(book.name), base=pl.lit(base))
        new = fresh.select(stored.columns).unique(_KEY, keep="last")
        new = new.filter(pl.col("date") > stored["date"].max())
        if new.height:
            table.replace(pl.concat([table.scan().collect(), new]))
            table.settle()


def stage_rates(
    config: Config,
    book: PortfolioSection,
    context: SourceContext,
    writer: RunWriter,
    currencies: Collection[str],
    *,
    trusted: bool,
) -> date:
    """Add and correct rates in the book's currency. Returns the first day on which they changed."""
    table, base = writer["exchange_rates"], book.currency or ""
    everything = table.scan().collect()
    stored = everything.filter(portfolio=book.name, base=base)
    known = stored.clear() if "exchange_rates" in writer.damaged else stored
    fresh = _fresh_rates(config, book, context, base, currencies, known)
    fresh = fresh.with_columns(portfolio=pl.lit(book.name), base=pl.lit(base))
    fresh = fresh.select(stored.columns).unique(_KEY, keep="last")
    if stored.is_empty() and not trusted:
        _refuse_relabelled(fresh, everything.filter(portfolio=book.name))
    new = fresh.join(stored, on=stored.columns, how="anti")
    if new.height:
        table.replace(pl.concat([everything.join(new, on=_KEY, how="anti"), new]))
        table.settle()
    return min(new["date"], default=date.max)
