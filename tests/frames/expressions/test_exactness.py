"""The kernel against `literal`, the definitions in exact fractions."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import literal
import pelve_frames as pf

METHODS = ["empirical", "smoothed", "corrected"]
TEN = [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]


def rolling(losses, window_size, **options):
    frame = pl.DataFrame({"x": pl.Series(losses, dtype=pl.Float64)})
    return frame.select(pf.rolling_tail("x", window_size, losses=True, **options)).unnest("x")


def whole(losses, eps, method="empirical"):
    options = {"method": method, "losses": True}
    return (
        pl.DataFrame({"x": losses})
        .select(
            v=pf.value_at_risk("x", eps, **options),
            e=pf.expected_shortfall("x", eps, **options),
            c=pf.pelve("x", eps, **options),
        )
        .row(0)
    )


def with_gaps(rng, n):
    values = rng.standard_t(3, n)
    values[rng.random(n) < 0.1] = np.nan
    values[900:1100] = np.nan
    return values


def with_outliers(size):
    def make(rng, n):
        values = rng.normal(0, 0.01, n)
        values[[50, 700, 1030]] = size, -size, size / 3
        return values

    return make


SHAPES = {
    "heavy tail": lambda rng, n: rng.standard_t(2, n),
    "ties": lambda rng, n: rng.integers(-4, 5, n).astype(float),
    "flat tail": lambda rng, n: np.minimum(rng.normal(size=n), 1.2),
    "all equal": lambda rng, n: np.full(n, 0.1),
    "runs of zeros": lambda rng, n: rng.normal(size=n) * (np.arange(n) // 150 % 2),
    "signed zeros": lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.1),
    "rising": lambda rng, n: np.sort(rng.normal(size=n)),
    "falling": lambda rng, n: -np.sort(rng.normal(size=n)),
    "regimes": lambda rng, n: rng.normal(size=n) * 100.0 ** (np.arange(n) // 170 % 3),
    "far from zero": lambda rng, n: 1e9 + rng.normal(size=n),
    "nearly tied": lambda rng, n: 1 + rng.integers(0, 30, n) * 2.0**-52,
    "tiny": lambda rng, n: rng.normal(size=n) * 1e-200,
    "gaps": with_gaps,
    "1e12": with_outliers(1e12),
    "1e100": with_outliers(1e100),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("window_size", "eps"), [(100, 0.07), (61, 0.05)])
@pytest.mark.parametrize("shape", SHAPES)
def test_rolling_matches_the_definition(shape, window_size, eps, method):
    losses = SHAPES[shape](np.random.default_rng(1), 2300).tolist()
    result = rolling(losses, window_size, eps=eps, method=method, min_samples=30)
    # Just after each outlier leaves, either side of a block's edge, and spread over the rest.
    rows = [50 + window_size, 700 + window_size, 1030 + window_size, 1023, 1024]
    for row in [*rows, *range(5, 2300, 131)]:
        expected = literal.tail(literal.window(losses, row, window_size), eps, method, 30)
        assert list(result.row(row)) == literal.close_to(expected), row


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_every_row_equals_a_fresh_start(shape, method):
    losses = SHAPES[shape](np.random.default_rng(2), 2600)
    windows = pl.DataFrame({"x": losses}).with_row_index().rolling("index", period="250i")
    options = {"method": method, "losses": True}
    fresh = windows.agg(
        v=pf.value_at_risk("x", **options),
        e=pf.expected_shortfall("x", **options),
        c=pf.pelve("x", **options),
    )
    result = rolling(losses, 250, method=method, min_samples=1)
    np.testing.assert_allclose(result.to_numpy(), fresh.drop("index").to_numpy(), rtol=1e-12)


@pytest.mark.parametrize("shape", ["heavy tail", "regimes", "falling", "ties"])
def test_a_long_window_matches_numpy(shape):
    losses = SHAPES[shape](np.random.default_rng(3), 120_000)
    result = rolling(losses, 20_000)
    for row in range(19_999, 120_000, 7001):
        x = np.sort(literal.window(losses, row, 20_000))[::-1]
        area = np.cumsum(x - x[1000])
        last = np.flatnonzero(area > 0)
        c = (last[-1] + 1 + area[last[-1]] / (x[1000] - x[last[-1] + 1])) / 1000 if last.size else 1
        assert result.row(row) == pytest.approx((x[1000], x[:1000].mean(), c), rel=1e-9)


@settings(max_examples=150)
@given(
    st.lists(st.none() | st.integers(-5, 12).map(float), max_size=25),
    st.integers(10, 14),
    st.sampled_from([0.1, 0.2, 0.25, 0.37, 0.5]),
    st.sampled_from(METHODS),
)
def test_small_windows_match_the_definition(losses, window_size, eps, method):
    assume(literal.is_enough(range(window_size), eps, method))
    result = rolling(losses, window_size, eps=eps, method=method, min_samples=1)
    for row, found in enumerate(result.rows()):
        expected = literal.tail(literal.window(losses, row, window_size), eps, method)
        assert list(found) == literal.close_to(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("eps", "method", "expected"),
    [
        (0.2, "empirical", (5, 8, 2.625)),
        (0.2, "smoothed", (5.2, 6.933333, 2.077438)),
        (0.25, "empirical", (5, 7.4, 2.1)),
        (0.25, "smoothed", (4.5, 6.527778, 2.089583)),
    ],
)
def test_values_from_a_separate_implementation(eps, method, expected):
    assert whole(TEN, eps, method) == pytest.approx(expected, abs=5e-7)
    assert literal.tail(TEN, eps, method) == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("empirical", (0.02359634, 0.04227779, 2.979803)),
        ("smoothed", (0.02363784, 0.04022990, 2.823829)),
    ],
)
def test_index_values_from_a_separate_implementation(real_data, method, expected):
    index = pl.read_parquet(real_data / "sp500_index.parquet").sort("date")
    tail = pl.col("close").risk.returns().risk.rolling_tail(500, method=method)
    assert index.select(tail).unnest("close").row(-1) == pytest.approx(expected, rel=3e-7)


def test_the_corrected_method_by_hand():
    """At the rank 2 + 2/3, VaR is 6 - 2/3. ES falls to that 4/5 through the fifth loss."""
    assert whole(TEN, 0.2, "corrected") == pytest.approx((16 / 3, 8, (4 + 0.8) / 2))
    assert whole(TEN, 0.19, "corrected") == (None, None, None)
    with pytest.raises(ValueError, match="at least 200 rows, the method 'empirical'"):
        pf.rolling_pelve("x", 199, eps=0.01, method="corrected")


@pytest.mark.parametrize("size", [250, 499, 500])
def test_the_corrected_pelve_has_no_bias_at_any_length(size):
    """The PELVE of the exponential is e (Li and Wang, Example 6)."""
    runs = pl.DataFrame({"x": np.random.default_rng(5).exponential(size=4000 * size)})
    found = runs.group_by(run=pl.int_range(pl.len()) // size).agg(
        pf.pelve("x", 0.01, method="corrected", losses=True)
    )
    assert found["x"].mean() == pytest.approx(math.e, abs=0.06)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-300, 1e-310, 2.0**-1060])
def test_subnormal_losses_keep_their_pelve(scale, method):
    losses = np.array([9.0, 5, 4, 3, 2, 1, 0, -1])
    found = rolling(losses * scale, 8, eps=0.25, method=method)["pelve"][-1]
    assert found == pytest.approx(literal.tail(losses.tolist(), 0.25, method)[2], rel=1e-3)


@pytest.mark.parametrize(("eps", "rank"), [(0.29, 30), (0.07, 8), (1 - 0.95, 6), (1 - 0.9, 11)])
def test_rounding_does_not_move_the_rank(eps, rank):
    assert whole(list(range(1, 101)), eps)[0] == 101 - rank


def test_a_tail_of_one_loss_survives_rounding():
    assert whole(TEN, 1 - 0.9)[:2] == (6, 10)


def test_var_at_the_mean_is_finite_and_below_it_infinite():
    assert whole([0.3, 0.2, 0.1], 0.34)[2] == pytest.approx(1 / 0.34)
    assert whole([0.31, 0.2, 0.1], 0.34)[2] == math.inf


def test_agrees_with_numpy_and_skfolio():
    measures = pytest.importorskip("skfolio.measures")
    losses = np.random.default_rng(4).standard_t(4, 777)
    var, es, c = whole(losses, 0.05)
    assert var == measures.value_at_risk(-losses, beta=0.95)
    assert es == pytest.approx(measures.cvar(-losses, beta=0.95), rel=1e-12)
    assert measures.cvar(-losses, beta=1 - 0.05 * c) == pytest.approx(var, rel=1e-12)
    assert whole(losses, 0.05, "smoothed")[0] == pytest.approx(np.quantile(losses, 0.95))


seeds = st.integers(0, 2**32)


@given(seeds, st.floats(1e-3, 1e3), st.floats(-100, 100), st.sampled_from(METHODS))
def test_location_and_scale_leave_pelve_unchanged(seed, scale, shift, method):
    """Li and Wang, Theorem 1 (i)."""
    losses = np.random.default_rng(seed).standard_t(4, 300)
    plain = rolling(losses, 100, method=method).to_numpy()
    moved = rolling(scale * losses + shift, 100, method=method).to_numpy()
    np.testing.assert_allclose(moved[:, 2], plain[:, 2], rtol=1e-8)
    np.testing.assert_allclose(moved[:, :2], scale * plain[:, :2] + shift, atol=1e-9)


@given(seeds, st.floats(0.1, 2))
def test_convex_transforms_raise_pelve_and_concave_lower_it(seed, bend):
    """Li and Wang, Theorem 1 (ii) and (iii)."""
    losses = np.random.default_rng(seed).normal(size=300)
    concave, plain, convex = (
        rolling(x, 100)["pelve"].drop_nulls()
        for x in (-np.exp(-bend * losses), losses, np.exp(bend * losses))
    )
    assert (concave <= plain + 1e-9).all()
    assert (plain <= convex + 1e-9).all()


@given(seeds, st.sampled_from(list(SHAPES)), st.integers(0, 2500), st.sampled_from(METHODS))
def test_appending_rows_changes_no_earlier_bit(seed, shape, cut, method):
    losses = SHAPES[shape](np.random.default_rng(seed), 2500)
    options = {"method": method, "min_samples": 50}
    assert rolling(losses, 200, **options).head(cut).equals(rolling(losses[:cut], 200, **options))
