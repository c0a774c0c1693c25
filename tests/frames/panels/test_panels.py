"""Assets, sectors and portfolios. Expected values are plain arithmetic unless a test says more."""

import math
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import literal
import pelve_frames as pf

# Two days of January and three of February.
DAYS = [date(2024, 1, 30), date(2024, 1, 31), date(2024, 2, 1), date(2024, 2, 2), date(2024, 2, 5)]


def long(days=DAYS, **prices):
    wide = pl.DataFrame({"date": days, **{k: pl.Series(v, dtype=float) for k, v in prices.items()}})
    return wide.unpivot(index="date", variable_name="ticker", value_name="price").drop_nulls()


def simple(prices, weights="equal", **options):
    return pf.portfolio_returns(prices, weights, kind="simple", **options)["return"].to_list()


def spells(*rows):
    schema = {"ticker": pl.String, "start_date": pl.Date, "end_date": pl.Date}
    return pl.DataFrame(rows, schema, orient="row")


def walks(tickers="ABCD", n=200, seed=0):
    rng = np.random.default_rng(seed)
    days = np.busday_offset("2023-01-02", np.arange(n)).tolist()
    return long(days, **{t: np.exp(rng.normal(0, 0.02, n).cumsum()) for t in tickers})


@pytest.mark.parametrize(
    ("rebalance", "period"),
    [
        ("daily", lambda day: day),
        ("monthly", lambda day: day.month),
        ("quarterly", lambda day: (day.month - 1) // 3),
        ("never", lambda day: 0),
    ],
)
def test_drift_matches_a_literal_account_of_shares(rebalance, period):
    prices, weights = walks(), {"A": 0.7, "B": 0.4, "C": -0.2}
    days = prices.pivot("ticker", index="date").rows(named=True)
    value, shares, cash, expected = 1.0, None, 0, []
    for before, today in pairwise(days):
        if shares is None or period(before["date"]) != period(today["date"]):
            shares, cash = {t: value * w / before[t] for t, w in weights.items()}, 0.1 * value
        new = cash + sum(shares[t] * today[t] for t in shares)
        expected.append(math.log(new / value))
        value = new
    shuffled = prices.sample(fraction=1, shuffle=True, seed=1).lazy()
    found = pf.portfolio_returns(shuffled, weights, rebalance=rebalance, cash=0.1)
    assert found["return"].to_list() == pytest.approx(expected, abs=1e-12)


def test_a_listing_joins_at_the_next_rebalancing_only_with_replacement():
    prices = long(A=[1, 1, 1, 1, 1], B=[None, 1, 2, 2, 2])
    assert simple(prices) == [0, 0.5, 0, 0]
    assert simple(prices, replace=False) == [0, 0, 0, 0]


def test_a_delisted_holding_is_cash_until_the_next_rebalancing():
    assert simple(long(A=[1, 2, 4, 4, 4], B=[1, None, None, None, None])) == [0.5, 0.5, 0, 0]
    gone = walks("AB").filter((pl.col("ticker") == "A") | (pl.col("date") < date(2023, 1, 10)))
    assert simple(gone)[25:] == pytest.approx(simple(gone, {"A": 1})[25:])


def test_a_missed_day_is_caught_up_by_the_holding():
    assert simple(long(A=[1, 1, 1, 1, 1], B=[1, 1, 1, None, 3])) == [0, 0, 0, 1]


def test_an_index_is_a_portfolio_of_one_ticker():
    prices = long(X=[1, None, 2, 4, 2], A=[1] * 5, B=[1] * 5)
    assert simple(prices, {"X": 1}) == [None, None, 1, -0.5]


def test_membership_is_taken_at_the_close_before():
    prices = long(A=[1] * 5, B=[1, 2, 4, 8, 16])
    members = spells(("A", None, None), ("B", DAYS[1], DAYS[3]))
    assert simple(prices, membership=members, rebalance="daily") == [0, 0.5, 0.5, 0]
    assert simple(prices, membership=members) == pytest.approx([0, 0.5, 2 / 3, 0])


def test_without_replacement_a_leaver_never_returns():
    prices = long(A=[1] * 5, B=[1, 2, 4, 8, 16])
    members = spells(("A", None, None), ("B", None, DAYS[1]), ("B", DAYS[2], None))
    assert simple(prices, membership=members, rebalance="daily", replace=False) == [0.5, 0, 0, 0]


def test_a_halt_across_a_rebalancing_keeps_its_loss():
    assert simple(long(A=[1] * 5, B=[1, None, None, 0.4, 0.4])) == [0, 0, -0.3, 0]


def test_named_holdings_that_are_bought_once_wait_for_each_other():
    prices = long(A=[1] * 5, B=[None, 1, 2, 2, 2])
    assert simple(prices, {"A": 0.1, "B": 0.9}, rebalance="never") == [None, 0.9, 0, 0]


def test_a_foreign_listing_keeps_its_own_holidays():
    prices = walks(["A", "B", "7203.T"])
    holiday = (pl.col("date").dt.day() == 3) & (pl.col("ticker") == "7203.T")
    prices = prices.filter(
        ~holiday, (pl.col("date").dt.day() != 9) | (pl.col("ticker") == "7203.T")
    )
    for ticker in ("A", "7203.T"):
        alone = pf.asset_risk(prices.filter(ticker=ticker), 40)
        assert_frame_equal(pf.asset_risk(prices, 40).filter(ticker=ticker), alone)


def test_no_return_spans_a_long_hole():
    prices = walks("A").filter(pl.col("date").dt.month() != 5)
    june = pl.col("date").dt.month() == 6
    assert pf.asset_risk(prices, 40).filter(june).is_empty()
    assert pf.portfolio_returns(prices).filter(june)["return"].null_count() == 1


def test_a_hedge_has_no_return_without_its_short_side():
    prices = long(A=[1, 2, 4, 4, 4], B=[None, 1, 1.5, 1.5, 1.5])
    assert simple(prices, {"A": 1, "B": -1}) == [None, 0.5, 0, 0]


@pytest.mark.parametrize("replace", [True, False])
@pytest.mark.parametrize("rebalance", ["daily", "monthly", "never"])
def test_nothing_looks_ahead(rebalance, replace):
    prices = walks("ABCDEF").sample(fraction=0.85, seed=2)
    options = {"rebalance": rebalance, "replace": replace}
    everything = pf.portfolio_returns(prices, **options)
    for cut in prices["date"].unique().sort()[10::23]:
        past = pl.col("date") <= cut
        assert_frame_equal(
            pf.portfolio_returns(prices.filter(past), **options), everything.filter(past)
        )


@pytest.mark.parametrize(
    ("prices", "weights", "message"),
    [
        (long(A=[1] * 5), {"A": 60}, "add up to 1"),
        (long(A=[1] * 5), {"A": 0.8}, "cash = 0.2"),
        (long(A=[1] * 5), {"Z": 1}, "no prices"),
        (long(A=[1] * 5), {}, "no position"),
        (long(A=[1] * 5), "cap", "'equal' or a mapping"),
        (long(A=[1, 0, 1, 1, 1]), "equal", "zero, negative or infinite price for A on 2024-01-31"),
        (pl.concat([long(A=[1] * 5)] * 2), "equal", "more than one row"),
        (long(A=[1] * 5).rename({"price": "close"}), "equal", "lacks the columns"),
        (long(A=[1] * 5, B=[1, 3, 3, 3, 3]), {"A": 2, "B": -1}, "capital on 2024-01-31"),
    ],
)
def test_bad_portfolios_name_the_cause(prices, weights, message):
    with pytest.raises(ValueError, match=message):
        pf.portfolio_returns(prices, weights)


def test_empty_prices_give_empty_tables():
    empty = walks().clear()
    assert pf.portfolio_returns(empty).is_empty()
    assert pf.sector_risk(pf.asset_risk(empty), {"A": "x"}).is_empty()


def test_an_absent_market_day_is_a_missing_price():
    prices = walks()
    gap = (pl.col("ticker") == "A") & (pl.col("date") == date(2023, 6, 1))
    tail = pl.when(~gap).then("price").risk.returns().risk.rolling_tail(40, min_samples=38)
    expected = prices.select("date", "ticker", tail.over("ticker")).unnest("price")
    found = pf.asset_risk(prices.filter(~gap), 40, min_samples=38)
    assert_frame_equal(found, expected.filter(~gap).drop_nulls())


def test_a_stray_date_puts_no_gap_in_other_tickers():
    prices = walks("AB")
    stray = pl.concat([prices, long([date(2023, 6, 3)], B=[1.0])])
    assert_frame_equal(*(pf.asset_risk(p, 40).filter(ticker="A") for p in (prices, stray)))


def measures(*rows):
    frame = pl.DataFrame(rows, ["ticker", "value_at_risk", "pelve"], orient="row")
    return frame.with_columns(date=DAYS[1], expected_shortfall=2 * pl.col("value_at_risk"))


def test_sector_means_count_infinite_values_and_leave_them_out():
    assets = measures(
        ("A", 1, 2.0),
        ("B", 3, math.inf),
        ("C", 5, math.inf),
        ("D", None, None),
        ("E", 7, 4.0),
        ("F", 9, 9.0),
    )
    sectors = {"A": "x", "B": "x", "C": "y", "D": "y", "E": None}
    assert pf.sector_risk(assets, sectors).drop("date").rows() == [
        ("All", 4, 2, 4, 8, 3),
        ("x", 2, 1, 2, 4, 2),
        ("y", 1, 1, 5, 10, None),
    ]


def test_sectors_follow_membership_and_keep_settings_apart():
    assets = measures(("A", 1, 2.0), ("B", 1, 4.0))
    both = pl.concat(
        [assets.with_columns(eps=0.01, pelve=pl.col("pelve") + 1), assets.with_columns(eps=0.05)]
    )
    members = spells(("A", DAYS[1], None), ("A", DAYS[0], DAYS[3]), ("B", None, DAYS[1]))
    table = pf.sector_risk(both, {"A": "x", "B": "x"}, membership=members).filter(sector="x")
    assert table.select("eps", "members", "pelve").rows() == [(0.01, 1, 3), (0.05, 1, 2)]


def test_ambiguous_sectors_are_refused():
    assets = measures(("A", 1, 2.0))
    with pytest.raises(ValueError, match="two sectors"):
        pf.sector_risk(assets, pl.DataFrame({"ticker": ["A", "A"], "sector": ["x", "y"]}))
    with pytest.raises(ValueError, match="whole universe"):
        pf.sector_risk(assets, {"A": "All"})
    with pytest.raises(ValueError, match="more than one row"):
        pf.sector_risk(pl.concat([assets, assets]), {"A": "x"})


def test_diversification_ratio_matches_the_literal_definition():
    prices, weights = walks("AB"), {"A": 1.5, "B": -0.5}
    wide = prices.pivot("ticker", index="date")
    a, b = (-weights[t] * wide[t].pct_change().drop_nulls().to_numpy() for t in "AB")
    for window_size, days in [(None, 199), (100, 100)]:
        both, first, second = (np.array(literal.tail(x[-days:], 0.05)[:2]) for x in (a + b, a, b))
        found = pf.diversification_ratio(prices, weights, window_size=window_size).row(-1)
        assert found[1:] == pytest.approx((days, *(both / (first + second))))


def test_comonotonic_assets_do_not_diversify():
    one = walks("A")
    twins = pl.concat([one, one.with_columns(ticker=pl.lit("B"), price=pl.col("price") * 3)])
    assert pf.diversification_ratio(twins).row(0)[2:] == pytest.approx((1, 1))
