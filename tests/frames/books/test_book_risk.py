"""Expected values come from `literal_book` and `literal`, unless a test names another source."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import literal
import pelve_frames as pf
from literal_book import es_parts, latest, rates, revalue, walks, weekdays

DAYS = weekdays(700)
PRICES, FX = walks(list("ABCD"), DAYS), rates(["GBP", "EUR", "ZAR", "ILS"], DAYS)
VALUES = {"A": 1000.0, "B": -700.0, "C": 250.0}
WORTH = {name: latest(PRICES, name) for name in "ABCD"}
MEASURES = ("value_at_risk", "expected_shortfall", "pelve")
DATE, TICKER = pl.col("date"), pl.col("ticker")


def book(values=VALUES, **columns):
    return pl.DataFrame({"ticker": list(values), "value": list(values.values()), **columns})


def risk(positions, prices=PRICES, **options):
    return pf.book_risk(positions, prices, **{"window_size": 100} | options)


def exactly(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-12)


def assert_literal(result, losses, eps=0.05):
    covered = result.positions.filter(pl.col("cause").is_null())
    assert result.scenarios["loss"].to_numpy() == exactly(losses.sum(axis=0))
    assert result.total.select(MEASURES).row(0) == exactly(literal.tail(losses.sum(axis=0), eps))
    assert covered["expected_shortfall"].to_numpy() == exactly(es_parts(losses, eps))
    assert covered["value_at_risk"].sum() == exactly(result.total["value_at_risk"].item())


@pytest.mark.parametrize(("eps", "horizon"), [(0.05, 1), (0.025, 1), (0.07, 1), (0.05, 10)])
@pytest.mark.parametrize("values", [VALUES, {"A": 500.0, "B": -500.0}, {"A": 1e13, "B": 1e-3}])
def test_totals_and_parts_equal_a_revaluation(values, eps, horizon):
    result = risk(
        book(values), PRICES.sample(fraction=1, shuffle=True, seed=0), eps=eps, horizon=horizon
    )
    losses = revalue(values, WORTH, DAYS[-100 - horizon :], horizon)
    assert_literal(result, losses, eps)
    others = (np.delete(losses, row, axis=0).sum(axis=0) for row in range(len(values)))
    without = [literal.tail(each, eps)[2] for each in others]
    assert result.positions["pelve_without"].to_list() == exactly(without)
    assert result.tail["loss"].dot(result.tail["weight"]) == exactly(es_parts(losses, eps).sum())
    assert result.tail["ticker_loss"][0] == exactly(losses[:, losses.sum(axis=0).argmax()].max())


@pytest.mark.slow
def test_es_parts_equal_skfolios():
    skfolio = pytest.importorskip("skfolio")

    returns = -revalue(dict.fromkeys(VALUES, 1), WORTH, DAYS[-501:]).T
    theirs = skfolio.Portfolio(returns, np.array([*VALUES.values()]), cvar_beta=0.975)
    ours = pf.book_risk(book(), PRICES, eps=0.025).positions["expected_shortfall"].to_numpy()
    assert ours == exactly(theirs.contribution(skfolio.RiskMeasure.CVAR, spacing=0.01))


def test_var_parts_are_near_those_of_a_normal_law():
    """For independent normal returns, a part is proportional to the position's variance."""
    days, rng = weekdays(4001), np.random.default_rng(0)
    paths = {name: (1 + rng.normal(0, 0.01, 4001)).cumprod() for name in "AB"}
    prices = pl.DataFrame({"date": days, **paths}).unpivot(
        index="date", variable_name="ticker", value_name="price"
    )
    parts = risk(book({"A": 2.0, "B": -1.0}), prices, window_size=4000).positions["value_at_risk"]
    assert parts[0] / parts.sum() == pytest.approx(0.8, abs=0.1)


def test_lots_add_up_and_sectors_do():
    lots = pl.DataFrame(
        {
            "ticker": ["A", "B", "A", "C", "CASH"],
            "quantity": [10, None, -4, 3, 90],
            "value": [None, -700, None, None, None],
            "price": [None, None, None, 20, None],
            "sector": ["x", "x", None, "y", None],
        }
    )
    values = {"A": 6 * WORTH["A"](DAYS[-1]), "B": -700, "C": 60, "CASH": 90}
    result, losses = risk(lots), revalue(values, WORTH | {"CASH": lambda _: 1}, DAYS[-101:])
    assert_literal(result, losses)
    assert dict(result.positions.select("ticker", "value").rows()) == exactly(values)
    a, b, c, _ = es_parts(losses, 0.05)
    by_sector = dict(result.sectors.select("sector", "expected_shortfall").rows())
    assert by_sector == exactly({"x": a + b, "y": c, None: 0})


@pytest.mark.parametrize("named_by", ["positions", "prices"])
@pytest.mark.parametrize(
    ("code", "whole", "unit"),
    [
        ("GBP", "GBP", 1),
        ("GBp", "GBP", 0.01),
        ("GBX", "GBP", 0.01),
        ("ZAc", "ZAR", 0.01),
        ("ILA", "ILS", 0.01),
    ],
)
def test_foreign_positions_and_cash_carry_their_currency(code, whole, unit, named_by):
    rate, euro = latest(FX, whole), latest(FX, "EUR")
    held = pl.DataFrame(
        {
            "ticker": ["A", "B", "CASH", "CASH"],
            "quantity": [900, -2, 400, 50],
            "currency": [code if named_by == "positions" else whole, "USD", "EUR", "USD"],
        }
    )
    quoted = pl.when(TICKER == "A").then(pl.lit(code)).alias("currency")
    prices = PRICES.with_columns(quoted) if named_by == "prices" else PRICES
    worth = [lambda d: WORTH["A"](d) * unit * rate(d), WORTH["B"], euro, lambda _: 1]
    values = {n: held["quantity"][n] * of(DAYS[-1]) for n, of in enumerate(worth)}
    result = risk(held, prices, currency="USD", fx=FX)
    assert result.positions["value"].to_list() == exactly([*values.values()])
    assert_literal(result, revalue(values, worth, DAYS[-101:]))


def test_a_converted_value_still_carries_its_quote_currency():
    held, euro = book({"A": 7.0}, currency=["USD"], quote_currency=["EUR"]), latest(FX, "EUR")
    worth = {"A": lambda day: WORTH["A"](day) * euro(day)}
    assert_literal(risk(held, currency="USD", fx=FX), revalue({"A": 7}, worth, DAYS[-101:]))


def test_a_closed_market_keeps_its_price_and_weekends_fold_into_monday():
    every_day = pl.date_range(DAYS[0], DAYS[-1], eager=True).to_list()
    closed = ((TICKER == "A") & DATE.is_in(DAYS[-40:-35])) | ((TICKER == "B") & (DAYS[-1] == DATE))
    prices = pl.concat([PRICES.filter(~closed, TICKER != "C"), walks(["C"], every_day)])
    worth = {name: latest(prices, name) for name in VALUES}
    assert_literal(risk(book(), prices), revalue(VALUES, worth, DAYS[-101:]))
    assert_literal(risk(book({"C": 9}), prices), revalue({"C": 9}, worth, every_day[-101:]))


@pytest.mark.parametrize("model", ["historical", "ewma", "adaptive"])
def test_nothing_after_the_date_counts(model):
    day, held = DAYS[-50], book(currency=["EUR", "USD", "USD"])
    options = {"model": model, "currency": "USD"}
    early = risk(held, PRICES.filter(day >= DATE), fx=FX.filter(day >= DATE), **options)
    dated = pl.concat([held.with_columns(date=day), held.head(1).with_columns(date=DAYS[-49])])
    late = risk(dated, fx=FX, date=day, **options)
    assert_frame_equal(early.total, late.total, check_exact=True)
    assert_frame_equal(early.positions, late.positions, check_exact=True)


def test_stated_values_move_with_prices_and_old_quantities_get_a_note():
    held = book(date=[DAYS[-9]] * 3)
    assert risk(held).total.select("date", "value").row(0) == (DAYS[-9], 550)
    moved = [v * WORTH[t](DAYS[-1]) / WORTH[t](DAYS[-9]) for t, v in VALUES.items()]
    assert risk(held, date=DAYS[-1]).positions["value"].to_list() == exactly(moved)
    assert risk(held).notes == ()
    for day in (None, DAYS[-1]):
        assert "later split: A, B, C" in risk(held.rename({"value": "quantity"}), date=day).notes[0]


def test_a_negative_quantity_is_short_whatever_the_sign_of_its_value():
    held = book({"A": 1000.0, "B": 700.0, "C": 250.0}, quantity=[1, -7, None])
    assert_literal(risk(held), revalue(VALUES, WORTH, DAYS[-101:]))


def test_a_quantity_with_a_value_of_zero_is_not_riskless():
    with pytest.warns(pf.CoverageWarning, match=r"B \(a quantity, but a value of zero"):
        risk(book({"A": 5.0, "B": 0.0}, quantity=[1, 900]))


@pytest.mark.parametrize("days", [DAYS[::5], DAYS[:-5]], ids=["weekly", "a week old"])
def test_rates_that_stand_still_get_a_note(days):
    held = book(currency=["EUR", "USD", "USD"])
    assert risk(held, currency="USD", fx=FX).notes == ()
    assert risk(held, currency="USD", fx=FX.filter(DATE.is_in(days))).notes[0].endswith(": EUR.")


@pytest.mark.parametrize("horizon", [1, 10])
def test_ewma_rescales_by_the_books_own_volatility(horizon):
    daily = revalue(VALUES, WORTH, DAYS[-600 - horizon :]).sum(axis=0)
    decay = 0.94 ** np.arange(daily.size)
    scale = np.sqrt(np.convolve(daily**2, decay)[: daily.size] / decay.cumsum())
    losses = revalue(VALUES, WORTH, DAYS[-100 - horizon :], horizon)
    result = risk(book(), model="ewma", horizon=horizon)
    assert_literal(result, losses * scale[-1] / scale[-100 - horizon : -horizon])


@pytest.mark.parametrize("model", ["ewma", "adaptive"])
def test_a_filter_follows_a_storm_and_is_run_anew_without_each_position(model):
    step = pl.col("price").log().diff().fill_null(0) * (1 + 3 * (DAYS[-15] <= DATE))
    stormy = PRICES.with_columns(price=step.cum_sum().exp().over("ticker"))
    calm, storm = (
        risk(book(), prices, model=model, window_size=500) for prices in (PRICES, stormy)
    )
    assert storm.total["value_at_risk"].item() > 2 * calm.total["value_at_risk"].item()
    rest = risk(book().tail(2), stormy, model=model, window_size=500)
    assert storm.positions["pelve_without"][0] == exactly(rest.total["pelve"].item())


@pytest.mark.parametrize(
    ("lacks", "cause"),
    [
        (DATE.is_not_null(), "no prices"),
        (DAYS[-61] > DATE, "prices for only 60 of 100 days"),
        (DAYS[-20] < DATE, f"no prices since {DAYS[-20]}"),
        (DATE.is_in(DAYS[-50:-30]), f"a gap in its prices after {DAYS[-51]}"),
        (DATE.dt.weekday() != 5, "a new price on only 20 of 100 days"),
    ],
)
def test_a_position_without_history_is_named_and_leaves_the_rest_alone(lacks, cause):
    prices = PRICES.filter(~(lacks & (TICKER == "D")))
    with pytest.warns(pf.CoverageWarning, match=r"1 of 4 positions, 50.0% of the gross value: D"):
        result = risk(book(VALUES | {"D": -1950.0}), prices)
    assert_literal(result, revalue(VALUES, WORTH, DAYS[-101:]))
    assert result.uncovered.rows() == [("D", -1950, cause)]
    assert result.total["covered_share"].item() == 0.5
    assert result.positions.select(*MEASURES[:2], "pelve_without").row(3) == (None,) * 3


def test_a_tiny_position_is_not_rounded_away_and_an_unknown_one_has_no_share():
    with pytest.warns(pf.CoverageWarning, match="under 0.1% of the gross value"):
        assert risk(book({"A": 1e9, "X": 1.0})).total["covered_share"].item() < 1
    with pytest.warns(pf.CoverageWarning, match="1 of unknown value"):
        result = risk(pl.DataFrame({"ticker": ["A", "X"], "quantity": [1, 1]}))
    assert result.total["covered_share"].item() is None


def test_cash_is_riskless_but_does_not_stand_for_an_uncovered_book():
    assert risk(book({"CASH": 5.0})).total["expected_shortfall"].item() == 0
    for values, window_size in [({"CASH": 5.0, "BOND": 5.0}, 100), (VALUES, 800)]:
        with pytest.warns(pf.CoverageWarning):
            result = risk(book(values), window_size=window_size)
        assert result.total.select(MEASURES).row(0) == (None,) * 3
        assert result.scenarios.is_empty()
    listed = PRICES.with_columns(TICKER.replace("A", "CASH"))
    assert risk(book({"CASH": 5.0}), listed).total["expected_shortfall"].item() > 0


@pytest.mark.parametrize(
    ("fx", "cause"),
    [
        (FX.filter(DAYS[-9] >= DATE), f"no EUR rates since {DAYS[-9]}"),
        (FX.filter(DAYS[-31] <= DATE), "EUR rates for only 30 of 100 days"),
        (FX.filter(currency="GBP"), f"no EUR rates from {DAYS[-101]} to {DAYS[-1]}"),
    ],
)
def test_stale_or_missing_rates_are_a_cause(fx, cause):
    with pytest.warns(pf.CoverageWarning):
        result = risk(book(currency=["EUR", "USD", None]), currency="USD", fx=fx)
    assert result.uncovered.select("ticker", "cause").rows() == [("A", cause)]


def test_cash_takes_its_currency_from_its_name():
    result = risk(book({"Cash ZAR": 5.0, "USD": 1.0}), currency="USD", fx=FX)
    worth = {"ZAR": latest(FX, "ZAR"), "USD": lambda _: 1}
    assert_literal(result, revalue({"ZAR": 5, "USD": 1}, worth, DAYS[-101:]))


def test_a_closed_position_needs_no_prices_and_an_old_price_gets_a_note():
    lots = pl.DataFrame({"ticker": ["A", "B", "X", "X"], "quantity": [1, 1, 5, -5]})
    result = risk(lots, PRICES.filter((TICKER != "A") | (DAYS[-8] >= DATE)))
    assert result.uncovered.is_empty()
    assert result.notes[0].endswith("moves are missing: A.")


def test_a_proxy_fills_only_the_days_that_a_position_lacks():
    prices = PRICES.filter((TICKER != "A") | (DAYS[-41] <= DATE))
    result = risk(book({"A": 5.0, "BOND": 3.0}, proxy=["D", "B"]), prices)
    lent, own, bond = revalue({"D": 5, "A": 5, "B": 3}, WORTH, DAYS[-101:])
    assert_literal(result, np.stack([np.append(lent[:60], own[60:]), bond]))
    assert result.positions["proxy_days"].to_list() == [60, 100]


def test_stressed_finds_the_worst_twelve_months():
    result, year = risk(book(), stressed=True), sum(day > date(2023, 6, 29) for day in DAYS)
    losses = revalue(VALUES, WORTH, DAYS)
    periods = [losses[:, start : start + year] for start in range(len(DAYS) - year)]
    worst = max(es_parts(period, 0.05).sum() for period in periods)
    assert result.total["expected_shortfall"].item() == exactly(worst)
    first, last, today = result.total.select("start_date", "end_date", "date").row(0)
    assert (DAYS.index(last) - DAYS.index(first), today) == (year - 1, DAYS[-1])
    assert_literal(result, periods[DAYS.index(first) - 1])


@pytest.mark.parametrize(
    ("positions", "options", "message"),
    [
        (book().drop("value"), {}, "`quantity` or `value`"),
        (book(asset_class=[None, "Option", None]).with_columns(ticker=pl.lit("A")), {}, "its own"),
        (book().clear(), {}, "has no rows"),
        (book(currency=["EUR", "USD", "USD"]), {}, "name the book's `currency`"),
        (book(currency=["EUR", "USD", "USD"]), {"currency": "USD"}, "in EUR need `fx`"),
        (book(), {"currency": "EUR", "fx": FX}, "other than 1 for EUR"),
        (book(), {"currency": "GBp"}, "such as 'GBP'"),
        (book(date=[DAYS[-1]] * 3), {"date": DAYS[-2]}, "use a later `date`"),
        (book(), {"prices": pl.concat([PRICES, PRICES])}, "more than one row for A"),
        (book(), {"prices": PRICES.with_columns(price=0)}, "zero, negative or infinite"),
        (book({"EUR": 1.0, "USD cash": 1.0}), {}, "in EUR, USD; name the book's"),
        (book({"Cash SEK": 1.0}), {"currency": "USD"}, "in SEK need `fx`"),
        (book(), {"window_size": 10**7}, "at most 25,000"),
        (book(), {"eps": 0.99}, "1 - eps"),
        (book(), {"stressed": True, "model": "ewma"}, "leave `model` out"),
        (book(), {"stressed": True, "date": DAYS[200]}, "over 12 months"),
    ],
)
def test_bad_input_is_refused(positions, options, message):
    with pytest.raises(ValueError, match=message):
        risk(positions, **options)


def test_the_chart_adds_up_to_es():
    result = risk(book(VALUES | {"D": 1.0}))
    bars = pf.charts.es_parts(result.positions, most=2).data[0]
    assert bars.y == ("A", "B", "2 others")
    assert sum(bars.x) == exactly(result.total["expected_shortfall"].item())
