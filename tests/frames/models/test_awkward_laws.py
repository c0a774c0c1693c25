"""Gaps, steep bounds, rare far components and atoms, against closed forms."""

import math
import pickle
import time

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import special, stats

from pelve_frames.models import from_sample, from_scipy, multi_pelve

Beta, Gamma = stats.make_distribution(stats.beta), stats.make_distribution(stats.gamma)


def own(low=-np.inf, high=np.inf, **formulas):
    """A user's subclass of `rv_continuous` with these formulas."""

    def method(formula):
        return lambda _, x: formula(x)

    methods = {f"_{name}": method(f) for name, f in formulas.items()}
    return type("Own", (stats.rv_continuous,), methods)(a=low, b=high)


def two_boxes(kind, weight, shift):
    """Uniform on (0, 1), and with probability `weight` on (3, 4); all plus `shift`."""
    edges, weights = shift + np.array([0.0, 1, 3, 4]), [1 - weight, weight]
    boxes = [stats.Uniform(a=a, b=b) for a, b in edges.reshape(2, 2)]
    histogram = stats.rv_histogram(([1 - weight, 0, weight], edges), density=False)
    return {
        "histogram": lambda: histogram,
        "mixture": lambda: stats.Mixture(boxes, weights=weights),
        "mixture of densities": lambda: stats.Mixture(
            [Beta(a=1, b=1) + edges[0], edges[3] - Beta(a=1, b=1)], weights=weights
        ),
        "density": lambda: own(edges[0], edges[3], pdf=histogram.pdf),
        "density without bounds": lambda: own(pdf=histogram.pdf),
        "distribution function": lambda: own(edges[0], edges[3], cdf=histogram.cdf),
    }[kind]()


@pytest.mark.parametrize(("weight", "shift"), [(0.05, 0), (0.01, -10)])
@pytest.mark.parametrize(
    "kind",
    [
        "histogram",
        "mixture",
        "mixture of densities",
        "density",
        "density without bounds",
        pytest.param("distribution function", marks=pytest.mark.slow),
    ],
)
def test_value_at_risk_is_the_lower_edge_of_a_gap(kind, weight, shift):
    model = from_scipy(two_boxes(kind, weight, shift))
    for eps in (weight, 1 - (1 - weight)):
        assert model.value_at_risk(eps) == approx(shift + 1, 1e-12)
    assert model.value_at_risk(weight * (1 - 1e-6)) == approx(shift + 3, 1e-5)
    # The area of 2.5 × weight above VaR is offset by a triangle below it. At 0.05 this is 10.75.
    assert model.pelve(weight) == approx(1 + math.sqrt(5 * (1 - weight) / weight), 1e-9)
    assert model.dual_pelve(weight) == approx(2, 1e-9)
    assert model.higher_order_shortfall(weight, 2) == approx(shift + 3 + 2 / 3, 1e-9)
    assert model.range_value_at_risk(weight / 2, weight) == approx(shift + 3.25, 1e-9)
    assert model.tail_moment(weight, 2) == approx((shift + 3.5) ** 2 + 1 / 12, 1e-9)


@pytest.mark.parametrize("weight", [1e-12, 0.01, 0.025, 0.1, 0.2, 0.25, 0.3, 0.5, 0.7, 0.99])
@pytest.mark.parametrize("kind", ["histogram", "mixture"])
def test_the_side_of_a_gap_does_not_depend_on_the_weight(kind, weight):
    assert from_scipy(two_boxes(kind, weight, 0)).value_at_risk(weight) == 1


def test_a_tail_above_a_gap_holds_no_gains():
    model = from_scipy(two_boxes("mixture", 0.1, -2))
    assert model.tail_moment(0.1, 1.5) == approx((2**2.5 - 1) / 2.5, 1e-9)


def test_between_two_normals_the_tails_balance():
    """At eps = 0.001 VaR solves 0.999 Φ(-x) = 0.001 Φ(x - 1000), where both sides underflow."""
    far = stats.Mixture([stats.Normal(), stats.Normal(mu=1000)], weights=[0.999, 0.001])
    var = from_scipy(far).value_at_risk(0.001)
    assert special.log_ndtr(var - 1000) - special.log_ndtr(-var) == approx(math.log(999), 1e-9)


@pytest.mark.parametrize(
    "dist",
    [
        own(pdf=lambda x: 0.99 * stats.norm.pdf(x) + 0.01 * stats.norm.pdf(x, 30)),
        stats.Mixture([Gamma(a=2), stats.Normal(mu=1e4)], weights=[0.99, 0.01]),
    ],
)
def test_a_valley_that_cannot_be_resolved_is_refused_at_its_level_only(dist):
    model = from_scipy(dist)
    for method in (model.value_at_risk, model.pelve):
        with pytest.raises(ValueError, match="rounding would decide"):
            method(0.01)
    assert model.dual_pelve(0.01) == approx(2, 1e-9)
    assert model.value_at_risk(0.011) < 10


@pytest.mark.parametrize("sign", [1, -1])
def test_weighted_scenarios_equal_the_sample_that_repeats_them(sign):
    random = np.random.default_rng(0)
    losses, counts = (
        sign * random.permutation(60)[:12] / 4,
        random.multinomial(88, [1 / 12] * 12) + 1,
    )
    weighted = from_scipy(stats.rv_discrete(values=(losses, counts / 100)))
    repeated = from_sample(np.repeat(losses, counts))
    levels = [0.015, *(np.cumsum(counts[np.argsort(-losses)]) / 100)]
    got, expected = (model.curve(levels, order=3).to_numpy() for model in (weighted, repeated))
    assert got == approx(expected, 1e-9, nan_ok=True)


@pytest.mark.parametrize(
    "dist",
    [
        stats.bernoulli(0.01),
        stats.poisson(3, loc=-20),
        stats.nbinom(0.5, 0.01),
        stats.skellam(3, 250),
        stats.dlaplace(2),
        stats.zipf(6),
        stats.poisson_binom([0.1, 0.3, 0.02]),
    ],
)
def test_discrete_families_against_scipy(dist):
    model, step = pickle.loads(pickle.dumps(from_scipy(dist))), dist.isf(0.02)
    assert model.value_at_risk(dist.sf(step)) == step
    assert model.value_at_risk(dist.sf(step) * (1 - 1e-6)) == step + 1
    assert model.expected_shortfall(1) == approx(dist.mean(), 1e-9, 1e-15)
    assert model.tail_moment(1, 2) == approx(dist.var() + dist.mean() ** 2, 1e-9)


def test_a_discrete_top_is_flat_and_a_discrete_power_tail_is_summed():
    coin = from_scipy(stats.Binomial(n=2, p=0.5))
    assert coin.curve([0.2]).row(0) == (0.2, 2, 2, 1, 1)
    assert coin.curve([0.25]).row(0) == approx((0.25, 1, 2, 4, 1), 1e-12)
    zipf = from_scipy(stats.zipf(2.5))
    assert zipf.expected_shortfall(1) == approx(special.zeta(1.5) / special.zeta(2.5), 1e-8)
    with pytest.raises(ValueError, match=r"infinite; use an order below its tail index, 1\.5"):
        zipf.tail_moment(0.1, 2)


@pytest.mark.parametrize(
    ("dist", "b"),
    [
        *[(stats.beta(2, b), b) for b in (0.2, 0.1, 0.01, 0.001)],
        (stats.rdist(0.1), 0.05),
        (stats.pearson3(-20), 0.01),
        (stats.genpareto(-20), 0.05),
        (7 - Gamma(a=0.1), 0.1),
        (stats.Mixture([stats.Uniform(a=0, b=1), Beta(a=2, b=0.1) * 0.7 + 0.6]), 0.1),
    ],
)
def test_a_steep_bounded_tail_is_not_flat(dist, b):
    """Where the density is like distance^(b - 1), the tail is generalised Pareto of shape -1/b."""
    model, pelve = from_scipy(dist), (1 + 1 / b) ** b
    assert model.pelve(0.01) == approx(pelve, 1e-7)
    assert model.dual_pelve(0.01) == approx(pelve, 1e-7)
    assert model.equivalent_level(0.01, 3) == approx(0.01 * pelve, 1e-7)
    assert model.higher_order_pelve(0.01, 2) == approx((2 * special.beta(1 + 1 / b, 2)) ** -b, 1e-7)


def test_the_hazard_rate_of_a_steep_or_far_tail_keeps_its_digits():
    """Beta(1, b) has the hazard rate b / (1 - x), where 1 - x is eps^(1 / b)."""
    assert from_scipy(stats.beta(1, 0.1)).hazard_rate(0.01) == approx(0.1 * 1e20, 1e-7)
    assert from_scipy(stats.expon(1e15, 4)).hazard_rate(0.01) == approx(0.25, 1e-9)


def test_steep_members_keep_their_digits_in_multi_pelve():
    """The less steep member's changes are 1e10 times the other's, so it decides."""
    members = [from_scipy(stats.beta(2, b)) for b in (0.1, 0.05)]
    assert multi_pelve(members, 0.01, "mse") == approx(11**0.1, 1e-9)
    assert multi_pelve(members, 0.01, "systemic") == approx(11**0.1, 1e-9)


def test_a_tail_too_steep_for_floats_is_refused():
    steep = from_scipy(stats.Mixture([stats.Uniform(a=-1, b=0), Beta(a=2, b=0.001)]))
    with pytest.raises(ValueError, match="though it is not flat"):
        steep.pelve(0.01)
    members = [from_scipy(stats.beta(2, b)) for b in (0.001, 0.002)]
    with pytest.raises(ValueError, match="too small for floats"):
        multi_pelve(members, 0.01, "mse")


def test_a_far_location_leaves_the_equivalent_level_its_digits():
    """As the location grows, the root of any moment tends to ES."""
    for far, near in [
        (from_scipy(stats.norm(1e15)), from_scipy(stats.norm())),
        (from_sample(1e13 + np.arange(999.0) ** 2 / 64), from_sample(np.arange(999.0) ** 2)),
    ]:
        assert far.equivalent_level(0.01, 2) == approx(0.01 * near.pelve(0.01), 1e-9)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", ["mixture", "density"])
def test_a_rare_far_component_counts(kind, sign):
    parts = [stats.Normal(), stats.Normal(mu=sign * 1e9, sigma=1e6)]
    mixture = stats.Mixture(parts, weights=[1 - 1e-10, 1e-10])
    model = from_scipy(mixture if kind == "mixture" else own(pdf=mixture.pdf))
    normal_shortfall = stats.norm.pdf(stats.norm.isf(0.01)) / 0.01
    assert model.expected_shortfall(0.01) == approx(normal_shortfall + 10 * (sign > 0), 1e-8)
    assert model.expected_shortfall(1) == approx(sign * 0.1, 1e-9)
    assert model.tail_moment(1, 2) == approx(1 + 1e-10 * (1e18 + 1e12), 1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_range_that_ends_at_a_gap_stays_on_its_side(sign):
    boxes = [stats.Uniform(a=0, b=1), stats.Uniform(a=0, b=1) + sign * 1e14]
    model = from_scipy(stats.Mixture(boxes, weights=[0.99, 0.01]))
    low, high = (0.01, 0.01 + 0.99e-5) if sign > 0 else (0.99 - 0.99e-5, 0.99)
    assert model.range_value_at_risk(low, high) == approx(0.5 + sign * (0.5 - 5e-6), 1e-8)


def test_a_peak_too_narrow_to_find_is_refused():
    def pdf(x):
        return (1 - 1e-10) * stats.norm.pdf(x) + 1e-10 * stats.norm.pdf(x, 1e9)

    with pytest.raises(ValueError, match=r"adds up to 0\.9999999999, or has a peak"):
        from_scipy(own(pdf=pdf))


def test_the_worse_of_two_draws_from_a_whole_mixture():
    """Two draws from different boxes give the upper one's mean, and from one box 2/3 of it."""
    expected = 0.9**2 * 2 / 3 + 2 * 0.9 * 0.1 * 3.5 + 0.1**2 * (3 + 2 / 3)
    assert from_scipy(two_boxes("mixture", 0.1, 0)).higher_order_shortfall(1, 2) == approx(expected)
    twins = from_scipy(stats.Mixture([stats.Normal(), stats.Normal()]))
    assert twins.higher_order_shortfall(1, 2) == approx(1 / math.sqrt(math.pi), 1e-9)


def test_samples_of_a_mixture_follow_it():
    mixture = stats.Mixture(
        [stats.Normal(), Gamma(a=2), stats.Normal(mu=4)], weights=[0.5, 0.3, 0.2]
    )
    draws = from_scipy(mixture).sample(20_000, seed=1)
    assert (draws[:5] == from_scipy(mixture).sample(5, seed=1)).all()
    assert stats.kstest(draws, mixture.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("dist", "mean"),
    [
        (stats.jf_skew_t(4, 1), stats.jf_skew_t(4, 1).mean()),
        (stats.fisk(1.001), stats.fisk(1.001).mean()),
        (stats.weibull_min(0.05), math.factorial(20)),
        (stats.gamma(0.001), 0.001),
        (stats.pearson3(9, 1), 1),
        (stats.pearson3(-9, 1), 1),
        (stats.exp(stats.Normal(sigma=10)), math.exp(50)),
    ],
)
def test_a_finite_mean_is_computed(dist, mean):
    assert from_scipy(dist).expected_shortfall(1) == approx(mean, 1e-9)


def test_far_in_a_skewed_t_pelve_is_that_of_its_tail_index():
    assert from_scipy(stats.jf_skew_t(4, 1)).pelve(1e-8) == approx(4, 1e-7)  # the index is 2b


def test_a_huge_tail_does_not_swamp_the_rest():
    """The lognormal's partial mean is exp(σ² / 2) Φ(z - σ)."""
    expected = math.exp(50 + special.log_ndtr(special.ndtri(0.7) - 10)) / 0.7
    assert from_scipy(stats.lognorm(10)).range_value_at_risk(0.3, 1) == approx(expected, 1e-9)
    gains = from_scipy(-stats.exp(stats.Normal(sigma=10)))
    assert gains.expected_shortfall(0.7) == approx(-expected, 1e-9)


@pytest.mark.parametrize(
    ("alpha", "beta", "parameterization"),
    [(1.7, -0.5, "S0"), pytest.param(1.2, 1, "S1", marks=pytest.mark.slow)],
)
def test_stable_laws_against_scipy_and_their_tail_index(alpha, beta, parameterization):
    dist = stats.levy_stable(alpha, beta, 1, 2)
    dist.parameterization = parameterization
    model = from_scipy(dist)
    assert [dist.sf(model.value_at_risk(eps)) for eps in (0.01, 0.9)] == approx([0.01, 0.9], 1e-8)
    shift = 2 * beta * math.tan(math.pi * alpha / 2) * (parameterization == "S0")
    assert model.expected_shortfall(1) == approx(1 - shift, 1e-10)
    assert model.pelve(1e-15) == approx((alpha / (alpha - 1)) ** alpha, 1e-8)


@pytest.mark.parametrize("terminal", ["1", "0"])
def test_a_slow_call_shows_progress(terminal, monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", terminal)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("pelve_frames._core.progress._QUIET_SECONDS", 0)
    shown, deadline = [], time.monotonic() + 30

    def pdf(x):
        while "from_scipy" not in "".join(shown) and time.monotonic() < deadline:
            time.sleep(0.01)
            shown.append(capsys.readouterr().err)
        return np.exp(-x)

    assert from_scipy(own(0, pdf=pdf, ppf=stats.expon.ppf)).pelve(0.01) == approx(math.e)
    assert "from_scipy" in "".join(shown)
