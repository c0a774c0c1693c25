"""`pf.multiplier` against literal definitions, closed forms, and the calls that must agree."""

import math
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import stats

import literal
import pelve_frames as pf

LOSSES = np.random.default_rng(0).standard_t(4, (6, 700)) / 100
DAYS = np.busday_offset("2015-01-05", np.arange(20_000))


def frame(*series):
    rows = pl.concat(
        pl.DataFrame({"date": DAYS[: len(x)], "ticker": f"S{i}", "return": -np.asarray(x)})
        for i, x in enumerate(series)
    )
    return rows if len(series) > 1 else rows.drop("ticker")


def raw(rows, *arguments, **options):
    return pf.multiplier(rows, *arguments, **options).filter(basis="raw").row(0, named=True)


def ratio(losses, eps, multiplier):
    es = literal.tail(list(losses), multiplier * eps, "corrected")[1]
    return es / literal.tail(list(losses), eps, "corrected")[0]


@pytest.mark.parametrize(
    ("eps", "against", "horizon"), [(0.01, 2.5, 1), (0.05, 3, 1), (0.02, 2, 10)]
)
def test_one_series_has_the_literal_figures(eps, against, horizon):
    x, split = LOSSES[0], DAYS[300].item()
    row = raw(frame(x), eps, against=against, split=split, horizon=horizon)
    sums = [x[day : day + horizon].sum() for day in range(701 - horizon)]
    earlier, later = sums[: 301 - horizon], sums[300:]
    pelve, fitted = (literal.tail(own, eps, "corrected")[2] for own in (sums, earlier))
    expected = {
        "days": len(sums),
        "pelve": pelve,
        "neutral_level": 1 - pelve * eps,
        "capital_ratio": ratio(sums, eps, against),
        "earlier_pelve": fitted,
        "later_ratio": ratio(later, eps, against),
        "later_ratio_fitted": ratio(later, eps, fitted),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-8)
    assert (row["ticker"], row["split"]) == (None, split)


def test_it_agrees_with_the_interval_and_with_capital_impact():
    x = np.where(np.arange(700) % 97 == 0, np.nan, LOSSES[1])
    row = raw(frame(x))
    interval = pf.pelve_interval(x, 0.01, method="corrected", losses=True)
    capital = pf.capital_impact(frame(x), 700, min_samples=600).row(-1, named=True)
    expected = {name: interval[name] for name in ("pelve", "lower", "upper")}
    expected |= {name: capital[name] for name in ("capital_ratio", "neutral_level")}
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-12)


def test_a_panel_agrees_with_its_sector():
    returns = frame(*LOSSES)
    table = pf.multiplier(returns)
    assert table["ticker"].to_list() == [None, None, *(f"S{i // 2}" for i in range(12))]
    assert table["basis"].to_list() == ["raw", "filtered"] * 7
    prices = frame(*np.pad(LOSSES, ((0, 0), (1, 0)))).with_columns(
        price=pl.col("return").cum_sum().exp().over("ticker")
    )
    sectors = {f"S{i}": "all" for i in range(6)}
    sector = pf.sector_pelve_interval(prices, sectors, 700, eps=0.01, method="corrected")
    capital = pf.capital_impact(returns, 700, sectors=sectors)
    found = table.select("pelve", "lower", "upper", "capital_ratio", "neutral_level").row(0)
    expected = sector.select("pelve", "lower", "upper").row(-1)
    expected += capital.select("capital_ratio", "neutral_level").row(-1)
    assert found == pytest.approx(expected, rel=1e-8)


def test_verdicts_on_laws_whose_multiplier_is_known():
    """Uniform losses have 2, exponential ones e, and Pareto(3) 1.5³ (Li and Wang, Example 6)."""
    rng = np.random.default_rng(1)
    laws = rng.random(20_000), rng.exponential(size=20_000), rng.pareto(3, 20_000)
    rows = pf.multiplier(frame(*laws), against=math.e).filter(basis="raw").drop_nulls("ticker")
    assert rows["verdict"].to_list() == ["too high", "cannot tell", "too low"]
    assert rows["days_needed"].is_null().to_list() == [True, False, True]
    # Members of different kinds are not shrunk into each other.
    assert rows["earlier_pelve"].to_list() == pytest.approx([2, math.e, 1.5**3], abs=0.35)
    assert "so 2.71828 is too high" in rows["sentence"][0]


def test_the_days_needed_are_those_at_which_the_range_leaves_the_multiplier_out():
    """Repeating a sample keeps its estimate, and shuffling keeps its days independent."""
    rng = np.random.default_rng(3)
    x = rng.permutation(stats.t(6).ppf((np.arange(2000) + 0.5) / 2000))
    row = raw(frame(x))
    assert row["verdict"] == "cannot tell"
    assert f"about {row['days_needed']:,} would" in row["sentence"]
    copies = row["days_needed"] / 2000
    for factor, verdict in ((0.4, "cannot tell"), (2.5, "too low")):
        longer = np.resize(x, 2000 * max(1, round(factor * copies)))
        longer = rng.permutation(longer) * rng.normal(1, 0.03, longer.size)
        assert (
            raw(pl.DataFrame({"date": range(longer.size), "return": -longer}))["verdict"] == verdict
        )


def test_filtering_finds_the_shocks_of_a_garch():
    """Normal shocks have a PELVE of 2.58 at 0.01 (Li and Wang, Table 1)."""
    losses, variance = np.random.default_rng(2).normal(size=(5000, 20)), np.ones(20)
    for today in losses:
        today *= np.sqrt(variance)
        variance = 0.02 + 0.1 * today**2 + 0.88 * variance
    panel = pf.multiplier(frame(*losses.T)).head(2)
    assert panel["lower"][0] > 2.58
    assert panel["pelve"][1] == pytest.approx(2.58, abs=0.1)


def test_shrinking_brings_alike_members_nearer_to_their_law():
    """t(4) has a PELVE of 3.07 at 0.01 (Li and Wang, Table 1)."""
    losses = np.random.default_rng(4).standard_t(4, (40, 2000))
    shrunk = pf.multiplier(frame(*losses)).filter(basis="raw").drop_nulls("ticker")["earlier_pelve"]
    own = np.array([pf.pelve(x[:1000], 0.01, method="corrected", losses=True) for x in losses])
    assert (shrunk - 3.07).abs().mean() < 0.5 * np.abs(own - 3.07).mean()


@pytest.mark.parametrize("horizon", [1, 10])
def test_later_days_change_no_earlier_multiplier(horizon):
    changed = np.where(np.arange(700) >= 400, LOSSES[::-1] * 5, LOSSES)
    tables = [
        pf.multiplier(frame(*x), split=DAYS[400].item(), horizon=horizon) for x in (LOSSES, changed)
    ]
    assert tables[0]["earlier_pelve"].null_count() == 0
    assert_frame_equal(*(table.select("earlier_pelve") for table in tables), check_exact=True)


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(0.01, 1e6))
def test_units_row_order_and_the_kind_of_frame_change_nothing(seed, unit):
    rows = frame(*np.random.default_rng(seed).standard_t(4, (3, 500)))
    other = rows.select("date", portfolio="ticker", loss=-unit * pl.col("return"))
    found = pf.multiplier(other.sample(fraction=1, shuffle=True, seed=0).lazy(), losses=True)
    assert_frame_equal(found, pf.multiplier(rows), rel_tol=1e-7)


@pytest.mark.parametrize(
    ("losses", "pelve", "words"),
    [
        (LOSSES[0][:199], None, "199 days, too few to tell whether 2.5 is right for the 99% VaR"),
        ([math.nan] * 300, None, "a first estimate needs 200"),
        (np.minimum(LOSSES[0], 0.01), 1, "check for a cap"),
        (np.zeros(300), 1, "check for a cap"),
        (np.append(LOSSES[0], 1e6), math.inf, "No multiplier fits"),
    ],
)
def test_what_has_no_range_has_no_verdict_and_says_why(losses, pelve, words):
    row = raw(frame(losses))
    assert (row["pelve"], row["lower"], row["verdict"]) == (pelve, None, "cannot tell")
    assert words in row["sentence"]


def test_short_flat_and_infinite_members_leave_the_panel_an_answer():
    odd = LOSSES[3][:50], np.append(LOSSES[4], 1e6)
    table = pf.multiplier(frame(*LOSSES[:3], *odd)).filter(basis="raw")
    assert table.select("pelve", "lower", "upper").row(0) == pytest.approx(
        pf.multiplier(frame(*LOSSES[:3])).select("pelve", "lower", "upper").row(0)
    )
    nothing = raw(frame(LOSSES[0][:50], np.zeros(60)))
    assert (nothing["pelve"], nothing["verdict"], nothing["days"]) == (None, "cannot tell", 60)


def test_claims_sorted_by_size_are_taken_as_independent():
    claims = np.sort(np.random.default_rng(5).pareto(3, 3000))
    [row] = pf.multiplier(frame(claims)).to_dicts()
    expected = pf.pelve_interval(claims, 0.01, method="corrected", losses=True, dependence="iid")
    assert (row["lower"], row["upper"]) == (expected["lower"], expected["upper"])
    assert (row["split"], row["earlier_pelve"], row["later_ratio"]) == (None, None, None)


def test_bars_are_split_at_a_time():
    stamps = pl.datetime_range(datetime(2024, 1, 1), datetime(2024, 1, 30, 3), "1h", eager=True)
    bars = pl.DataFrame({"date": stamps, "return": -LOSSES[0]})
    row, expected = (
        raw(bars, split=date(2024, 1, 11)),
        raw(frame(LOSSES[0]), split=DAYS[240].item()),
    )
    assert row["later_ratio_fitted"] == expected["later_ratio_fitted"] is not None


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"eps": 0.99}, ValueError, "1 - eps = 0.01"),
        ({"against": 0.975}, ValueError, "a multiplier such as 2.5"),
        ({"eps": 0.25}, ValueError, "a smaller `eps`"),
        ({"split": date(2030, 1, 1)}, ValueError, "run from 2015-01-05 to"),
        ({"split": "2016-01-01"}, TypeError, "`split` must be like"),
        ({"horizon": 31}, ValueError, "at most 30"),
    ],
)
def test_bad_arguments_name_the_fix(options, error, words):
    with pytest.raises(error, match=words):
        pf.multiplier(frame(LOSSES[0]), **options)


def test_the_chart_shows_each_rows_figures_and_keeps_names_as_text():
    rows = frame(*LOSSES[:2]).with_columns(pl.col("ticker").replace("S0", "<b>"))
    table = pf.multiplier(rows).filter(basis="raw")
    pelve, fixed, fitted = pf.charts.multiplier(table).data
    assert pelve.text[-1] == "The panel"
    assert "&lt;b&gt;" in pelve.text
    panel = table.select("pelve", pl.col("^later_.*$") - 1).row(0)
    assert (pelve.x[-1], fixed.x[-1], fitted.x[-1]) == pytest.approx(panel, rel=1e-4)


@pytest.mark.slow
def test_on_the_sp500_the_fitted_multiplier_halves_the_later_gap(real_data):
    prices = pl.read_parquet(real_data / "sp500_prices.parquet")
    returns = pf.returns("adj_close").over("ticker", order_by="date").alias("return")
    rows = prices.filter(~pl.col("ticker").is_in(["TT", "AMCR"])).with_columns(returns)
    table = pf.multiplier(rows, split=date(2010, 1, 1))
    assert table["verdict"][:2].to_list() == ["too low", "too low"]
    gaps = table.drop_nulls(["ticker", "later_ratio_fitted"]).group_by("basis")
    for _, fixed, fitted in gaps.agg((pl.col("^later_.*$") - 1).abs().mean()).rows():
        assert fitted < fixed / 2
