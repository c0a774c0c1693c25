"""Intervals against the influence function written out in numpy, and against theory."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

import literal
import pelve_frames as pf
from literal_influence import influence
from project import SECTORS, cell, day, random_prices


def newey_west(terms):
    width = int(math.sqrt(terms.size))
    lags = range(1, width)
    total = terms @ terms + 2 * sum((1 - j / width) * (terms[j:] @ terms[:-j]) for j in lags)
    return total / (1 - width / terms.size)


def interval(losses, **options):
    return pl.DataFrame({"x": losses}).select(pf.pelve_interval("x", losses=True, **options)).item()


@pytest.mark.parametrize("dependence", ["iid", "serial"])
@pytest.mark.parametrize("method", ["empirical", "smoothed"])
@pytest.mark.parametrize("shape", ["plain", "gaps", "ties", "outlier", "far from zero", "falling"])
def test_rolling_errors_match_the_influence_function(shape, method, dependence):
    rng = np.random.default_rng(0)
    x = rng.standard_t(4, 2400)
    x = {
        "plain": x,
        "gaps": np.where(rng.random(x.size) < 0.1, np.nan, x),
        "ties": np.round(x * 8),
        "outlier": np.where(np.arange(x.size) == 150, 1e12, x),
        "far from zero": 1e6 + x,
        "falling": -np.sort(x),
    }[shape]
    options = {"eps": 0.1, "method": method, "dependence": dependence, "min_samples": 90}
    found = (
        pl.DataFrame({"x": -x}).select(pf.rolling_pelve_interval("x", 125, **options)).unnest("x")
    )
    for row in range(275, 2400, 250):
        terms = influence(literal.window(x, row, 125), 0.1, method)
        expected = terms @ terms if dependence == "iid" else newey_west(terms)
        assert found["std_error"][row] == pytest.approx(math.sqrt(expected), rel=1e-7)
        assert found["lower"][row] < found["pelve"][row] < found["upper"][row]


@pytest.mark.parametrize("method", ["empirical", "smoothed"])
def test_every_row_equals_a_fresh_start(method):
    x = np.random.default_rng(1).standard_t(2, 2500) * (np.arange(2500) // 300 % 3)
    frame = pl.DataFrame({"x": x}).with_row_index()
    fresh = frame.rolling("index", period="200i").agg(pf.pelve_interval("x", method=method))
    rolling = frame.select(pf.rolling_pelve_interval("x", 200, method=method, min_samples=1))
    np.testing.assert_allclose(rolling.unnest("x"), fresh.select("x").unnest("x"), rtol=1e-9)


def test_the_normal_variance_is_that_of_theorem_4():
    """26.8 is Li and Wang's asymptotic variance for the normal at 0.05, by quadrature."""
    n = 400_000
    found = interval(stats.norm.ppf((np.arange(n) + 0.5) / n))
    assert n * found["std_error"] ** 2 == pytest.approx(26.8, rel=0.01)


def test_intervals_cover_the_closed_form_of_pareto():
    runs = pl.DataFrame({"x": np.random.default_rng(2).pareto(4, 1_000_000)})
    found = (
        runs.group_by(pl.int_range(pl.len()) // 500)
        .agg(pf.pelve_interval("x", losses=True))
        .unnest("x")
    )
    assert 0.93 < ((found["lower"] < (4 / 3) ** 4) & (found["upper"] > (4 / 3) ** 4)).mean() < 0.98


def test_repeating_each_day_four_times_adds_nothing_to_a_serial_interval():
    x = np.random.default_rng(3).normal(size=5000)
    assert interval(x.repeat(4))["std_error"] == pytest.approx(
        interval(x)["std_error"] / 2, rel=0.2
    )
    serial = interval(x.repeat(4), dependence="serial")
    assert serial["std_error"] == pytest.approx(interval(x)["std_error"], rel=0.2)


def test_confidence_sets_the_width_on_the_log_scale():
    found = interval(np.random.default_rng(4).normal(size=999), confidence=0.8)
    width = math.log((found["upper"] - 1) / (found["lower"] - 1)) * (found["pelve"] - 1)
    assert width == pytest.approx(2 * stats.norm.ppf(0.9) * found["std_error"])
    with pytest.raises(ValueError, match=r"such as 0\.95"):
        pf.pelve_interval("x", confidence=95)
    with pytest.raises(ValueError, match="'iid', 'serial'"):
        pf.pelve_interval("x", dependence="hac")


@pytest.mark.parametrize("dependence", ["iid", "serial"])
@pytest.mark.parametrize(
    ("losses", "pelve"),
    [([1.0] * 50, 1), ([1e9, *range(50)], math.inf), ([1.0], None), (np.empty(0), None)],
)
def test_where_the_theory_fails_the_bounds_are_null(losses, pelve, dependence):
    assert list(interval(losses, dependence=dependence).values()) == [pelve, None, None, None]


def test_a_sectors_error_is_that_of_its_members_summed_influence():
    prices = random_prices(days=200)
    prices = prices.with_columns(price=pl.when(~cell("C", day(prices, 150))).then("price"))
    table = pf.sector_pelve_interval(prices, SECTORS, 125, eps=0.1, min_samples=100)
    losses = -np.diff(np.log(prices.pivot("ticker", index="date").drop("date").to_numpy().T))
    members = np.array([influence(row[-125:], 0.1, "empirical") for row in losses])
    found = dict(table.filter(date=day(prices, 199)).select("sector", "std_error").rows())
    for sector, terms in {"All": members, "Banks": members[:2], "Oil": members[2:]}.items():
        bias = 0.75 * (terms**2).sum(axis=1).mean()
        assert found[sector] == pytest.approx(math.sqrt(newey_west(terms.mean(axis=0)) + bias**2))
