"""`book_risk`: VaR, ES and PELVE of a book of positions."""

import datetime
import warnings

import polars as pl

from pelve_frames._books.currencies import check_currency
from pelve_frames._books.market import PricesAndRates, changed_units, read_prices, read_rates
from pelve_frames._books.notes import book_notes
from pelve_frames._books.positions import home_currency, read_holdings
from pelve_frames._books.result import BookRisk, CoverageWarning, coverage_message, tabulate
from pelve_frames._books.scenarios import BookOptions, make_book
from pelve_frames._books.stress import stressed_book
from pelve_frames._core.checks import check_columns, check_flag
from pelve_frames._core.long_frames import as_dates
from pelve_frames._core.types import Frame, Model
from pelve_frames._panels.absurd import Keep, warn_of_absurd


def _check_date(value: object) -> datetime.date | None:
    if isinstance(value, str):
        try:
            return datetime.date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"`date` must be written as 2024-01-31, got {value!r}") from None
    if not isinstance(value, datetime.date | None):
        raise TypeError(f"`date` must be a date, got {value!r}")
    return value.date() if isinstance(value, datetime.datetime) else value


def book_risk(
    positions: Frame,
    prices: Frame,
    *,
    eps: float = 0.05,
    window_size: int = 500,
    date: datetime.date | str | None = None,
    model: Model = "historical",
    horizon: int = 1,
    currency: str | None = None,
    fx: Frame | None = None,
    stressed: bool = False,
    keep: Keep = (),
) -> BookRisk:
    """Compute the VaR, ES and PELVE of a book in money, and each position's part in them.

    Parameters
    ----------
    positions
        `ticker`, and `value` or `quantity`; negative is short, and lots add up. Optional columns:
        `currency` of the row's money ("GBp" is pence), `price` (a quote, to value `quantity`),
        `quote_currency` (if the position trades in another), `date` (the latest holdings up to
        `date` are used), `sector`, `proxy` (a ticker whose moves fill the days that the position
        lacks) and `asset_class`. Cash has the class "cash", or a ticker without prices such as
        "CASH" or "EUR".
    prices
        `date`, `ticker` and a daily `price` that is adjusted for splits, in any order of rows.
        `unpivot` makes these from a frame with a column for each ticker.
        An optional `currency` names that of the prices; otherwise it is the position's.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    window_size
        The number of scenarios, at least `1 / eps`.
    date
        Nothing later is used. The default is the latest date of `positions`, or else of `prices`.
    model
        "historical" takes the losses as they were. "ewma" and "adaptive" rescale each by the
        book's volatility today over that before the scenario, with the filters of `forecast`.
    horizon
        The days in a scenario, at most 30. Longer scenarios overlap.
    currency
        The book's currency. It is needed if the positions have several.
    fx
        `date`, `currency` and `rate`, the price of one unit of that currency in the book's.
    stressed
        In place of the last `window_size` days, use the 12 months with the highest ES.
    keep
        Tickers, or pairs such as `("DHR", "2016-07-05")`, whose prices count although they cannot
        be right; "*" is all. By default such prices are left out, and named in a warning.

    Returns
    -------
    BookRisk
        The tables `total`, `positions`, `sectors`, `scenarios`, `tail` and `uncovered`, in the
        book's currency, with `notes` on what else to know. Printing it shows a summary.

    Notes
    -----
    A scenario's loss is today's position values times a past day's simple returns in the book's
    currency. A position's part of ES is its mean loss over the tail days (Euler's allocation), and
    its part of VaR is smoothed over the neighbouring days. Both add up to the total.

    The scenarios are the days on which any covered position trades. A market that is closed keeps
    its last price. A position that lacks prices or rates for the window is left out of the risk,
    named in the result's `uncovered`, and warned of with a `CoverageWarning`. So is a quantity
    without a value or `price`, for a year after a change of units, as either scale may be wrong.

    Examples
    --------
    >>> days = pl.date_range(pl.date(2024, 1, 1), pl.date(2024, 1, 5), eager=True)
    >>> wide = pl.DataFrame({"date": days, "A": [64, 32, 32, 24, 30], "B": [8, 6, 6, 6, 6]})
    >>> prices = wide.unpivot(index="date", variable_name="ticker", value_name="price")
    >>> book = pl.DataFrame({"ticker": ["A", "B", "CASH"], "value": [1000, -400, 50]})
    >>> risk = pf.book_risk(book, prices, eps=0.25, window_size=4)
    >>> risk.total.select(pl.col("value", "value_at_risk", "expected_shortfall").round(2))
    shape: (1, 3)
    ┌───────┬───────────────┬────────────────────┐
    │ value ┆ value_at_risk ┆ expected_shortfall │
    │ ---   ┆ ---           ┆ ---                │
    │ f64   ┆ f64           ┆ f64                │
    ╞═══════╪═══════════════╪════════════════════╡
    │ 650.0 ┆ 250.0         ┆ 400.0              │
    └───────┴───────────────┴────────────────────┘
    >>> risk.positions.select("ticker", "value", pl.col("expected_shortfall").round(2))
    shape: (3, 3)
    ┌────────┬────────┬────────────────────┐
    │ ticker ┆ value  ┆ expected_shortfall │
    │ ---    ┆ ---    ┆ ---                │
    │ str    ┆ f64    ┆ f64                │
    ╞════════╪════════╪════════════════════╡
    │ A      ┆ 1000.0 ┆ 500.0              │
    │ B      ┆ -400.0 ┆ -100.0             │
    │ CASH   ┆ 50.0   ┆ 0.0                │
    └────────┴────────┴────────────────────┘
    """
    options, asked = BookOptions(eps, window_size, model, horizon), _check_date(date)
    if check_flag("stressed", stressed) and model != "historical":
        raise ValueError("`stressed` takes past losses as they were, so leave `model` out")
    currency = None if currency is None else check_currency(currency)
    holdings = read_holdings(positions, asked or datetime.date.max)
    dates = as_dates("prices", "date", check_columns("prices", prices, ["date", "ticker", "price"]))
    last_price = prices.lazy().select(dates).select(pl.max("date")).collect().item()
    if last_price is None:
        raise ValueError("`prices` has no rows; check the filter or file it came from")
    asked = asked or holdings.date
    until = asked or last_price

    days = None if stressed else options.used + 1
    held_since = holdings.date or until
    quotes, currencies, absurd = read_prices(
        prices, holdings.tickers, until, days, held_since, keep
    )
    doubtful = changed_units(quotes, absurd, until)
    market = PricesAndRates(quotes, currencies, read_rates(fx, until), changed_units=doubtful)
    home = home_currency(holdings, market, currency, fx is not None)
    book, notes = make_book(holdings, market, home, until, options), list[str]()
    if stressed:
        book, notes = stressed_book(book, market)
    absurd = absurd.filter(pl.col("date") >= min(book.moves.days[0].item(), held_since))
    warn_of_absurd(absurd, stacklevel=2)
    result = tabulate(
        book, [*notes, *book_notes(book, asked, holdings.date, last_price > until)], absurd
    )
    if message := coverage_message(result.positions):
        warnings.warn(f"{message} Add prices, or name a `proxy`.", CoverageWarning, stacklevel=2)
    return result
