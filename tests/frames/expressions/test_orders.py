"""Equivalent levels and higher orders, against their literal versions and `models.from_sample`."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import literal_moments as literal
import pelve_frames as pf
from literal import close_to, valid, window
from long_series import long_series

METHODS = ["empirical", "smoothed", "corrected"]
NAMES = ("higher_order_shortfall", "higher_order_pelve", "equivalent_level")


def frame(losses):
    return pl.DataFrame({"x": losses})


def whole(losses, eps, order, method):
    return [getattr(pf, name)(losses, eps, order, method=method, losses=True) for name in NAMES]


def rolling(losses, size, **options):
    return frame(losses).select(
        getattr(pf, f"rolling_{name}")("x", size, losses=True, **options).alias(name)
        for name in NAMES
    )


def of_model(losses, method, name, *arguments, **options):
    try:
        return getattr(pf.models.from_sample(losses, method), name)(*arguments, **options)
    except ValueError as error:
        if "no equivalent level" in str(error) or "holds gains" in str(error):
            return None
        raise


@settings(max_examples=40)
@given(
    st.lists(st.integers(-6, 9) | st.sampled_from([None, math.nan, 2.5, 40]), max_size=16),
    st.sampled_from([0.1, 0.25, 0.29, 0.5]),
    st.integers(1, 4),
    st.sampled_from(METHODS),
)
def test_ties_and_gaps_against_the_definitions(losses, eps, order, method):
    expected = [None] * 3
    if literal.is_enough(known := valid(losses), eps, method):
        expected = [getattr(literal, name)(known, eps, order, method) for name in NAMES]
    assert whole(losses, eps, order, method) == close_to(expected, abs=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_any_order_and_target_against_the_model(method):
    rng, found = np.random.default_rng(0), []
    for _ in range(120):
        losses = rng.standard_t(
            3, rng.integers(20, 90) + 20 * (method == "corrected")
        ) + rng.choice([-1, 0, 1, 5])
        eps, order = rng.choice([0.05, 0.2, 0.37]), rng.choice([1, 1.5, 2, 3, 4.25, 7])
        expected = [of_model(losses, method, name, eps, order) for name in NAMES]
        assert whole(losses, eps, order, method) == close_to(expected, abs=1e-12)
        options = {"from_order": rng.choice([None, 1, 2, 2.5, 3]), "scale_free": rng.random() < 0.5}
        found.append(pf.equivalent_level(-losses, eps, order, method=method, **options))
        expected = of_model(losses, method, "equivalent_level", eps, order, **options)
        assert found[-1:] == close_to([expected])
    assert 20 < found.count(None) < 100


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", long_series())
def test_each_window_gives_exactly_its_own_result(name, method):
    losses = long_series()[name].tolist()
    found = rolling(losses, 100, eps=0.07, order=3, method=method, min_samples=50)
    for row in [*range(40, 3000, 211), 249, 250, 1023, 1024, 1119, 1120, 2140]:
        own = window(losses, row, 100)
        expected = whole(own, 0.07, 3, method) if len(valid(own)) >= 50 else [None] * 3
        assert list(found.row(row)) == expected, row


@pytest.mark.parametrize("method", METHODS)
def test_order_one_is_es_and_pelve(method):
    losses = np.round(np.random.default_rng(1).standard_t(1.5, 1500), 1)
    found = rolling(losses, 40, eps=0.2, order=1, method=method)
    tail = frame(losses).select(pf.rolling_tail("x", 40, eps=0.2, method=method, losses=True))
    _, es, pelve = tail.unnest("x")
    assert pelve.is_infinite().any()
    for own, expected in zip(found, (es, pelve, pelve.replace(math.inf, None) * 0.2), strict=True):
        assert own.to_list() == close_to(expected, rel=1e-11)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-100, 1e-4, 1e100])
def test_a_high_order_is_free_of_the_unit(unit, method):
    losses = 50 + np.random.default_rng(2).normal(size=400)
    expected = [of_model(losses, method, name, 0.01, 40) for name in NAMES]
    assert None not in expected
    assert whole(losses * unit, 0.01, 40, method) == close_to([expected[0] * unit, *expected[1:]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", [0.0, 0.1, 7.0])
@pytest.mark.parametrize("options", [{}, {"from_order": 3}, {"order": 2.5, "from_order": 1.5}])
def test_a_flat_tail_keeps_its_level(loss, method, options):
    losses = [loss] * 9 + [-1.0] * 11
    assert pf.equivalent_level(losses, 0.33, method=method, losses=True, **options) == 0.33


def test_a_flat_tail_of_gains_keeps_its_level():
    # Every root of a moment of one loss is that loss.
    losses = [-0.09, -0.1, -0.15, -0.37, -0.61, -0.7, -0.76, -0.92, -1.22, -3.11]
    for largest in np.linspace(-0.09, -0.01, 30):
        losses[0] = largest
        assert pf.equivalent_level(losses, 0.1, 7, from_order=3, losses=True) == 0.1


@pytest.mark.parametrize("loss", [1e-9, 1e6, 3e12])
@pytest.mark.parametrize("order", [3, 5, 7])
def test_a_flat_tail_above_a_gap_keeps_its_level(loss, order):
    # Every root of a moment of equal losses is that loss.
    losses = [loss] * 2 + [0.0] * 6
    assert pf.equivalent_level(losses, 0.25, order, from_order=1, losses=True) == 0.25
    assert of_model(losses, "empirical", "equivalent_level", 0.25, order, from_order=1) == 0.25


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("offset", [2e5, 1e13, -1e13])
def test_a_level_keeps_its_digits_far_from_zero(offset, method):
    # Far enough out a root of a moment is the mean, so the literal level is that of order 1.
    losses = np.array([10, 6, 5, 3, 2, 1, 0, -1, -2, -4.0])
    far = (losses.tolist(), 0.2, 1) if abs(offset) > 1e6 else ((losses + offset).tolist(), 0.2, 3)
    found = pf.equivalent_level(losses + offset, 0.2, 3, method=method, losses=True)
    assert found == pytest.approx(literal.equivalent_level(*far, method), rel=1e-10)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pf.higher_order_pelve("x", 0.95), "1 - eps"),
        (lambda: pf.higher_order_shortfall("x", order=0.5), "from 1 to 100"),
        (lambda: pf.equivalent_level("x", from_order=0), "`from_order`"),
        (lambda: pf.equivalent_level("x", scale_free="no"), "True or False"),
        (lambda: pl.col("x").risk.rolling_equivalent_level(10), "at least 20 rows"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
