"""From the request of `pelve book` to its results."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from statistics import median

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import Keep
from pelve_jobs._books.file_prices import RECENT
from pelve_jobs._books.notes import case_notes, valuation_notes
from pelve_jobs._books.prices import (
    Prices,
    file_prices,
    open_yahoo,
    yahoo_prices,
    yahoo_symbols,
)
from pelve_jobs._books.rates import file_rates, yahoo_rates
from pelve_jobs._books.stored_prices import store_prices
from pelve_jobs._books.summary import BookSetting, BookStudy
from pelve_jobs._books.trades import Trade, traded_lots
from pelve_jobs._books.valuation import MarketData, RateSource, Row, as_frame, needs_price, prepare
from pelve_jobs._config.model import Config
from pelve_jobs._config.sources import FIRST_YAHOO_DAY
from pelve_jobs._reading import Holdings, ReadOptions
from pelve_jobs._reading.holdings.instruments import UNLIKE_SHARES, could_be_cash
from pelve_jobs._support.errors import UsageError, as_usage_errors
from pelve_jobs._support.text import some_of

YAHOO = "yahoo"
# The days on which a volatility filter warms up, and a margin.
_SPARE_DAYS = 560
# A value further than this from what its weight implies rests on a wrong price, as after a split.
_WEIGHT_TOLERANCE, _WEIGHT_ROUNDING = 0.2, 5e-5


@dataclass(frozen=True)
class BookRequest:
    """`prices` and `rates` are a path or YAHOO; the store of a config may give the prices."""

    file: Path
    prices: str | Config
    rates: str | None
    reading: ReadOptions
    setting: BookSetting
    day: date | None
    currency: str | None
    value: float | None
    sectors: Mapping[str, str]
    proxies: Mapping[str, str]
    trades: Sequence[Trade]
    stressed: bool
    keep: Keep


def _rows_of_the_day(holdings: Holdings, request: BookRequest, notes: list[str]) -> list[Row]:
    frame, day = holdings.frame, request.day
    days = frame["date"].drop_nulls().unique().sort().to_list()
    earlier = [each for each in days if day is None or each <= day]
    if earlier:
        frame = frame.filter(date=earlier[-1])
    elif len(days) > 1:
        raise UsageError(f"the holdings start on {days[0]}, after {day}; set a later --date")
    elif days:
        notes.append(f"These are the holdings of {days[0]}, on the prices up to {day}.")
        frame = frame.with_columns(date=pl.lit(None, pl.Date))
    if request.value is not None:
        if not frame["weight"].count():
            raise UsageError("--value is for a file of weights, and this one has none; remove it")
        frame = frame.with_columns(
            value=pl.col("weight") * request.value,
            quantity=None,
            currency=pl.lit(request.currency or holdings.currency, pl.String),
        )
    elif not frame["quantity"].count() and not frame["value"].count():
        raise UsageError(
            f"{request.file} has only weights; give the book's net value with --value, such as "
            "--value 1000000"
        )
    # The price of a bond or a contract is not the value of one unit.
    is_share = ~pl.col("asset_class").is_in(UNLIKE_SHARES).fill_null(False)
    return frame.with_columns(price=pl.when(is_share).then("price")).to_dicts()


def _open_sources(request: BookRequest, rows: list[Row]) -> tuple[Prices, RateSource | None]:
    last = request.day or rows[0]["date"] or date.today()
    days = request.setting.window_size + request.setting.horizon + _SPARE_DAYS
    start = max(last - timedelta(min(1.6 * days, 20_000)), FIRST_YAHOO_DAY)
    start = FIRST_YAHOO_DAY if request.stressed else start
    origin = request.rates or (YAHOO if request.prices == YAHOO else None)
    client = open_yahoo() if YAHOO in (request.prices, origin) else None
    if isinstance(request.prices, Config):
        prices = store_prices(request.prices)
    elif client and request.prices == YAHOO:
        shares = [row for row in rows if row["asset_class"] not in ("cash", *UNLIKE_SHARES)]
        for row in shares:
            if could_be_cash(row["ticker"]) and not row["asset_class"]:
                raise UsageError(
                    f"{row['ticker']} could be cash or the security of that symbol; write 'Cash "
                    "USD' or the like for cash, or add a column 'asset class'"
                )
        proxies = {*request.proxies.values(), *filter(None, (row["proxy"] for row in rows))}
        symbols = {s for row in shares for s in yahoo_symbols(row["ticker"], row["quote_currency"])}
        prices = yahoo_prices(client, symbols | proxies, start)
    else:
        prices = file_prices(Path(request.prices), request.reading)
    if client and origin == YAHOO:
        return prices, lambda codes, currency: yahoo_rates(client, codes, currency, start)
    if origin:
        return prices, lambda _, currency: file_rates(Path(origin), currency)
    return prices, None


def _risk(
    rows: list[Row], market: MarketData, request: BookRequest, *, stressed: bool
) -> pf.BookRisk:
    if market.prices.is_empty():
        raise UsageError(
            f"there are no prices for any position ({some_of([r['ticker'] for r in rows], 8)}); "
            "use other --prices, or name a stand-in with --proxy TICKER=OTHER"
        )
    setting = request.setting
    flags = {name: f"--{name}" for name in ("currency", "date", "model", "stressed")}
    with as_usage_errors(fx="--rates", prices="--prices", **flags), warnings.catch_warnings():
        warnings.simplefilter("ignore", pf.CoverageWarning)  # every output states the coverage
        warnings.simplefilter("ignore", pf.AbsurdPriceWarning)  # the notes name them
        risk = pf.book_risk(
            as_frame(rows),
            market.prices,
            eps=setting.eps,
            window_size=setting.window_size,
            date=request.day,
            model="historical" if stressed else setting.model,
            horizon=setting.horizon,
            currency=market.currency,
            fx=market.fx,
            stressed=stressed,
            keep=market.keep,
        )
    causes = {row["ticker"]: row["cause"] for row in rows if "cause" in row}
    cause = pl.col("ticker").replace_strict(causes, default=pl.col("cause")).alias("cause")
    if not causes:
        return risk
    return replace(
        risk,
        positions=risk.positions.with_columns(cause),
        uncovered=risk.uncovered.with_columns(cause),
    )


def _value_by_weight(rows: list[Row], lots: list[Row], risk: pf.BookRisk) -> list[str]:
    """Value the shares that have no price, or one from across a split, by the file's weights."""
    values = dict(risk.positions.select("ticker", "value").rows())
    sized = [row for row in rows if row["weight"] and values.get(row["ticker"])]
    if not sized:
        return []
    whole = median(values[row["ticker"]] / row["weight"] for row in sized)
    held_on, changed = rows[0]["date"], []
    is_old = held_on and held_on - risk.total["date"].item() > RECENT
    for row in rows:
        if row["weight"] and needs_price(row) and whole > 0:
            value, implied = values.get(row["ticker"]), whole * row["weight"]
            margin = _WEIGHT_TOLERANCE * abs(implied) + _WEIGHT_ROUNDING * whole
            # In an undated sheet, a weight may be a target rather than a fact.
            if value is None or (held_on and (is_old or abs(value - implied) > margin)):
                changed.append(row["ticker"])
    for row in (*rows, *lots):
        if row["ticker"] in changed and row["weight"]:
            row.update(value=whole * row["weight"], currency=risk.total["currency"].item())
    return changed


def _backdate(lot: Row, market: MarketData, request: BookRequest) -> None:
    """Rescale a trade's amount from --date to the holdings' date, where `book_risk` starts."""
    moved, meant = (
        _risk([lot | {"date": day}], market, request, stressed=False).total["value"].item()
        for day in (lot["date"], None)
    )
    if moved and meant:
        lot["value"] *= meant / moved


def _require_new_ones_covered(after: pf.BookRisk, lots: list[Row]) -> None:
    new = {lot["ticker"] for lot in lots if lot.get("is_new")}
    for ticker, _, cause in after.uncovered.filter(pl.col("ticker").is_in(new)).rows():
        raise UsageError(
            f"--trade: {ticker} is not held and cannot be covered ({cause}); check the symbol, "
            "or trade an amount of money and add --proxy"
        )


def study(holdings: Holdings, request: BookRequest) -> BookStudy:
    notes = [f"{warning}." for warning in holdings.warnings]
    rows = _rows_of_the_day(holdings, request, notes)
    lots = traded_lots(request.trades, rows)
    both = [*rows, *lots]
    prices, rates = _open_sources(request, both)
    currency = request.currency or holdings.currency
    market = prepare(both, prices, rates, currency, request.proxies, request.keep, notes)
    for row in both:
        named = (request.sectors.get(row[key]) for key in ("ticker", "series"))
        row["sector"] = next(
            filter(None, named), row["sector"] or prices.sectors.get(row["series"])
        )
    current = _risk(rows, market, request, stressed=False)
    if changed := _value_by_weight(rows, lots, current):
        notes.append(f"Valued by their weights, for want of a quote: {some_of(changed, 5)}.")
        current = _risk(rows, market, request, stressed=False)
    cases = {"current": current}
    for lot, trade in zip(lots, request.trades, strict=True):
        if trade.is_money and request.day and lot["date"]:
            _backdate(lot, market, request)
    if lots:
        cases["after"] = _risk(both, market, request, stressed=False)
        _require_new_ones_covered(cases["after"], lots)
    if request.stressed and current.total["expected_shortfall"].item() is not None:
        cases["stressed"] = _risk(rows, market, request, stressed=True)
        if lots:
            cases["stressed_after"] = _risk(both, market, request, stressed=True)
    notes = [*case_notes(cases, market), *notes, *valuation_notes(both, prices, market, current)]
    if idle := sorted({lot["ticker"] for lot in lots} & set(current.uncovered["ticker"])):
        notes.append(f"Trades in what is not covered change no risk figure: {some_of(idle, 5)}.")
    return BookStudy(
        source=request.file.name,
        held_on=rows[0]["date"],
        price_source=prices.source,
        setting=request.setting,
        cases=cases,
        trades=[
            (lot["ticker"], trade.in_words(lot["ticker"]))
            for lot, trade in zip(lots, request.trades, strict=True)
        ],
        names={row["ticker"]: row["name"] for row in rows},
        notes=list(dict.fromkeys(notes)),
        reading=holdings.notes,
    )
