"""`compare_pelve` against its definition written out in numpy, and against theory."""

import math
from collections import defaultdict
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy import stats

import literal
import pelve_frames as pf
from literal_influence import influence

NUMBERS = ("difference", "std_error", "lower", "upper", "statistic", "p_value")
X, Y, Z = np.random.default_rng(0).standard_t(4, (3, 300))


def frame(*series, start=0):
    """One series, or a panel of several, on days from `start`."""
    rows = pl.concat(
        pl.DataFrame({"date": np.arange(len(x)) + start, "ticker": str(name), "return": x})
        for name, x in enumerate(series)
    ).with_columns(pl.col("date").cast(pl.Date))
    return rows if len(series) > 1 else rows.drop("ticker")


def compare(*sides, **options):
    return pf.compare_pelve(*sides, **options).row(0, named=True)


def pelve_of(returns):
    return pf.pelve(returns, method="corrected")


def literal_test(first, second, eps, method):
    """The difference and its standard error. A side is its series of losses, and its first day."""
    gaps, means, unit_variances, sizes = defaultdict(float), [], [], []
    for sign, (series, start) in zip((1, -1), (first, second), strict=True):
        terms = np.array([influence(x, eps, method) for x in series])
        for day, term in enumerate(terms.mean(axis=0), start):
            gaps[day] += sign * term
        means.append(np.mean([literal.tail(x.tolist(), eps, method)[2] for x in series]))
        sizes.append(terms.shape[1])
        unit_variances.append((terms**2).sum(axis=1).mean() * sizes[-1])
    gaps, n = np.array([gaps[day] for day in sorted(gaps)]), min(sizes)
    lags = int(2 * math.sqrt(n))
    variance = gaps @ gaps
    variance += 2 * sum((1 - lag / lags) * (gaps[lag:] @ gaps[:-lag]) for lag in range(1, lags))
    excess, bias = {"empirical": (2, 1), "smoothed": (5, 1.5), "corrected": (2, 1.5)}[method]
    variance /= (1 - lags / n) * (1 + excess / (n * eps))
    bias *= np.average(unit_variances, weights=sizes) * (1 / sizes[0] - 1 / sizes[1])
    return means[0] - means[1], math.sqrt(variance + bias**2)


@pytest.mark.parametrize("method", ["empirical", "smoothed", "corrected"])
@pytest.mark.parametrize(
    ("first", "second", "shared"),
    [
        (([X], 0), ([X + Y], 0), 300),
        (([X[:200]], 0), ([X[100:]], 100), 100),
        (([X], 500), ([Y[:120]], 0), 0),
        (([X, X + Y], 0), ([Z[50:]], 50), 250),
    ],
    ids=["same days", "overlapping periods", "unequal and apart", "panel and series"],
)
def test_it_matches_the_literal_version(first, second, shared, method):
    frames = (frame(*series, start=start) for series, start in (first, second))
    row = compare(*frames, eps=0.1, method=method, losses=True, confidence=0.9)
    gap, error = literal_test(first, second, 0.1, method)
    bounds, p_value = stats.norm.interval(0.9, gap, error), 2 * stats.norm.sf(abs(gap / error))
    expected = [gap, error, *bounds, gap / error, p_value]
    assert [row[name] for name in NUMBERS] == pytest.approx(expected, rel=1e-7)
    assert row["shared_days"] == shared


def test_it_finds_the_closed_form_gap_between_exponential_and_uniform():
    """Their PELVEs are e and 2 (Li and Wang, Example 6). Independent variances add up."""
    rng = np.random.default_rng(1)
    sides = rng.exponential(size=20_000), rng.random(20_000)
    row = compare(*sides, losses=True, dependence="iid", paired=False)
    assert row["lower"] < math.e - 2 < row["upper"]
    errors = [
        pf.pelve_interval(x, method="corrected", losses=True, dependence="iid")["std_error"]
        for x in sides
    ]
    assert row["std_error"] == pytest.approx(math.hypot(*errors), rel=0.002)
    assert row["verdict"].startswith("The first PELVE is higher at 95% confidence")


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(-400, 400), st.floats(0.01, 100))
def test_swapping_mirrors_it_and_scale_shift_and_row_order_change_nothing(seed, start, scale):
    x, y, z = np.random.default_rng(seed).standard_t(4, (3, 300))
    x[::17] = np.nan
    first, second = frame(x, y), frame(z[:250], start=start)
    row = compare(first, second)
    moved = first.with_columns(pl.col("return") * scale + 1).sample(
        fraction=1, shuffle=True, seed=0
    )
    other = compare(second, moved.lazy())
    assert row["first"] == pytest.approx((pelve_of(x) + pelve_of(y)) / 2)
    assert (row["lower"], row["p_value"]) == pytest.approx((-other["upper"], other["p_value"]))
    assert (row["p_value"] < 0.05) == (row["lower"] * row["upper"] > 0)


def stamped(x, start, every, zone=None):
    first = datetime(2024, 1, 1)
    return pd.Series(x, pd.date_range(first, periods=start + len(x), freq=every, tz=zone)[start:])


def test_every_kind_of_input_is_paired_alike():
    paired = pf.compare_pelve(frame(X), frame(X + Y))
    for kind in (np.array, list, pl.Series, pd.Series, frame):
        assert_frame_equal(pf.compare_pelve(kind(X), X + Y), paired)
    losses = frame(-X).rename({"return": "loss"})
    assert_frame_equal(pf.compare_pelve(losses, -X - Y, losses=True), paired)

    overlapping = pf.compare_pelve(frame(X), frame(Y, start=100))
    for every, zone in (("D", None), ("D", "Asia/Tokyo"), ("h", None), ("h", "Asia/Tokyo")):
        sides = stamped(X, 0, every, zone), stamped(Y, 100, every, zone)[::-1]
        assert_frame_equal(pf.compare_pelve(*sides), overlapping)
    # Midnight in Tokyo is the day before in UTC.
    in_2024 = frame(Y, start=(date(2024, 1, 1) - date(1970, 1, 1)).days + 100)
    assert_frame_equal(pf.compare_pelve(stamped(X, 0, "D", "Asia/Tokyo"), in_2024), overlapping)

    apart = pf.compare_pelve(frame(X), frame(Y[:200], start=300))
    assert_frame_equal(pf.compare_pelve(X, Y[:200]), apart)
    assert_frame_equal(pf.compare_pelve(frame(X), frame(Y[:200]), paired=False), apart)
    assert apart["verdict"].item().endswith("not paired.")


def test_the_rounding_of_vars_rank_is_no_difference():
    """Dropping one day moves every member's VaR from the 16th largest loss to the 15th."""
    panel = frame(*np.random.default_rng(3).standard_t(4, (100, 300)))
    shorter = panel.filter(pl.col("date") > pl.min("date"))
    row = compare(panel, shorter, method="empirical")
    assert row["difference"] > 0.1
    assert row["p_value"] > 0.2
    row = compare(panel, shorter)
    assert abs(row["difference"]) < 0.01
    assert row["p_value"] > 0.2


def test_one_day_less_is_no_difference_when_smoothed():
    for x in np.random.default_rng(4).standard_t(4, (20, 300)):
        assert compare(frame(x), frame(x[1:], start=1), method="smoothed")["p_value"] > 0.05


INFINITE = np.where(np.arange(300) == 7, -1e6, X)
FLAT = np.maximum(X, -0.5)


@pytest.mark.parametrize(
    ("first", "pelve", "cause"),
    [
        (INFINITE, math.inf, "first PELVE is infinite"),
        (FLAT, 1.0, "first PELVE is 1"),
        (np.zeros(300), 1.0, "first PELVE is 1"),
        (X[:19], None, "too few values"),
        ([], None, "too few values"),
        ([None] * 300, None, "too few values"),
        (X[:99], pelve_of(X[:99]), "has 99 values, and a test at eps=0.05 needs 100"),
        (Y, pelve_of(Y), "the same tail"),
        ((3 * Y + 1).astype(np.float32), pelve_of(Y), "the same tail"),
    ],
)
def test_what_cannot_be_tested_is_null_and_says_why(first, pelve, cause):
    row = compare(first, Y)
    assert [row["first"], row["second"]] == literal.close_to([pelve, pelve_of(Y)], rel=1e-5)
    assert [row[name] for name in NUMBERS] == [None] * 6
    assert cause in row["verdict"]


def test_a_panel_leaves_out_what_a_sector_does():
    row = compare(frame(X, INFINITE, Z[:150], FLAT), Y, min_samples=200)
    alone = compare(X, Y)
    assert row["first"] == pytest.approx((alone["first"] + 1) / 2)
    assert "leaves out 1 with an infinite PELVE and 1 with too few values" in row["verdict"]


@pytest.mark.parametrize(
    ("first", "options", "error", "message"),
    [
        ("return", {}, TypeError, "`first` must be a polars frame"),
        (np.ones((300, 2)), {}, TypeError, "pass one column"),
        (pd.DataFrame({"return": X}), {}, TypeError, "pass one column"),
        (frame(X).drop("date"), {}, ValueError, "`first` lacks the columns"),
        (frame(X).rename({"return": "loss"}), {}, ValueError, "`first` has .* `losses=True`"),
        (frame(X, Y).drop("ticker"), {}, ValueError, "more than one row"),
        (frame(X).cast({"date": pl.Int64}), {}, ValueError, "day numbers and `second` has dates"),
        ([*X, math.inf], {}, ValueError, "'first' holds an infinite value"),
        (X[:200], {"paired": True}, ValueError, "equal lengths, got 200 and 300"),
        (np.sort(X), {}, ValueError, "sorted by size"),
        (X, {"paired": "yes"}, TypeError, "`paired` must be True or False"),
        (X, {"eps": 0.95}, ValueError, "use 1 - eps"),
        (X, {"confidence": 95}, ValueError, "such as 0.95"),
        (X, {"dependence": "none"}, ValueError, "`dependence` must be one of"),
    ],
)
def test_bad_input_names_cause_and_fix(first, options, error, message):
    with pytest.raises(error, match=message):
        pf.compare_pelve(first, frame(Y), **options)


@pytest.mark.slow
def test_its_size_on_correlated_garch_is_3_to_7_percent():
    runs, variance = 1500, 1.0
    shocks = np.random.default_rng(2).standard_t(6, (1300, runs, 3)) * math.sqrt(4 / 6)
    for today in shocks:
        today *= np.sqrt(variance)
        variance = 0.02 + 0.08 * today**2 + 0.9 * variance
    tests = pl.concat(pf.compare_pelve(x + y, x + z) for x, y, z in shocks[300:].transpose(1, 2, 0))
    assert 0.03 <= (tests["p_value"] < 0.05).mean() <= 0.07
