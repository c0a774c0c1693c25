"""Each series on its own calendar. The days come from exchange_calendars."""

from datetime import date
from functools import cache

import exchange_calendars
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pelve_frames as pf

WINDOW = 100
STOCKS = dict.fromkeys("ABCDEF", "XNYS")


@cache
def walk(ticker, calendar):
    days = exchange_calendars.get_calendar(calendar, "2022-01-04", "2023-12-28").sessions
    steps = np.random.default_rng(list(ticker.encode())).standard_t(5, len(days)) / 100
    dates = days.to_numpy().astype("datetime64[D]")
    return pl.DataFrame({"date": dates, "ticker": ticker, "price": 50 * np.exp(steps.cumsum())})


def market(calendars):
    return pl.concat(walk(*pair) for pair in calendars.items())


def risk(prices, **options):
    return pf.asset_risk(prices, window_size=WINDOW, **options).sort("ticker", "date")


def on_its_own_days(prices):
    """The definition: a window of the ticker's own consecutive prices."""
    tail = pl.col("price").log().diff().risk.rolling_tail(WINDOW, min_samples=95)
    rows = prices.with_columns(tail=tail.over("ticker", order_by="date")).unnest("tail")
    return rows.drop_nulls("pelve").drop("price").sort("ticker", "date")


@pytest.mark.parametrize(
    "others",
    [
        {"BTC-USD": "24/7", "ETH-USD": "24/7"},
        {"EURUSD=X": "24/5", "JPY=X": "24/5", "GC=F": "XNYS"},
        {"^N225": "XTKS", "^GDAXI": "XETR"},
        {f"G{number}.DE": "XETR" for number in range(8)},
        {"BITCOIN": "24/7", "ETHER": "24/7", "EURO": "24/5"},
    ],
    ids=["coins", "fx and futures", "indexes", "a foreign majority", "plain symbols"],
)
def test_series_of_other_markets_live_beside_stocks(others):
    prices = market(STOCKS | others)
    found = risk(prices, min_samples=95)
    assert_frame_equal(found, on_its_own_days(prices).select(found.columns))


def test_a_session_that_every_ticker_lacks_makes_no_two_day_return():
    lost = date(2023, 6, 14)
    prices = market(STOCKS)
    blanked = prices.with_columns(price=pl.when(pl.col("date") != lost).then("price"))
    found = risk(prices.filter(pl.col("date") != lost), min_samples=95)
    assert_frame_equal(found, risk(blanked, min_samples=95))
    assert_frame_equal(
        found, on_its_own_days(blanked).select(found.columns).filter(pl.col("date") != lost)
    )
    returns = pf.portfolio_returns(prices.filter(pl.col("date") != lost))
    assert returns.filter(date=date(2023, 6, 15))["return"].item() is None


def test_a_named_calendar_beats_the_symbol():
    london = walk("X", "XLON")
    assert_frame_equal(
        risk(london, min_samples=95, calendars={"X*": "XLON"}),
        on_its_own_days(london).select(risk(london).columns),
    )
    # By New York's calendar, London's holidays leave too few returns in most windows.
    assert risk(london, min_samples=99, calendars={"X": "XNYS"}).height < london.height / 2
    with pytest.raises(ValueError, match="XLON"):
        risk(london, calendars={"X": "London"})


@pytest.mark.parametrize("seed", range(3))
def test_later_rows_change_no_earlier_result(seed):
    rng = np.random.default_rng(seed)
    prices = market(STOCKS | {"A.L": "XLON", "BTC-USD": "24/7", "TOKYO": "XTKS"})
    prices = prices.filter(rng.random(prices.height) > 0.01)
    cut = date(2023, int(rng.integers(1, 12)), int(rng.integers(1, 28)))
    newcomers = market({f"N{number}.T": "XTKS" for number in range(20)} | {"COIN": "24/7"})
    later = pl.concat([prices, newcomers.filter(pl.col("date") > cut)])
    earlier = pl.col("date") <= cut
    expected = risk(prices.filter(earlier), min_samples=90)
    assert expected["ticker"].n_unique() == 9
    assert_frame_equal(risk(later, min_samples=90).filter(earlier), expected)


def test_a_sector_s_interval_ignores_other_sectors():
    london = {f"L{number}.L": "XLON" for number in range(3)}
    sectors = dict.fromkeys(london, "UK") | dict.fromkeys(STOCKS, "US")

    def interval(calendars):
        rows = pf.sector_pelve_interval(market(calendars), sectors, window_size=WINDOW)
        return rows.filter(sector="UK").drop_nulls("std_error")

    assert interval(london).height > 300
    assert_frame_equal(interval(london | STOCKS), interval(london))


@pytest.mark.parametrize("foreign", [{"SAP.DE": "XETR"}, {"7203.T": "XTKS"}, {"BTC-USD": "24/7"}])
def test_a_lone_foreign_member_s_interval_ignores_other_markets_and_later_listings(foreign):
    cut = date(2023, 9, 1)
    newcomers = {"N1.DE": "XETR", "N2.DE": "XETR", "N3.T": "XTKS", "ETH-USD": "24/7"}
    sectors = dict.fromkeys(STOCKS, "US") | dict.fromkeys(foreign | newcomers, "abroad")

    def interval(*prices):
        rows = pf.sector_pelve_interval(pl.concat(prices), sectors, window_size=WINDOW)
        return rows.filter(pl.col("date") <= cut)

    alone, mixed = interval(market(foreign)), interval(market(foreign | STOCKS))
    assert alone.filter(sector="abroad")["std_error"].count() > 250
    assert_frame_equal(mixed.filter(sector="abroad"), alone.filter(sector="abroad"))
    listed_later = market(newcomers).filter(pl.col("date") > cut)
    assert_frame_equal(interval(market(foreign | STOCKS), listed_later), mixed)
