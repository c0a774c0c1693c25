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


def coverage(losses, size, truth, **options):
    runs = pl.DataFrame({"x": losses}).group_by(pl.int_range(pl.len()) // size)
    found = runs.agg(pf.pelve_interval("x", losses=True, **options)).unnest("x")
    return ((found["lower"] < truth) & (found["upper"] > truth)).mean()


@pytest.mark.parametrize("dependence", ["iid", "serial"])
@pytest.mark.parametrize("method", ["empirical", "smoothed", "corrected"])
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
        terms = influence(np.array(literal.valid(literal.window(x, row, 125))), 0.1, method)
        expected = terms @ terms if dependence == "iid" else newey_west(terms)
        assert found["std_error"][row] == pytest.approx(math.sqrt(expected), rel=1e-7)
        assert found["lower"][row] < found["pelve"][row] < found["upper"][row]


@pytest.mark.parametrize("method", ["empirical", "smoothed", "corrected"])
def test_every_row_equals_a_fresh_start(method):
    x = np.random.default_rng(1).standard_t(2, 2500) * (np.arange(2500) // 300 % 3)
    frame = pl.DataFrame({"x": x}).with_row_index()
    fresh = frame.rolling("index", period="200i").agg(pf.pelve_interval("x", method=method))
    rolling = frame.select(pf.rolling_pelve_interval("x", 200, method=method, min_samples=1))
    np.testing.assert_allclose(rolling.unnest("x"), fresh.select("x").unnest("x"), rtol=1e-9)


def literal_bounds(window, found, eps, confidence):
    """The bounds with their allowances, as docs/reference/intervals.md words them."""
    x, n, z = np.sort(window)[::-1], window.size, stats.norm.ppf(0.5 + confidence / 2)
    factor = math.exp(z * found["std_error"] / (found["pelve"] - 1))
    lower, upper = (
        1 + (found["pelve"] - 1) / factor,
        min(1 + (found["pelve"] - 1) * factor, 1 / eps),
    )

    marks, width = 1.0 * ((window > x[n // 10]) | (window < x[-1 - n // 10])), int(math.sqrt(n))
    weights = np.maximum(1 - abs(np.subtract.outer(range(n), range(n))) / width, 0) - np.eye(n)
    k = marks.sum()
    by_chance = weights.sum() * k * (k - 1) / (n * (n - 1))
    ratio = 1 + (marks @ weights @ marks - by_chance) / (k * (1 - k / n))
    bursts = math.log(max(ratio, 1)) ** 1.5 * math.sqrt(500 / n) * z / stats.norm.ppf(0.975)

    heights = x[: n // 20 + 1] - x[n // 2]
    index = np.log(heights[:-1] / heights[-1]).mean() if heights[-1] else 0
    shape = index * (1 + z / math.sqrt(n // 20))
    pareto = min((1 - shape) ** (-1 / shape), 1 / eps) if 0 < shape < 1 else 1 / eps
    heavy = np.clip((index - 0.45) / 0.1, 0, 1) * max(pareto - upper, 0)
    return lower + min(0.05 * bursts, 0.2 * (found["pelve"] - lower)), min(
        upper + max(0.3 * bursts, heavy), 1 / eps
    )


def clustered(size):
    rng = np.random.default_rng(5)
    return rng.standard_t(3, size) * np.exp(np.sin(np.arange(size) / 25))


SERIES = {
    "clustered": clustered(3000),
    "gaps": np.where(np.random.default_rng(6).random(3000) < 0.1, np.nan, clustered(3000)),
    "ties": np.round(clustered(3000) * 3),
    "claims": np.random.default_rng(7).pareto(1.8, 3000),
}


@pytest.mark.parametrize("name", SERIES)
def test_rolling_bounds_match_the_literal_allowances(name):
    options = {"eps": 0.05, "confidence": 0.9, "losses": True, "min_samples": 100}
    rolling = pl.Series(SERIES[name]).risk.rolling_pelve_interval(160, **options).struct.unnest()
    for row, found in (
        rolling.with_row_index()
        .drop_nulls()[::37]
        .rows_by_key("index", named=True, unique=True)
        .items()
    ):
        window = np.array(literal.valid(literal.window(SERIES[name], row, 160)))
        expected = literal_bounds(window, found, 0.05, 0.9)
        assert (found["lower"], found["upper"]) == pytest.approx(expected, rel=1e-9), row


@pytest.mark.parametrize("name", SERIES)
def test_a_later_start_changes_no_bit_of_an_interval(name):
    def rolling(x):
        return pl.Series(x).risk.rolling_pelve_interval(160, min_samples=100).tail(1500)

    assert rolling(SERIES[name]).equals(rolling(SERIES[name][1301:]))


def test_missing_days_change_no_interval():
    x = clustered(400)
    assert interval(np.insert(x, [0] * 5000 + [7, 200, 400], np.nan)) == interval(x)


@pytest.mark.parametrize("method", ["empirical", "corrected"])
def test_default_intervals_cover_under_leverage(method):
    """GJR-GARCH. The truth is the PELVE of all the runs together."""
    rng, (runs, days) = np.random.default_rng(8), (1000, 2000)
    losses, variance = rng.standard_t(6, (days + 500, runs)) * math.sqrt(4 / 6), np.ones(runs)
    for today in losses:
        today *= np.sqrt(variance)
        variance = 0.015 + (0.03 + 0.1 * (today > 0)) * today**2 + 0.905 * variance
    losses = losses[500:].T.ravel()
    assert 0.92 <= coverage(losses, days, pf.pelve(losses, losses=True), method=method) <= 0.98


@pytest.mark.parametrize("dependence", ["iid", "serial"])
@pytest.mark.parametrize("alpha", [1.3, 1.8])
def test_intervals_cover_the_closed_form_of_fire_claims(alpha, dependence):
    losses, truth = np.random.default_rng(9).pareto(alpha, 800_000), (alpha / (alpha - 1)) ** alpha
    assert coverage(losses, 2000, truth, eps=0.005, dependence=dependence) >= 0.9


def test_the_normal_variance_is_that_of_theorem_4():
    """26.8 is Li and Wang's asymptotic variance for the normal at 0.05, by quadrature."""
    n = 400_000
    found = interval(stats.norm.ppf((np.arange(n) + 0.5) / n), dependence="iid")
    assert n * found["std_error"] ** 2 == pytest.approx(26.8, rel=0.01)


def test_intervals_cover_the_closed_form_of_pareto():
    assert 0.93 < coverage(np.random.default_rng(2).pareto(4, 1_000_000), 500, (4 / 3) ** 4) < 0.98


def test_repeating_each_day_four_times_adds_nothing_to_a_serial_interval():
    x = np.random.default_rng(3).normal(size=5000)
    assert interval(x.repeat(4), dependence="iid")["std_error"] == pytest.approx(
        interval(x)["std_error"] / 2, rel=0.2
    )
    serial = interval(x.repeat(4), dependence="serial")
    assert serial["std_error"] == pytest.approx(interval(x)["std_error"], rel=0.2)


def test_confidence_sets_the_width_on_the_log_scale():
    found = interval(np.random.default_rng(4).normal(size=999), confidence=0.8, dependence="iid")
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
    table = pf.sector_pelve_interval(
        prices, SECTORS, 125, eps=0.1, min_samples=100, dependence="iid"
    )
    losses = -np.diff(np.log(prices.pivot("ticker", index="date").drop("date").to_numpy().T))
    members = np.array([influence(row[-125:], 0.1, "empirical") for row in losses])
    found = dict(table.filter(date=day(prices, 199)).select("sector", "std_error").rows())
    for sector, terms in {"All": members, "Banks": members[:2], "Oil": members[2:]}.items():
        bias = 0.3 * (terms**2).sum(axis=1).mean()
        variance = newey_west(terms.mean(axis=0)) * 1.2
        assert found[sector] == pytest.approx(math.sqrt(variance + bias**2))
