"""Dual PELVE, range VaR and tail moments against their literal versions."""

import math
import pickle

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import literal_moments as literal
import pelve_frames as pf
from literal import close_to, window
from long_series import long_series

METHODS = ["empirical", "smoothed", "corrected"]


def frame(losses):
    return pl.DataFrame({"x": losses}, schema={"x": pl.Float64})


def whole(losses, low, eps, order, method):
    options = {"method": method, "losses": True}
    return frame(losses).select(
        dual=pf.dual_pelve("x", eps, **options),
        range=pf.range_value_at_risk("x", low, eps, **options),
        moment=pf.tail_moment("x", eps, order, **options),
    )


def rolling(losses, size, low, eps, order, method, min_samples=None):
    options = {"method": method, "losses": True, "min_samples": min_samples}
    return frame(losses).select(
        dual=pf.rolling_dual_pelve("x", size, eps=eps, **options),
        range=pf.rolling_range_value_at_risk("x", size, low=low, high=eps, **options),
        moment=pf.rolling_tail_moment("x", size, eps=eps, order=order, **options),
    )


def expected(losses, low, eps, order, method, min_samples=1):
    return [
        literal.dual_pelve(losses, eps, method, min_samples),
        literal.mean_power(losses, low, eps, 1, method, min_samples),
        literal.mean_power(losses, 0, eps, order, method, min_samples),
    ]


@settings(max_examples=60)
@given(
    st.lists(st.integers(-6, 9) | st.sampled_from([None, math.nan, 2.5, 40]), max_size=30),
    st.sampled_from([(0, 0.5), (0.1, 0.3), (0.25, 0.5), (0.28, 0.29), (0.01, 0.2)]),
    st.integers(1, 4),
    st.sampled_from(METHODS),
    st.integers(5, 14),
    st.integers(1, 5),
)
def test_ties_and_gaps(losses, levels, order, method, size, least):
    arguments = (*levels, order, method)
    want = close_to(expected(losses, *arguments), abs=1e-11)
    assert list(whole(losses, *arguments).row(0)) == want
    size *= 1 + (method == "corrected")  # it needs twice the rows
    for row, got in enumerate(rolling(losses, size, *arguments, least).rows()):
        want = expected(window(losses, row, size), *arguments, least)
        assert list(got) == close_to(want, abs=1e-11)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", long_series())
def test_long_series_across_blocks(name, method):
    losses = long_series()[name].tolist()
    got = rolling(losses, 100, 0.07, 0.29, 3, method, 50)
    for row in [*range(40, 3000, 157), 249, 250, 1023, 1024, 1119, 1120, 2140]:
        want = expected(window(losses, row, 100), 0.07, 0.29, 3, method, 50)
        assert list(got.row(row)) == close_to(want, rel=1e-10), row


@pytest.mark.parametrize("scale", [1, 0.1, 0.07, 1e-9])
def test_a_loss_equal_to_es_reaches_it_in_any_unit(scale):
    losses = [scale * x for x in (3, 2, 1, 0, 0, 0)]
    assert whole(losses, 0, 0.5, 1, "empirical")["dual"].item() == 1.5  # 3 losses, 2 reach ES


@pytest.mark.parametrize("method", METHODS)
def test_fractional_order_against_quadrature(method):
    losses = [9.0, 4.0, 4.0, 4.0 - 1e-13, 1.0, 0.5, 0.0, -1.0, -2.0, -3.0, -4.0]
    rule = "linear" if method == "smoothed" else "inverted_cdf"
    knots = [k / n for n in (10, 11) for k in range(1, 6) if k / n < 0.47]
    area, _ = quad(lambda u: np.quantile(losses, 1 - u, method=rule) ** 1.5, 0, 0.47, points=knots)
    assert whole(losses, 0, 0.47, 1.5, method)["moment"].item() == pytest.approx(area / 0.47, 1e-11)
    assert whole([x - 2 for x in losses], 0, 0.47, 1.5, method)["moment"].item() is None


def test_returns_in_groups_lazily_and_pickled():
    returns = np.random.default_rng(1).normal(size=120)
    days = pl.LazyFrame({"x": returns, "group": [0, 1] * 60})
    last = pickle.loads(pickle.dumps(pl.col("x").risk.rolling_tail_moment(60, order=3)))
    rolled = days.select(last.over("group")).collect(engine="streaming")["x"].tail(2)
    grouped = days.group_by("group").agg(pl.col("x").risk.tail_moment(order=3)).sort("group")
    want = close_to([literal.mean_power(-returns[i::2], 0, 0.05, 3, "empirical") for i in (0, 1)])
    assert rolled.to_list() == want
    assert grouped.collect()["x"].to_list() == want


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pf.dual_pelve("x", 0.95), "1 - eps"),
        (lambda: pf.range_value_at_risk("x", 0.95, 0.99), "1 - high"),
        (lambda: pf.range_value_at_risk("x", 0.05, 0.01), "below `high`"),
        (lambda: pf.range_value_at_risk("x", 0.05, 0.05), "below `high`"),
        (lambda: pf.tail_moment("x", order=0), "from 1 to 100"),
        (lambda: pf.rolling_tail_moment("x", 10), "at least 20 rows"),
        (lambda: pf.dual_pelve("x", method="linear"), "`method`"),
        (lambda: frame([1e120] * 20).select(pf.tail_moment("x", order=3)), "rescale"),
        (lambda: frame([math.inf] * 20).select(pf.dual_pelve("x")), "zero price"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
