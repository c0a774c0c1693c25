"""The model of a sample against the literal definitions and the expressions."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import literal
import literal_moments
import pelve_frames as pf
from pelve_frames.models import from_sample

METHODS = ["empirical", "smoothed", "corrected"]


@settings(max_examples=150)
@given(
    st.lists(st.integers(-5, 8) | st.sampled_from([2.5, 60, -60]), min_size=5, max_size=20),
    st.sampled_from([0.2, 0.25, 0.29, 0.5, 0.8, 1]),
    st.integers(1, 4),
    st.sampled_from(METHODS),
)
def test_against_the_literal_definitions(losses, eps, order, method):
    assume(literal.is_enough(losses, eps, method))
    model = from_sample([*losses, None, math.nan], method)
    got = [
        *model.curve([eps]).row(0)[1:],
        model.range_value_at_risk(0.13, eps),
        model.tail_moment(eps, order),
        model.higher_order_shortfall(eps, order),
    ]
    expected = [
        *literal.tail(losses, eps, method),
        literal_moments.dual_pelve(losses, eps, method),
        literal_moments.mean_power(losses, 0.13, eps, 1, method),
        literal_moments.mean_power(losses, 0, eps, order, method),
        literal_moments.higher_order_shortfall(losses, eps, order, method),
    ]
    assert got == literal.close_to(expected, abs=1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [100, 101, 20_000])
@pytest.mark.parametrize("kind", ["heavy", "tied", "far", "tiny", "outlier", "flat"])
def test_same_numbers_as_the_expressions(kind, size, method):
    noise = np.abs(np.random.default_rng(size).standard_t(2, size))
    losses = {
        "heavy": noise,
        "tied": np.round(noise, 1),
        "far": 1e12 + noise,
        "tiny": 1e-150 * noise,
        "outlier": np.append(noise[1:], 1e12),
        "flat": np.minimum(noise, 2.0),
    }[kind]
    model, options = from_sample(pl.Series(losses), method), {"method": method, "losses": True}
    for eps in (1e-5, 0.01, 1 - 0.95, 0.07, 0.29, 0.5):
        got = list(model.curve([eps]).row(0)[1:])
        measures = [
            measure("x", eps, **options)
            for measure in (pf.value_at_risk, pf.expected_shortfall, pf.pelve, pf.dual_pelve)
        ]
        if literal.is_enough(losses, eps, method):
            got += [model.range_value_at_risk(0.004, eps), model.tail_moment(eps, 1.5)]
            measures.append(pf.range_value_at_risk("x", 0.004, eps, **options))
            measures.append(pf.tail_moment("x", eps, 1.5, **options))
        frame = pl.DataFrame({"x": losses}).select(m.alias(str(i)) for i, m in enumerate(measures))
        assert got == literal.close_to(frame.row(0), rel=1e-12)


def test_fire_claims(real_data):
    """PELVE from a separate implementation; the equivalent level from its definition."""
    claims = pl.read_csv(real_data / "beaonre.csv")["ClaimCost"]
    model = from_sample(claims)
    assert model.curve([0.05, 0.1])["pelve"].to_list() == pytest.approx([10.5202, math.inf], 1e-5)
    level = model.equivalent_level(0.01, 2)
    moment = literal_moments.mean_power(claims.to_list(), 0, level, 2, "empirical")
    assert math.sqrt(moment) == pytest.approx(model.value_at_risk(0.01), 1e-12)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: from_sample([]), ValueError, "0 valid values"),
        (lambda: from_sample([1.0], "smoothed"), ValueError, "needs 2"),
        (lambda: from_sample([1, math.inf]), ValueError, "infinite"),
        (lambda: from_sample(["1", "2"]), TypeError, "must hold numbers"),
        (lambda: from_sample(np.ones((3, 2))), TypeError, "one column"),
        (lambda: from_sample(pl.col("x")), TypeError, "one column"),
        (lambda: from_sample([1, 2], "linear"), ValueError, "`method`"),
        (lambda: from_sample(range(19)).pelve(0.05), ValueError, "at least 20 losses"),
        (lambda: from_sample(range(19)).dual_pelve(0.05), ValueError, "at least 20 losses"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
