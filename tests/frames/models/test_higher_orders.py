"""Theorems 1 to 4 of the paper on high-order tail conditional expectations, and higher-order ES."""

import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import special, stats
from scipy.integrate import quad

import literal_moments
from pelve_frames.models import from_sample, from_scipy


def moment_by_quadrature(dist, eps, order):
    """The paper's equation 6, over the loss."""
    var, top = dist.isf(eps), dist.support()[1]
    return quad(lambda x: x**order * dist.pdf(x), var, top, epsabs=0, epsrel=1e-11)[0] / eps


@pytest.mark.parametrize("xi", [0.05, 0.3, 0.6])
def test_theorem_1(xi):
    dist = stats.genpareto(xi, 0.05, 0.4)
    level = from_scipy(dist).equivalent_level(0.005, 1)
    assert level == approx((1 - xi) ** (-1 / xi) * 0.005, 1e-12)
    assert moment_by_quadrature(dist, level, 1) == approx(dist.isf(0.005), 1e-9)


@pytest.mark.parametrize(("alpha", "order"), [(3, 2), (8, 5), (4, 2.5)])
def test_theorem_2(alpha, order):
    dist = stats.pareto(alpha, scale=5)
    moment = from_scipy(dist).tail_moment(0.01, order)
    assert moment == approx(alpha / (alpha - order) * dist.isf(0.01) ** order, 1e-12)
    assert moment == approx(moment_by_quadrature(dist, 0.01, order), 1e-9)


@pytest.mark.parametrize(("alpha", "theta", "m"), [(4, 1, 2), (5, 0.5, 3), (3, 2, 2)])
def test_theorem_3(alpha, theta, m):
    dist, eps = stats.pareto(alpha, scale=theta), 1e-4
    level = from_scipy(dist).equivalent_level(eps, m, scale_free=False)
    printed = ((alpha - m) * theta ** (1 - m) / alpha) ** (-alpha / m) * eps ** (1 / m)
    assert level == approx(printed, 1e-12)
    assert moment_by_quadrature(dist, level, m) == approx(dist.isf(eps), 1e-9)
    scale_free = from_scipy(dist).equivalent_level(eps, m)
    assert scale_free == approx((alpha / (alpha - m)) ** (alpha / m) * eps, 1e-12)


@pytest.mark.parametrize("xi", [-0.5, 0, 1e-9, 0.1, 0.19])
@pytest.mark.parametrize(("mu", "order"), [(-0.05, 2), (0.05, 3), (3, 5), (-0.5, 4)])
def test_theorem_4(xi, mu, order):
    dist = stats.genpareto(xi, mu, 0.1)
    expected = moment_by_quadrature(dist, 0.05, order)
    assert from_scipy(dist).tail_moment(0.05, order) == approx(expected, 1e-9)


def test_two_orders():
    """Equation 18, with the sign of its last exponent put right."""
    model = from_scipy(stats.pareto(8))
    level = model.equivalent_level(0.1, 2, from_order=5, scale_free=False)
    assert level == approx((6 / 3) ** (-8 / 2) * 0.1 ** (5 / 2), 1e-12)
    assert 1 - level == approx(0.99980236, abs=5e-9)


@pytest.mark.parametrize(
    "dist", [stats.genpareto(0.1, 0, 0.4), stats.t(7), stats.lognorm(0.5, scale=9), stats.gamma(2)]
)
def test_levels_of_any_model_meet_their_equation(dist):
    model = from_scipy(dist)
    level = model.equivalent_level(0.01, 2)
    assert moment_by_quadrature(dist, level, 2) == approx(dist.isf(0.01) ** 2, 1e-9)
    level = model.equivalent_level(0.01, 3, from_order=2)
    second, third = moment_by_quadrature(dist, 0.01, 2), moment_by_quadrature(dist, level, 3)
    assert third ** (1 / 3) == approx(second ** (1 / 2), 1e-9)


def test_moments_of_the_whole_distribution_and_close_to_divergence():
    assert from_scipy(stats.norm(1, 2)).tail_moment(1, 4) == approx(1 + 6 * 4 + 3 * 16, 1e-8)
    assert from_scipy(stats.t(5)).tail_moment(1, 2) == approx(5 / 3, 1e-7)
    assert from_scipy(stats.t(2.02)).tail_moment(0.5, 2) == approx(101, 1e-9)


def test_levels_of_a_sample():
    model = from_sample([10, 6, 5, 3, 2, 1, 0, -1, -2, -9])
    # The first 6 squares add up to 175, and the seventh is 0: 175 / 7 is VaR squared.
    assert model.equivalent_level(0.2, 2) == approx(0.7, 1e-12)
    assert model.equivalent_level(0.2, 1) == approx(0.2 * 2.625, 1e-12)
    assert from_sample([4, 4, 4, 1, 0]).equivalent_level(0.4, 3) == 0.4


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (from_scipy(stats.pareto(4, scale=5)), {"eps": 0.05, "scale_free": False}, "at least 50"),
        (from_sample([0.3, 0.2, 0.1, 0]), {"eps": 0.25, "scale_free": False}, "at most 0.09"),
        (from_scipy(stats.norm()), {"eps": 0.3}, "at least 1 on tails without gains"),
        (from_scipy(stats.uniform(-2, 1)), {"eps": 0.1}, "every outcome is a gain"),
    ],
)
def test_no_level(model, arguments, message):
    with pytest.raises(ValueError, match=f"no equivalent level exists.*{message}"):
        model.equivalent_level(order=2, **arguments)


def test_the_curve_is_null_where_no_level_exists():
    levels = from_scipy(stats.pareto(4)).curve([0.01, 0.3], order=2)["equivalent_level"]
    assert levels.to_list() == [approx(0.04), None]  # Theorem 2 gives 4 × eps


@pytest.mark.parametrize("dist", [stats.pareto(2), stats.t(1.5), stats.fisk(2), stats.invgamma(2)])
def test_infinite_moment(dist):
    with pytest.raises(ValueError, match="infinite; use an order below its tail index"):
        from_scipy(dist).tail_moment(0.05, 2)


def test_fractional_power_of_a_gain():
    with pytest.raises(ValueError, match="holds gains"):
        from_scipy(stats.norm()).tail_moment(0.6, 1.5)


@pytest.mark.parametrize("order", [1.5, 2, 5])
@pytest.mark.parametrize("eps", [0.05, 1])
@pytest.mark.parametrize(
    "dist", [stats.norm(3, 2), stats.t(3), stats.genpareto(0.2), stats.expon()]
)
def test_higher_order_shortfall_against_quadrature(dist, eps, order):
    def weighted(u):
        return order / eps * (1 - u / eps) ** (order - 1) * dist.isf(u)

    expected, _ = quad(weighted, 0, eps, epsabs=0, epsrel=1e-10)
    assert from_scipy(dist).higher_order_shortfall(eps, order) == approx(expected, 1e-8)


@pytest.mark.parametrize("n", [2, 3.5])
def test_higher_order_pelve_in_closed_form(n):
    """From the expected largest of n draws; beta(1, 1) and gamma(1) take the numerical way."""
    harmonic = special.digamma(n + 1) + np.euler_gamma
    for dist, expected in [
        (stats.uniform(), n + 1),
        (stats.beta(1, 1), n + 1),
        (stats.expon(), math.exp(harmonic)),
        (stats.gamma(1, 1e9), math.exp(harmonic)),
        (stats.pareto(3), (n * special.beta(2 / 3, n)) ** 3),
    ]:
        model = from_scipy(dist)
        assert model.higher_order_pelve(1e-11, n) == approx(expected, 1e-9)
        assert model.higher_order_pelve(0.4, n) == math.inf


@pytest.mark.parametrize("method", ["empirical", "smoothed", "corrected"])
def test_higher_order_pelve_of_a_sample(method):
    losses = np.round(64 * np.random.default_rng(2).standard_t(4, 200))
    pelve = from_sample(losses + 1e12, method).higher_order_pelve(0.05, 2)
    shortfall = literal_moments.higher_order_shortfall(losses, pelve * 0.05, 2, method)
    assert shortfall == approx(from_sample(losses, method).value_at_risk(0.05), 1e-6)
