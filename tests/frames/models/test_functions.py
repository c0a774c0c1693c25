"""Models from a VaR curve or an ES curve, and the hazard rate."""

import math
import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from pelve_frames.models import (
    calibrate,
    from_expected_shortfall,
    from_sample,
    from_scipy,
    from_value_at_risk,
    multi_pelve,
)

SHAPE = ["value_at_risk", "expected_shortfall", "pelve", "dual_pelve"]
ORDERS = ["tail_moment", "higher_order_shortfall", "higher_order_pelve"]


def measures(model, eps):
    return [getattr(model, name)(eps) for name in SHAPE] + [
        getattr(model, name)(eps, 2) for name in ORDERS
    ]


def both(model):
    return from_value_at_risk(model._quantiles), from_expected_shortfall(model._shortfalls)


@pytest.mark.parametrize(
    "dist", [stats.norm(1, 2), stats.t(3), stats.pareto(2.1), stats.lognorm(1), stats.uniform()]
)
def test_curves_give_back_the_closed_forms(dist):
    expected = from_scipy(dist)
    for model in both(expected):
        for eps in (0.001, 0.2):
            assert measures(model, eps) == pytest.approx(measures(expected, eps), rel=1e-7)
        assert model.expected_shortfall(1) == pytest.approx(dist.mean(), abs=1e-9)
        assert model.tail_moment(1, 2) == pytest.approx(dist.moment(2), rel=1e-6)
        assert model.range_value_at_risk(0.1, 0.3) == pytest.approx(
            expected.range_value_at_risk(0.1, 0.3)
        )
        assert model.equivalent_level(0.001, 2) == pytest.approx(
            expected.equivalent_level(0.001, 2)
        )
        assert model.sample(5, seed=1) == pytest.approx(expected.sample(5, seed=1))


@settings(max_examples=6, derandomize=True)
@given(
    st.lists(st.integers(-5, 20), min_size=10, max_size=10),
    st.sampled_from(["empirical", "smoothed"]),
    st.sampled_from([0.1, 1 - 0.9, 0.2, 0.25, 0.3]),
)
def test_gaps_atoms_and_kinks_match_the_samples_finite_sums(losses, method, eps):
    expected = from_sample(losses, method)
    for model in both(expected):
        assert measures(model, eps) == pytest.approx(measures(expected, eps), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("eps", [0.01, 1 - 0.99])
@pytest.mark.parametrize(
    ("make", "f"),
    [
        (from_value_at_risk, lambda u: 1 - u + 10 * (u < 0.01)),
        (from_value_at_risk, lambda u: 1 - u + 10 * (u <= 0.01)),
        (from_expected_shortfall, lambda u: 1 - u / 2 + 10 * np.minimum(u, 0.01) / u),
    ],
)
def test_var_at_a_gap_is_the_lower_loss(make, f, eps):
    # ES(t) = 1 - t / 2 + 0.1 / t meets 0.99 at the root of a quadratic.
    model = make(f)
    assert model.value_at_risk(eps) == pytest.approx(0.99)
    assert model.value_at_risk(0.01 - 1e-10) == pytest.approx(10.99)
    assert model.pelve(eps) == pytest.approx(1 + math.sqrt(2001))


def test_an_atom_at_es_counts_as_reaching_it():
    for model in both(from_sample([10, 5] + [0] * 98)):
        assert model.dual_pelve(0.03) == pytest.approx(1.5)
        assert (model.pelve(0.005), model.expected_shortfall(0.005)) == (1, pytest.approx(10))
        assert model.tail_moment(0.1, 1.5) == pytest.approx((10**1.5 + 5**1.5) / 10)


@pytest.mark.parametrize("make", [from_value_at_risk, from_expected_shortfall])
@pytest.mark.parametrize("loss", [0, 3])
def test_a_constant(make, loss):
    assert measures(make(lambda _: loss), 0.1) == pytest.approx(
        [loss, loss, 1, 1, loss**2, loss, 1]
    )


def for_arrays_only(eps):
    var = np.empty(len(eps))
    eps *= 2  # it even changes its argument
    var[:] = -np.log(eps / 2)
    return var


@pytest.mark.parametrize(
    "f",
    [
        lambda eps: -math.log(eps),
        lambda eps: -np.log(eps),
        lambda eps: -np.log(np.min(eps)) + 0 * eps,  # accepts an array, but mixes up its entries
        lambda eps: stats.expon.ppf(1 - eps),
        for_arrays_only,
        from_scipy(stats.expon()).value_at_risk,
    ],
)
def test_however_the_function_is_written(f):
    model = from_value_at_risk(f)
    assert model.expected_shortfall(0.01) == pytest.approx(1 + math.log(100), rel=1e-9)
    assert model.pelve(0.01) == pytest.approx(math.e, rel=1e-9)


def test_a_model_can_be_pickled():
    model = pickle.loads(pickle.dumps(from_value_at_risk(stats.pareto(2).isf)))
    assert model.pelve(0.01) == pytest.approx(4)


def test_an_infinite_mean_leaves_var_and_range_var():
    model = from_value_at_risk(lambda eps: 1 / eps)
    assert model.value_at_risk(0.01) == 100
    assert model.range_value_at_risk(0.01, 0.02) == pytest.approx(100 * math.log(2))
    for name in SHAPE[1:]:
        with pytest.raises(ValueError, match="infinite mean"):
            getattr(model, name)(0.01)


@pytest.mark.parametrize("df", [0.5, 0.7, 0.8])
def test_an_infinite_mean_that_overflow_cuts_short(df):
    # scipy's t stops rising near 1e153. It has no mean with df up to 1.
    model = from_value_at_risk(stats.t(df).isf)
    assert stats.t(df).sf(model.value_at_risk(0.01)) == pytest.approx(0.01)
    with pytest.raises(ValueError, match="infinite mean"):
        model.expected_shortfall(0.01)


def test_a_range_up_to_1_needs_no_mean_loss():
    # The integrals of 1 / u and of -1 / sqrt(1 - u) over (0.5, 1) are log 2 and -sqrt(2).
    model = from_value_at_risk(lambda u: 1 / u - (1 - u) ** -0.5)
    assert model.range_value_at_risk(0.5, 1) == pytest.approx(2 * (math.log(2) - math.sqrt(2)))
    with pytest.raises(ValueError, match="is infinite, or"):
        from_value_at_risk(stats.cauchy.isf).range_value_at_risk(0.5, 1)


def test_a_discrete_isf_at_the_level_1():
    # The least loss is 0, where scipy gives -1, and the mean of 2 is an atom.
    dist = stats.binom(100, 0.02)
    model = from_value_at_risk(dist.isf)
    assert model.value_at_risk(1) == 0
    assert model.dual_pelve(1) == pytest.approx(1 / dist.sf(1))


def test_a_function_that_fails_at_1_in_its_own_way():
    # The mean square of the three largest of these losses is 25, and VaR at 0.25 is 5.
    model = from_value_at_risk(lambda u: [7, 5, 1, 1][int(4 * u)])
    assert model.value_at_risk(1) == 1
    assert model.equivalent_level(0.25, 2) == pytest.approx(0.75)


def test_var_at_the_mean_loss_has_the_largest_finite_pelve():
    # By symmetry, ES(1) = VaR(0.5).
    assert from_value_at_risk(stats.t(1.5).isf).pelve(0.5) == pytest.approx(2)


def test_var_just_below_the_mean_of_a_rare_loss_has_no_finite_pelve():
    # VaR is 0, and ES is positive at every level.
    for model in (
        from_value_at_risk(lambda u: 1.0 * (u < 1e-15)),
        from_scipy(stats.bernoulli(1e-15)),
    ):
        assert model.pelve(1e-13) == math.inf


def test_a_rounded_es_curve_is_not_flat_near_1():
    # The exponential's dual PELVE is e at every level.
    model = from_expected_shortfall(lambda u: np.round(1 - np.log(u), 10))
    assert model.dual_pelve(1) == pytest.approx(math.e)


def test_a_level_is_refused_where_powers_underflow():
    with pytest.raises(ValueError, match="too small for floats; rescale"):
        from_sample(np.arange(100) * 1e-6).equivalent_level(0.05, 100)


@pytest.mark.parametrize("loss", [1e4, 1e7])
def test_a_rare_disaster_in_an_es_curve_counts_in_its_moments(loss):
    # The loss is 5, and `loss` more with the probability 1e-12.
    model = from_expected_shortfall(lambda u: 5 + loss * np.minimum(1e-12 / u, 1))
    assert model.value_at_risk(1e-13) == pytest.approx(5 + loss)
    assert model.tail_moment(1e-6, 2) == pytest.approx(25 + 1e-6 * ((5 + loss) ** 2 - 25))


def test_a_tail_with_a_very_rare_step_is_not_called_flat():
    with pytest.raises(ValueError, match="subtract 1000 inside"):
        from_value_at_risk(lambda u: 1000 + 1e-4 * (u < 1e-12)).pelve(0.02)


@pytest.mark.parametrize(("usual", "rise"), [(1, 4), (-1, 3), (2, 5)])
def test_a_pelve_that_rests_on_the_last_digits_of_var_is_right_or_refused(usual, rise):
    # VaR is the usual loss, and ES is above that at every level.
    model = from_expected_shortfall(lambda u: usual + rise * np.minimum(1e-12 / u, 1))
    with suppress(ValueError):
        assert model.pelve(1e-12) == math.inf


def test_a_barely_finite_mean():
    found = from_value_at_risk(lambda eps: eps**-0.999).expected_shortfall(0.01)
    assert found == pytest.approx(1000 * 0.01**-0.999, rel=1e-9)


def test_a_steep_bounded_tail_is_not_called_flat():
    with pytest.raises(ValueError, match="subtract 1 inside"):
        from_value_at_risk(lambda eps: 1 - eps**10).pelve(0.01)
    assert from_value_at_risk(lambda eps: -(eps**10)).pelve(0.01) == pytest.approx(11**0.1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: from_value_at_risk(stats.norm()), TypeError, "from_scipy"),
        (lambda: from_value_at_risk(lambda u: None), TypeError, "must return a number"),
        (lambda: from_value_at_risk(stats.norm.ppf), ValueError, "confidence level"),
        (lambda: from_value_at_risk(lambda u: np.sin(900 * u) - 800 * u), ValueError, "not rise"),
        (lambda: from_value_at_risk(lambda u: math.log(0.5 - u)), ValueError, "fails at eps=0.5"),
        (lambda: from_value_at_risk(lambda u: np.log(0.5 - u)), ValueError, "finite loss"),
        (
            lambda: from_value_at_risk(lambda u: 1 / u / (1 - np.log(u))).pelve(0.1),
            ValueError,
            "is infinite, or",
        ),
        (
            lambda: from_value_at_risk(lambda u: u**-0.5).tail_moment(0.1, 2),
            ValueError,
            "is infinite, or",
        ),
        (
            lambda: from_value_at_risk(lambda u: special.ndtri(1 - u)).value_at_risk(1e-20),
            ValueError,
            "only down to",
        ),
        (
            lambda: from_value_at_risk(lambda u: -np.round(u, 4)).pelve(0.01),
            ValueError,
            "too many steps",
        ),
        # Each condition of Theorem 2.6 of Laudagé and Sass. The first is their Example 2.9.
        (lambda: from_expected_shortfall(lambda u: (1 - u) ** 2), ValueError, "concave"),
        (lambda: from_expected_shortfall(lambda u: 2 - u - 1e-5 * (u > 0.1)), ValueError, "contin"),
        (lambda: from_expected_shortfall(lambda u: 1 + 0.001 / u), ValueError, "tend to 0"),
        (lambda: from_expected_shortfall(lambda u: u**-1.5), ValueError, "tend to 0"),
        (lambda: from_expected_shortfall(lambda u: u), ValueError, "not rise"),
        (lambda: from_expected_shortfall(lambda u: math.inf), ValueError, "infinite mean"),
        (lambda: from_expected_shortfall(stats.norm.isf), ValueError, "mean loss"),
        (
            lambda: both(from_scipy(stats.norm()))[1].value_at_risk(1),
            ValueError,
            "moves ES too little",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_corollary_2_8_a_falling_concave_curve_is_an_es_curve():
    model = from_expected_shortfall(np.cos)
    assert model.value_at_risk(0.4) == pytest.approx(math.cos(0.4) - 0.4 * math.sin(0.4), rel=1e-10)


@pytest.mark.slow
def test_example_3_5_has_a_whole_range_of_least_errors():
    # Laudagé and Sass. Their λ is `eps`, and their ε is `margin`.
    eps, c, d, weights, margin, s, u, w = 1 / 3, 0.1, 0.8, [0.4, 0.6], 0.05, 0.66, 0.74, 0.25

    def arc(t):
        return d + np.sqrt(c - 1.5 * (1 / 3 - t**2) ** 2)

    def tangent(at, t):
        return arc(at) + 3 * at * (1 / 3 - at**2) / (arc(at) - d) * (t - at)

    def f(t):
        mixed = w * (eps - margin) + (1 - w) * s
        head = d + mixed * (tangent(s, mixed) - d) / np.maximum(t, eps - margin)
        return np.where(t < mixed, head, tangent(np.clip(t, s, u), t))

    members = [from_expected_shortfall(f), from_expected_shortfall(lambda t: 1 - t**2)]
    var = np.array([member.value_at_risk(eps) for member in members])
    assert var == pytest.approx([d, 2 / 3], rel=1e-10)

    def error(t):
        return ([member.expected_shortfall(t) for member in members] - var) ** 2 @ weights

    assert [error(t) for t in np.linspace(s, u, 5)] == pytest.approx([0.4 * c] * 5, rel=1e-9)
    assert min(error(s - 0.01), error(u + 0.01)) > 0.4 * c * (1 + 1e-4)
    assert multi_pelve(members, eps, "mse", weights) == pytest.approx(s / eps, rel=3e-4)


def test_example_3_a_wavy_curve_with_the_uniforms_pelve():
    # Assa, Lin and Wang. Their printed ζ and σ miss the equation, so it is solved here.
    root = special.lambertw(-math.log(2) / 2, 1)
    zeta, sigma = -root.real / math.log(2) - 1, -root.imag / math.log(2)
    assert (zeta, sigma) == pytest.approx((3.545365, -10.753975), abs=1e-6)

    def wavy(zeta, sigma):
        return from_value_at_risk(lambda y: 1 - y + 0.05096 * y**zeta * np.sin(-sigma * np.log(y)))

    model, levels = wavy(zeta, sigma), np.linspace(0.05, 1, 8)
    assert [model.dual_pelve(eps) for eps in levels] == pytest.approx([2] * 8, rel=1e-9)
    assert model.pelve(0.45) == pytest.approx(2, rel=1e-9)
    assert abs(model.value_at_risk(0.9) - 0.1) > 0.02
    assert abs(wavy(4.0184, -15.4090).dual_pelve(1) - 2) > 0.005


def cantor(x):
    """Cantor's function, from the ternary digits."""
    value, rest, weight = np.zeros(x.size), x.copy(), np.full(x.size, 0.5)
    for _ in range(60):
        digit = np.minimum(np.floor(3 * rest), 2)
        value, rest = value + weight * (digit > 0), 3 * rest - digit
        weight = np.where(digit == 1, 0, weight / 2)
    return value


def test_example_5_a_dual_pelve_without_a_limit():
    # Assa, Lin and Wang: it repeats when eps is divided by 3, but is not constant.
    power = math.log(2) / math.log(3)
    model = from_value_at_risk(lambda x: -cantor(x) - x**power)
    at_one = (1 + power) ** (1 / power)
    assert [model.dual_pelve(3.0**-k) for k in (0, 2, 5)] == pytest.approx([at_one] * 3, rel=1e-6)
    es = -9 / 4 * ((4 / 9) ** (power + 1) / (power + 1) + 1 / 12 + 1 / 18)
    assert model.expected_shortfall(4 / 9) == pytest.approx(es, rel=1e-7)
    others = [model.dual_pelve(4 / 9 / 3**k) for k in (0, 2, 4)]
    assert others == pytest.approx([others[0]] * 3, rel=1e-4)
    assert others[0] < 2 < at_one


@pytest.mark.parametrize(
    ("dist", "bend"),
    [
        (stats.genpareto(0.5), 0),
        (stats.norm(), 1),
        (stats.t(2), 1),
        (stats.lognorm(0.2), 1),
        (stats.lognorm(1), -1),
    ],
)
def test_figure_13_the_inverse_hazard_rate_bends_as_pelve_moves(dist, bend):
    # Assa, Lin and Wang, Theorem 3: where it is convex, PELVE falls as eps rises.
    model, levels = from_scipy(dist), np.geomspace(0.001, 0.1, 6)
    losses, inverse = dist.isf(levels), np.array([1 / model.hazard_rate(eps) for eps in levels])
    assert inverse == pytest.approx(dist.sf(losses) / dist.pdf(losses), rel=1e-9)
    slopes = np.diff(inverse) / np.diff(losses)
    assert np.sign(-np.diff(slopes).round(7)).tolist() == [bend] * 4
    assert np.sign(-np.diff([model.pelve(eps) for eps in levels])).tolist() == [bend] * 5


def test_hazard_rate_of_other_models():
    # A tail with a PELVE of 4 is Pareto with index 2, whose hazard rate is 2 / loss.
    assert calibrate({0.05: 4}, scale_to={0.01: 10, 0.04: 5}).hazard_rate(0.01) == pytest.approx(
        0.2
    )
    for model in both(from_scipy(stats.pareto(2))):
        assert model.hazard_rate(0.01) == pytest.approx(0.2)
    assert from_sample([0, 1, 3], "smoothed").hazard_rate(0.5) == pytest.approx(0.25 / 0.5)


@pytest.mark.parametrize("eps", [0.25, 0.3])
def test_a_gap_and_an_atom_have_no_hazard_rate(eps):
    with pytest.raises(ValueError, match="no hazard rate"):
        from_sample([0, 1, 2, 3]).hazard_rate(eps)
