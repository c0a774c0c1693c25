"""Models of scipy's distributions against the papers' tables, closed forms and quadrature."""

import math
import pickle

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import special, stats
from scipy.integrate import quad

from pelve_frames.models import (
    TailModel,
    from_sample,
    from_scipy,
    limiting_es_ratio,
    pelve_from_tail_index,
    tail_index_from_pelve,
)

# Wang's slides, "Typical values of PELVE", at 0.1, 0.05, 0.01 and 0.005.
TYPICAL = [
    (stats.uniform(), [2.00] * 4),
    (stats.norm(), [2.46, 2.51, 2.58, 2.59]),
    (stats.expon(), [2.72] * 4),
    (stats.lognorm(0.2), [2.56, 2.61, 2.66, 2.67]),
    (stats.lognorm(0.5), [2.76, 2.79, 2.81, 2.81]),
    (stats.lognorm(1), [3.23, 3.19, 3.13, 3.11]),  # printed as 3.10; see the test below
    (stats.t(2), [3.60, 3.80, 3.96, 3.98]),
    (stats.t(10), [2.58, 2.65, 2.74, 2.77]),
    (stats.t(30), [2.49, 2.55, 2.63, 2.65]),
    (stats.pareto(2), [4.00] * 4),
    (stats.pareto(4), [3.16] * 4),
    (stats.pareto(10), [2.87] * 4),
]


class Plain(TailModel):
    """Has only the two methods that a user writes."""

    def __init__(self, model):
        self.model = model

    def value_at_risk(self, eps):
        return self.model.value_at_risk(eps)

    def expected_shortfall(self, eps):
        return self.model.expected_shortfall(eps)


def disguised(family):
    """The same law, which `from_scipy` does not recognise and so integrates."""
    return type("Disguised", (type(family),), {})(a=family.a, b=family.b, name=family.name)


@pytest.mark.parametrize(("dist", "printed"), TYPICAL)
def test_typical_values(dist, printed):
    curve = from_scipy(dist).curve([0.1, 0.05, 0.01, 0.005])
    assert curve["pelve"].to_list() == approx(printed, abs=0.005)


def test_the_one_typical_value_that_is_rounded_down():
    """By quadrature, ES at 3.105 × 0.005 is still above VaR."""
    dist, level = stats.lognorm(1), 3.105 * 0.005
    area, _ = quad(lambda x: x * dist.pdf(x), dist.isf(level), math.inf, epsabs=0, epsrel=1e-11)
    assert area / level > dist.isf(0.005) * (1 + 1e-7)


def test_assa_lin_wang_table_1_atoms():
    assert from_sample([7.0] * 200).curve([0.005, 0.1, 0.9])["pelve"].to_list() == [1, 1, 1]
    assert from_sample([1] * 30 + [0] * 70).curve([0.01, 0.29])["pelve"].to_list() == [1, 1]


@pytest.mark.parametrize(
    ("dist", "constant"),
    [
        (stats.uniform(), 2),
        (stats.expon(scale=3), math.e),
        *[(stats.genpareto(xi), (1 - xi) ** (-1 / xi)) for xi in (-0.5, 0.1, 0.5, 0.9)],
    ],
)
def test_assa_lin_wang_tables_1_and_2(dist, constant):
    for model in (from_scipy(dist), Plain(from_scipy(dist))):
        for eps in (1e-5, 0.01, 0.999 / constant, 1 / constant):
            assert model.pelve(eps) == approx(constant, 1e-9)
        for eps in (1e-5, 0.3, 1):
            assert model.dual_pelve(eps) == approx(constant, 1e-9)
        assert model.pelve(1.001 / constant) == model.pelve(1) == math.inf


@pytest.mark.parametrize(
    ("dist", "printed"),
    [
        (stats.norm(), [2.6884, 2.691084]),  # printed as 2.6909; this is from 50 digits
        (stats.lognorm(1), [2.9167, 2.9077]),
        (stats.lognorm(0.5), [2.7944, 2.7920]),
        (stats.lognorm(0.2), [2.7290, 2.729855]),  # printed as 2.7287; likewise
        (stats.t(2), [4.0, 4.0]),
        (stats.t(3), [3.375, 3.375]),
    ],
)
def test_assa_lin_wang_table_3(dist, printed):
    model = from_scipy(dist)
    assert model.pelve(1e-10) == approx(printed[0], abs=1e-4)
    assert model.pelve(1e-11) == approx(printed[1], abs=1e-4 if len(str(printed[1])) < 8 else 1e-6)


@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (stats.norm, ()),
        (stats.expon, ()),
        (stats.uniform, ()),
        (stats.t, (1.2,)),
        (stats.t, (40,)),
        (stats.lognorm, (1.5,)),
        (stats.pareto, (1.1,)),
        (stats.lomax, (3,)),
        (stats.genpareto, (-0.4,)),
    ],
)
def test_closed_forms_and_the_integrated_density_agree(family, shapes):
    levels = [1e-11, 1e-6, 0.05, 0.7, 1]
    closed = from_scipy(family(*shapes, loc=3, scale=2)).curve(levels).to_numpy()
    integrated = from_scipy(disguised(family)(*shapes, 3, 2)).curve(levels).to_numpy()
    assert integrated == approx(closed, 1e-7 if family is stats.genpareto else 1e-9)
    assert closed[:, 1] == approx(family(*shapes, 3, 2).isf(levels), 1e-12)


@pytest.mark.parametrize("eps", [1e-11, 1e-4, 0.2, 0.9])
def test_other_families_against_their_closed_forms(eps):
    var = special.gammainccinv(0.3, eps)
    gamma = from_scipy(stats.gamma(0.3))
    assert gamma.value_at_risk(eps) == approx(var, 1e-10)
    assert gamma.expected_shortfall(eps) == approx(0.3 * special.gammaincc(1.3, var) / eps, 1e-10)
    # The log-logistic quantile is ((1 - u) / u)^(1 / c).
    area = special.betainc(2 / 3, 4 / 3, eps) * special.beta(2 / 3, 4 / 3)
    assert from_scipy(stats.fisk(3)).expected_shortfall(eps) == approx(area / eps, 1e-10)
    # Beta(1, b) is generalised Pareto with the shape -1 / b; its density is unbounded at 1.
    assert from_scipy(stats.beta(1, 0.5)).dual_pelve(eps) == approx(math.sqrt(3), 1e-7)


def test_steps_mixtures_and_bare_distribution_functions():
    histogram = stats.rv_histogram(([5, 0, 3, 2, 0], [0, 1, 2, 3, 5, 6]), density=False)
    assert from_scipy(histogram).expected_shortfall(0.5) == approx(0.4 * 4 + 0.6 * 2.5, 1e-10)

    mixture = stats.Mixture([stats.Normal(), stats.Normal(mu=9, sigma=3)], weights=[0.98, 0.02])
    var = float(mixture.iccdf(0.01))
    area, _ = quad(lambda x: x * mixture.pdf(x), var, 60)
    assert from_scipy(mixture).expected_shortfall(0.01) == approx(area / 0.01, 1e-9)

    class Bare(stats.rv_continuous):
        def _cdf(self, x):
            return -np.expm1(-x)

        def _isf(self, u):
            return -np.log(u)

    assert from_scipy(Bare(a=0)).pelve(0.01) == approx(math.e, 1e-10)


@pytest.mark.parametrize(
    ("far", "near"),
    [
        (stats.norm(1e15, 1e-3), stats.norm()),
        (stats.t(df=3, loc=-1e12), stats.t(3)),
        (stats.gamma(2, 1e14, 1e-5), stats.gamma(2)),
        (stats.Normal(mu=1e15, sigma=2), stats.norm()),
        (stats.Uniform(a=1e9, b=1e9 + 1), stats.uniform()),
        (stats.Logistic() * 2 + 1e13, stats.logistic()),
        (1e13 - stats.Logistic(), stats.logistic()),
    ],
)
def test_location_and_scale_cost_no_digits(far, near):
    far, near = pickle.loads(pickle.dumps(from_scipy(far))), from_scipy(near)
    assert far.pelve(1e-11) == approx(near.pelve(1e-11), 1e-11)
    assert far.dual_pelve(0.05) == approx(near.dual_pelve(0.05), 1e-11)


@settings(max_examples=25)
@given(st.floats(0.4, 8), st.floats(-11, -1))
def test_dual_pelve_undoes_pelve(shape, exponent):
    model, eps = from_scipy(stats.weibull_min(shape)), 10**exponent
    pelve = model.pelve(eps)
    assert model.dual_pelve(pelve * eps) == approx(pelve, 1e-9)


@pytest.mark.parametrize(("low", "high"), [(0, 0.1), (0.01, 0.05), (0.05, 0.05 + 1e-9), (0.6, 1)])
def test_range_value_at_risk_against_quadrature(low, high):
    area, _ = quad(stats.t(4, 1).isf, low, high, epsabs=0, epsrel=1e-11)
    got = from_scipy(stats.t(4, 1)).range_value_at_risk(low, high)
    assert got == approx(area / (high - low), 1e-10)


def test_samples_are_seeded_and_follow_the_law():
    model = from_scipy(stats.gamma(2, scale=3))
    draws = model.sample(20_000, seed=1)
    assert (draws[:5] == model.sample(5, seed=1)).all()
    assert stats.kstest(draws, stats.gamma(2, scale=3).cdf).pvalue > 0.01


def test_tail_index():
    assert [round(limiting_es_ratio(a), 2) for a in (8, 4, 2)] == [1.02, 1.06, 1.26]  # the slides
    student = from_scipy(stats.t(3))
    ratio = student.expected_shortfall(2e-11) / student.value_at_risk(1e-11)
    assert limiting_es_ratio(3, 2) == approx(ratio, 1e-6)
    assert tail_index_from_pelve(math.e) == math.inf
    indices = [1 + 1e-9, 1.01, 2, 7, 99, 101, 1e5]
    pelve = pelve_from_tail_index(pl.col("index"))
    table = pl.DataFrame({"index": [*indices, 1.0, None]}, strict=False)
    assert table.select(pelve)["index"][1:4].to_list() == approx([101**1.01, 4, (7 / 6) ** 7])
    back = table.select(tail_index_from_pelve(pelve))["index"].to_list()
    assert back == [*(approx(index, 1e-9) for index in indices), None, None]


@pytest.mark.parametrize(
    "dist",
    [
        stats.t(1),
        stats.pareto(1),
        stats.genpareto(1.2),
        stats.cauchy(),
        stats.fisk(1),
        stats.invgamma(0.9),
        stats.levy_l(),
        stats.levy_stable(1, 0),
        stats.zipf(2),
        stats.alpha(100),
        stats.jf_skew_t(4, 0.5),
        stats.Mixture([stats.Normal(), -stats.make_distribution(stats.levy)()]),
    ],
)
def test_infinite_mean(dist):
    with pytest.raises(ValueError, match="infinite mean"):
        from_scipy(dist)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: from_scipy([1.0, 2.0]), TypeError, "from_sample"),
        (lambda: from_scipy(stats.multivariate_normal([0, 0])), TypeError, "one variable"),
        (lambda: from_scipy(stats.poisson), TypeError, r"poisson\(mu\)"),
        (lambda: from_scipy(stats.poisson([1, 2])), ValueError, "several"),
        (lambda: from_scipy(stats.geom(1e-8)), ValueError, "too many values"),
        (lambda: from_scipy(stats.gamma(2)).pelve(1e-200), ValueError, "resolved only down to"),
        (lambda: from_scipy(stats.norm(0, 1e-5)).tail_moment(0.1, 99), ValueError, "of floats"),
        (lambda: from_scipy(stats.studentized_range(3, 9)), ValueError, "too coarse"),
        (lambda: from_scipy(stats.t), TypeError, r"t\(df\)"),
        (lambda: from_scipy(stats.norm(0, -1)), ValueError, "does not allow"),
        (lambda: from_scipy(stats.norm([0, 1])), ValueError, "several"),
        (lambda: from_scipy(stats.lognorm(1e-9)), ValueError, "normal"),
        (lambda: from_scipy(stats.abs(stats.Normal(mu=1e12))), ValueError, "centre it"),
        (lambda: from_scipy(stats.norm).pelve(99), ValueError, "use 0.01"),
        (lambda: from_scipy(stats.norm).curve(0.05), TypeError, "several levels"),
        (lambda: tail_index_from_pelve(2.5), ValueError, "at least e"),
        (lambda: pelve_from_tail_index(1), ValueError, "infinite"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
