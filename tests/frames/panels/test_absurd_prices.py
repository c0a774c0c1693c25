"""Absurd prices planted in clean ones. The expected results are those of the clean prices."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pelve_frames as pf
from literal_book import walks, weekdays

DAYS = weekdays(160)
CLEAN = walks("ABC", DAYS)
DAY = DAYS[120]
OWN = {"*": "own"}
IS_A = pl.col("ticker") == "A"


def times(factor, first=120, days=999, prices=CLEAN):
    hit = IS_A & pl.col("date").is_in(list(DAYS[first : first + days]))
    return prices.with_columns(price=pl.when(hit).then(pl.col("price") * factor).otherwise("price"))


def flat(prices, *days):
    """A's own move is taken out of these days."""
    own = prices.filter(IS_A).sort("date")["price"]
    for day in days:
        prices = times(own[day - 1] / own[day], day, prices=prices)
    return prices


def without(prices, *days):
    return prices.filter(~(IS_A & pl.col("date").is_in([DAYS[day] for day in days])))


def held(prices, **options):
    return pf.portfolio_returns(prices, rebalance="never", kind="simple", **options)


def book(prices, column="value", **options):
    positions = pl.DataFrame({"ticker": ["A", "B"], column: [100.0, -30.0]})
    return pf.book_risk(positions, prices, window_size=100, **options)


CALLS = {
    "assets": lambda p, **more: pf.asset_risk(p, 100, calendars=OWN, **more),
    "sectors": lambda p, **more: pf.sector_pelve_interval(
        p, dict.fromkeys("ABC", "one"), 100, calendars=OWN, **more
    ),
    "portfolio": held,
    "ratio": lambda p, **more: pf.diversification_ratio(p, **more),
    "book": lambda p, **more: book(p, **more).scenarios,
}
# The planted prices, the prices that they should count as, and A's days that are left out.
PLANTED = {
    "spike": (times(50, days=1), CLEAN, [120]),
    "dip": (times(0.25, days=1), CLEAN, [120]),
    "three days": (times(4, days=3), CLEAN, [120, 121, 122]),
    "up and down": (times(0.02, 121, 1, times(50, days=1)), CLEAN, [120, 121]),
    "spike before a crash": (times(0.3, 121, prices=times(50, days=1)), times(0.3, 121), [120]),
    "to pounds": (times(0.01), flat(CLEAN, 120), [120]),
    "rise": (times(25), flat(CLEAN, 120), [120]),
    "a week too high": (times(50, days=5), flat(CLEAN, 120, 125), [120, 125]),
    "latest": (times(50, 159), CLEAN, [159]),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("case", PLANTED)
def test_an_absurd_price_counts_as_a_holiday(case, call):
    planted, clean, days = PLANTED[case]
    expected = without(clean, *days)
    if call == "ratio":
        expected = clean.filter(~pl.col("date").is_in([DAYS[day] for day in days]))
    with pytest.warns(pf.AbsurdPriceWarning, match=f"A on {DAYS[days[0]]}") as caught:
        got = CALLS[call](planted, **({"calendars": OWN} if call == "ratio" else {}))
    assert caught[0].filename == __file__
    more = {"calendars": OWN} if call == "ratio" else {}
    assert_frame_equal(got, CALLS[call](expected, **more), rel_tol=1e-9)


@pytest.mark.parametrize(
    "factors", [(0.04,), (0.005,), (0.3, 4 / 3), (0.3, 1.8, 1.8), (19,), (2.9, 1 / 2.9), (0.04, 4)]
)
def test_a_real_collapse_or_a_mere_suspect_counts(factors):
    prices = flat(CLEAN, 120, 121, 122)
    for offset, factor in enumerate(factors):
        prices = times(factor, 120 + offset, prices=prices)
    got = held(prices.filter(IS_A)).filter(pl.col("date") >= DAY)["return"][: len(factors)]
    assert (got + 1).to_list() == pytest.approx(factors)


@pytest.mark.parametrize("keep", [["A"], "A", ["*"], [("A", DAY)], [("A", str(DAY))]])
def test_keep_counts_both_moves_of_a_spike(keep):
    prices = times(0.02, days=1).filter(IS_A).sort("date")
    expected = prices["price"].pct_change()[1:]
    assert held(prices, keep=keep)["return"].to_list() == pytest.approx(expected.to_list())
    with pytest.warns(pf.AbsurdPriceWarning):
        held(prices, keep=["B", ("A", date(2000, 1, 1))])


@pytest.mark.parametrize("keep", [True, [("A",)], [("A", "June")], [("A", 1.5)]])
def test_a_malformed_keep_is_refused(keep):
    with pytest.raises((TypeError, ValueError), match="`keep` must"):
        held(CLEAN, keep=keep)


@pytest.mark.filterwarnings("ignore::pelve_frames.AbsurdPriceWarning")
@pytest.mark.parametrize("seed", range(10))
def test_spikes_cost_the_holder_of_a_pair_nothing(seed):
    random, prices = np.random.default_rng(seed), CLEAN
    for first in range(5, 150, 15):
        factor = np.exp(random.choice([-1, 1]) * random.uniform(1.3, 12))
        prices = times(factor, first + int(random.integers(8)), int(random.integers(1, 4)), prices)
    got, clean = (held(p, weights={"A": 1.5, "B": -0.5})["return"] for p in (prices, CLEAN))
    assert not got.has_nulls()
    assert (got + 1).product() == pytest.approx((clean + 1).product())


@pytest.mark.filterwarnings("ignore::pelve_frames.AbsurdPriceWarning")
def test_a_quantity_is_never_valued_at_a_price_that_may_be_100_times_off():
    own = CLEAN.filter(IS_A).sort("date")["price"]
    for prices, price in (times(100, 159), own[158]), (times(100, days=9), own[159]):
        assert book(prices, "quantity").positions["value"][0] == pytest.approx(100 * price)
    for factor in 100, 0.01:
        with pytest.warns(pf.CoverageWarning, match=f"change scale on {DAY}"):
            risk = book(times(factor), "quantity")
        assert risk.positions["value"][0] is None
        assert risk.absurd.select("date", "ticker", "flag").rows() == [(DAY, "A", "absurd_move")]


def test_a_book_knows_a_return_to_units_that_changed_before_its_window():
    days = weekdays(300)
    clean = walks("AB", days)
    high = IS_A & pl.col("date").is_between(days[50], days[290])
    prices = clean.with_columns(pl.col("price") * pl.when(high).then(50).otherwise(1))
    positions = pl.DataFrame({"ticker": ["A"], "value": [100.0]})
    # A repeated row that far back is no error, since no scenario uses it.
    prices = pl.concat([prices, prices.filter(date=days[100])])
    with pytest.warns(pf.AbsurdPriceWarning, match="a return to the earlier units"):
        assert pf.book_risk(positions, prices, window_size=20).scenarios["loss"].max() < 10
