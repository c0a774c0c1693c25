"""Keep the table `exchange_rates` up to date for one book."""

from collections.abc import Collection

import polars as pl

from pelve_jobs._books.prices import FIRST_YAHOO_DAY
from pelve_jobs._books.rates import file_rates, yahoo_rates
from pelve_jobs._config.model import Config
from pelve_jobs._config.sections import PortfolioSection
from pelve_jobs._config.sources import YahooSection
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.merging import OVERLAP
from pelve_jobs._sources.protocol import SourceContext
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import some_of


def fresh_rates(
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
        if not (path := config.locate(book.rates)).exists():
            raise UsageError(f"portfolio.rates: there is no file at {path}")
        return file_rates(path, base).filter(pl.col("currency").is_in(list(currencies)))
    if not (book.rates or source):
        raise UsageError(
            f"positions in {some_of(sorted(currencies))} need portfolio.rates: the ECB's "
            'eurofxref-hist file, or "yahoo"'
        )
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
