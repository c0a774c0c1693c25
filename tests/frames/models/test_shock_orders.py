"""Higher orders, whole curves and infinite means on shock models."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from pelve_frames.models import (
    TailModel,
    calibrate_curve,
    from_expected_shortfall,
    from_sample,
    from_scipy,
    from_value_at_risk,
    multi_pelve,
    shock,
)

ORDERS = ["tail_moment", "higher_order_shortfall", "higher_order_pelve"]
SMALL, NORMAL = from_scipy(stats.norm(0, 0.03)), from_scipy(stats.norm(0, 4))
UNIFORM = from_scipy(stats.uniform())


@pytest.fixture(scope="module")
def normals():
    """The sum is N(0, 5²)."""
    return shock(100, SMALL, NORMAL)


def of_order(model, eps, order):
    return [getattr(model, name)(eps, order) for name in ORDERS]


@pytest.mark.parametrize(("eps", "order"), [(0.01, 2), (0.2, 1.5), (1e-6, 10), (0.7, 3), (1, 2)])
def test_higher_orders_of_two_normals_are_a_normals(normals, eps, order):
    expected = from_scipy(stats.norm(0, 5))
    assert of_order(normals, eps, order) == pytest.approx(of_order(expected, eps, order), rel=1e-8)


def test_levels_ranges_and_rates_of_two_normals(normals):
    def values(model):
        levels = [model.equivalent_level(0.01, order) for order in (1, 2, 3)]
        ranges = [model.range_value_at_risk(0.01, high) for high in (0.0100001, 0.05, 1)]
        return [*levels, *ranges, model.hazard_rate(0.01), model.dual_pelve(0.01)]

    assert values(normals) == pytest.approx(values(from_scipy(stats.norm(0, 5))), rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("eps", [0.05, 1e-20])
def test_higher_orders_of_two_gammas_are_a_gammas(eps):
    model = shock(100, from_scipy(stats.gamma(0.5, scale=0.01)), from_scipy(stats.gamma(2)))
    expected = from_scipy(stats.gamma(2.5))
    assert of_order(model, eps, 2.5) == pytest.approx(of_order(expected, eps, 2.5), rel=1e-8)


def test_higher_orders_of_two_poissons_are_a_poissons():
    model, expected = shock(1, *(from_scipy(stats.poisson(k)) for k in (2, 3))), stats.poisson(5)
    found = of_order(model, 0.01, 2)
    assert found == pytest.approx(of_order(from_scipy(expected), 0.01, 2), rel=1e-9)
    assert model.tail_moment(1, 2) == pytest.approx(30, rel=1e-9)


@pytest.mark.slow
def test_a_total_that_the_fit_cannot_follow_is_refused():
    random = np.random.default_rng(0)
    ties = [from_sample(random.integers(0, 25, 41) * unit, "smoothed") for unit in (0.1, 0.3)]
    model = shock(1, *(from_value_at_risk(term._quantiles) for term in ties))
    with pytest.raises(ValueError, match="too many steps"):
        [model.tail_moment(eps, 2) for eps in (0.1, 0.01, 0.003, 0.001)]


def test_a_power_tail_has_moments_only_below_its_index():
    model, alone = shock(1, from_sample([0]), from_scipy(stats.pareto(2.05))), stats.pareto(2.05)
    assert model.tail_moment(0.01, 2) == pytest.approx(41 * alone.isf(0.01) ** 2, rel=1e-8)
    for order in (2.05, 3):
        with pytest.raises(ValueError, match="infinite"):
            model.tail_moment(0.01, order)


def test_a_very_rare_disaster_counts_in_a_moment():
    rare = from_value_at_risk(lambda u: np.where(u < 1e-30, 1e15, 0.0))
    found = shock(1, from_sample([0, 1]), rare).tail_moment(0.5, 2)
    assert found == pytest.approx(1 + 1e-30 * 1e15**2 / 0.5)


@pytest.mark.parametrize(
    ("sizes", "error"),
    [((30, 40), 1e-12), pytest.param((1500, 1200), 1e-6, marks=pytest.mark.slow)],
)
def test_two_samples_match_the_sample_of_all_their_sums(sizes, error):
    x, y = (stats.t(3).rvs(size, random_state=size) for size in sizes)
    model, expected = (
        shock(2, *map(from_sample, (x, y))),
        from_sample(np.add.outer(2 * x, y).ravel()),
    )
    assert of_order(model, 0.05, 2) == pytest.approx(of_order(expected, 0.05, 2), rel=error)
    assert model.dual_pelve(0.05) == pytest.approx(expected.dual_pelve(0.05), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["empirical", "smoothed"])
def test_a_negligible_shock_leaves_a_samples_measures(method):
    # The hardest case for the fit, since nothing smooths the sample's steps.
    history = from_sample(stats.t(3).rvs(30_000, random_state=0), method)
    model, eps = shock(1, history, from_scipy(stats.norm(0, 1e-12))), 0.02501
    assert of_order(model, eps, 2) == pytest.approx(of_order(history, eps, 2), rel=3e-5)
    assert model.value_at_risk(eps) == pytest.approx(history.value_at_risk(eps), rel=1e-9)
    assert model.pelve(eps) == pytest.approx(history.pelve(eps), rel=1e-9)


@pytest.mark.slow
def test_a_sample_and_a_power_tail_against_quadrature():
    x, y = stats.t(3).rvs(3000, random_state=0), stats.lomax(3.5)
    model = shock(1, from_sample(x), from_scipy(y))
    var = model.value_at_risk(0.01)

    def worst_of_two(loss):
        return 1 - (1 - y.sf(loss - x).mean() / 0.01) ** 2

    ends = [var, *np.sort(x[x > var]), math.inf]
    parts = [integrate.quad(worst_of_two, *ends[i : i + 2])[0] for i in range(len(ends) - 1)]
    assert model.higher_order_shortfall(0.01, 2) == pytest.approx(var + sum(parts), rel=1e-8)
    assert model.hazard_rate(0.01) == pytest.approx(y.pdf(var - x).mean() / 0.01, rel=1e-6)


def test_a_shock_models_curve_calibrates_to_the_normals(normals):
    model, normal = calibrate_curve(normals.dual_pelve), from_scipy(stats.norm())
    for eps in (1e-5, 0.01, 0.5):
        assert model.dual_pelve(eps) == pytest.approx(normal.dual_pelve(eps), rel=1e-6)


@pytest.mark.slow
def test_multi_pelve_of_shock_models_minimises_the_exact_error(normals):
    members = [normals, shock(50, SMALL, from_scipy(stats.lomax(2.5)))]
    var = np.array([member.value_at_risk(0.01) for member in members])

    def error(c):
        return (([member.expected_shortfall(0.01 * c) for member in members] - var) ** 2).sum()

    best = optimize.minimize_scalar(error, (2.5, 3, 4), tol=1e-8).x
    assert multi_pelve(members, 0.01, "mse") == pytest.approx(best, rel=1e-6)


@pytest.mark.slow
def test_a_calibrated_curve_as_a_shock():
    curve = calibrate_curve(lambda eps: 3 - eps)
    model = shock(1, from_sample([0]), curve)
    assert of_order(model, 0.01, 2) == pytest.approx(of_order(curve, 0.01, 2), rel=1e-6)


def test_a_disaster_given_by_its_es_curve():
    model = shock(1, UNIFORM, from_expected_shortfall(lambda u: 10 * np.minimum(u, 0.01) / u))
    assert [model.value_at_risk(0.005), model.value_at_risk(0.01)] == pytest.approx([10.5, 1])


@pytest.mark.parametrize("index", [0.1, 0.8, 1])
def test_var_under_an_infinite_mean_exact_and_asymptotic(index):
    model = shock(2, UNIFORM, from_value_at_risk(stats.pareto(index).isf))
    table = model.frechet_asymptotics([0.1, 1e-4], tail_index=index)
    assert table["measure"].to_list() == ["value_at_risk"] * 2
    for eps, var in table.select("eps", "exact").rows():
        prob = integrate.quad(lambda x, var=var: (var - 2 * x) ** -index, 0, 1)[0]
        assert prob == pytest.approx(eps, rel=1e-9)
    # Equation 3.3 of Man and Tang is exact for a pure power.
    assert table["ratio"].to_list() == pytest.approx([1, 1], rel=1e-7)


def test_an_infinite_mean_that_overflow_cuts_short():
    # scipy's t stops rising near 1e153. It has no mean with df up to 1.
    class Wild(TailModel):
        value_at_risk = staticmethod(stats.t(0.8).isf)

        def expected_shortfall(self, eps):
            return math.inf

    with pytest.raises(ValueError, match="infinite mean"):
        shock(1, UNIFORM, Wild()).expected_shortfall(0.01)


def test_an_infinite_mean_says_why_it_has_no_es():
    model = shock(2, *[from_value_at_risk(stats.cauchy.isf)] * 2)
    mean = integrate.quad(stats.cauchy(0, 3).isf, 0.01, 0.02)[0] / 0.01
    assert model.range_value_at_risk(0.01, 0.02) == pytest.approx(mean, rel=1e-8)
    for name in ["expected_shortfall", "pelve", "dual_pelve", *ORDERS]:
        for eps in (0.01, 1):
            with pytest.raises(ValueError, match="infinite mean"):
                getattr(model, name)(eps, *[2] * (name in ORDERS))
