"""Calibration, against the formulas of Assa, Lin and Wang and against quadrature of VaR."""

import math
import pickle
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

from pelve_frames.models import TailModel, calibrate, calibrate_curve, from_sample, from_scipy


def pareto_shape(c):
    return brentq(lambda xi: -math.log1p(-xi) / xi - math.log(c), -50, 0.999, xtol=1e-15)


def theorem_1(e1, c1, e2, c2):
    """Cases 2 to 5, letter for letter."""
    t1, t2 = c1 * e1, c2 * e2
    if c1 == 1:
        a2 = -(e1 + e2) / (t2 - e2) ** 2
        return lambda u: np.interp(u, [e1, e2, t2], [1, 0, a2 * (t2 - e2)])
    xi = pareto_shape(c1)

    def k(u):
        return (u**-xi - 1) / xi

    whole = (e1 ** (1 - xi) / (1 - xi) - e1) / xi
    if t1 == t2:
        knots, slopes = [e1, e2, t2], [0, 2 * (k(e1) * e1 - whole) / (t2 - e2) ** 2]
    elif t1 <= e2:
        a1 = -(t1 ** (-xi - 1))
        a2 = (a1 * (e2**2 - t1**2) + 2 * (k(t1) - k(e1)) * t1) / (t2 - e2) ** 2
        knots, slopes = [t1, e2, t2], [a1, a2]
    else:
        a1 = (k(e1) * e1 - whole) / ((e2 - e1) * (t1 - (e1 + e2) / 2))
        knots, slopes = [e1, e2, t1, t2], [a1, 0, 2 * t1 * a1 * (e2 - e1) / (t1 - t2) ** 2]
    values = k(knots[0]) + np.append(0, np.cumsum(np.diff(knots) * slopes))
    return lambda u: k(u) if u < knots[0] else np.interp(u, knots, values)


def quantiles(model, levels):
    return np.array([model.value_at_risk(u) for u in levels])


class Plain(TailModel):
    """Hides the closed forms, so that PELVE comes from VaR and ES alone."""

    def __init__(self, model):
        self.model = model

    def value_at_risk(self, eps):
        return self.model.value_at_risk(eps)

    def expected_shortfall(self, eps):
        return self.model.expected_shortfall(eps)


def random_targets(rng, decades, least_step):
    """Admissible, with flat tails, equal reaches and reaches of 1 among them."""
    levels = np.sort(10 ** rng.uniform(-decades, -0.4, rng.integers(1, 9)))
    targets, reach, flat = {}, 0.0, True
    for eps in levels.tolist():
        stay = rng.random() < 0.15 and (flat or reach > eps)
        reach = min(max(eps, reach) * (1 if stay else 1 + 10 ** rng.uniform(least_step, 0.8)), 1)
        targets[eps], flat = reach / eps, flat and stay
    return targets


@pytest.mark.parametrize("as_printed", [False, True])
def test_random_targets_come_back_from_var_and_es(as_printed):
    rng = np.random.default_rng(4)
    for _ in range(100):
        targets = random_targets(rng, 3, -0.7)
        model = calibrate(targets, as_printed=as_printed)
        assert {eps: Plain(model).pelve(eps) for eps in targets} == pytest.approx(targets, abs=1e-8)
        values = quantiles(model, np.geomspace(1e-5, 1, 25))
        assert (np.diff(values) <= 1e-14 * np.abs(values[1:])).all()


def test_extreme_random_targets_come_back():
    rng = np.random.default_rng(5)
    for _ in range(100):
        targets = random_targets(rng, 11, -6)
        model = calibrate(targets)
        assert {eps: model.pelve(eps) for eps in targets} == pytest.approx(targets, rel=1e-10)


@pytest.mark.parametrize("c", [1.3, 2, math.e, 4, 20])
@pytest.mark.parametrize("levels", [[0.05], [0.001, 0.01, 0.02, 0.05]])
def test_constant_pelve_is_generalised_pareto(c, levels):
    pareto = stats.genpareto(0 if c == math.e else pareto_shape(c), scale=7)
    scale = {eps: pareto.isf(eps) for eps in {0.05, levels[0]}}
    model = calibrate(dict.fromkeys(levels, c), scale_to=scale)
    at = [1e-7, 0.003, 0.06]
    assert quantiles(model, at) == pytest.approx(pareto.isf(at), rel=1e-7)


@pytest.mark.parametrize(
    ("c1", "c2"), [(1, 3), (8, 2), (3, 2.5), (4, 16), (6, 2), (15, 5)], ids=str
)
def test_theorem_1(c1, c2):
    e1, e2 = 1 / 64, 1 / 16
    paper = theorem_1(e1, c1, e2, c2)
    scale = {eps: paper(eps) for eps in (e1, c2 * e2)}
    model = calibrate({e1: c1, e2: c2}, scale_to=scale, as_printed=True)
    at = np.linspace(0.001, c2 * e2, 60)
    assert quantiles(model, at) == pytest.approx([paper(u) for u in at], rel=1e-9, abs=1e-9)
    assert model.arbitrary_beyond == c2 * e2


def test_case_1_is_a_constant():
    model = calibrate({0.01: 1, 0.05: 1}, scale_to={0.05: 9})
    assert [model.value_at_risk(1e-9), model.expected_shortfall(0.05)] == [9, 9]
    assert [model.pelve(0.05), model.dual_pelve(0.05)] == [1, 1]


@pytest.mark.parametrize("share", [0.99, 1.01])
def test_remark_1_holds_up_to_the_bound_of_proposition_7(share):
    e1, c1, e2 = 0.05, 3.6, 0.1
    xi, t1 = pareto_shape(c1), c1 * e1
    bound = t1 / e2 * (e1**-xi - t1**-xi) / (e2**-xi - t1**-xi)
    model = calibrate({e1: c1, e2: share * bound}, scale_to={0.01: 0.01**-xi, e1: e1**-xi})
    assert (model.value_at_risk(t1) == pytest.approx(t1**-xi)) == (share < 1)
    assert (np.diff(quantiles(model, np.linspace(0.01, 1, 100))) < 0).all()


def test_figure_6_follows_the_papers_recursion():
    model = calibrate({0.005: 4, 0.025: 3, 0.1: 2.5}, as_printed=True)
    knots = [0.025, 0.075, 0.1, 0.25]
    a2, onward, a3 = np.diff(quantiles(model, knots)) / np.diff(knots)
    assert onward == pytest.approx(a2)
    assert a3 == pytest.approx(a2 * (0.1**2 + 0.075**2 - 2 * 3 * 0.025**2) / 0.15**2)


def test_measures_agree_with_quadrature_and_samples():
    model = calibrate({0.01: 3, 0.02: 2.6, 0.05: 2.4}, scale_to={0.01: 50, 0.05: 30})
    knots = [0, 0.01, 0.02, 0.05, 0.12, 1]
    areas = [quad(model.value_at_risk, *edges)[0] for edges in pairwise(knots)]
    for eps, area in zip(knots[1:], np.cumsum(areas), strict=True):
        assert model.expected_shortfall(eps) == pytest.approx(area / eps, rel=1e-8)
        assert model.dual_pelve(eps) == pytest.approx(Plain(model).dual_pelve(eps), rel=1e-9)
    assert model.range_value_at_risk(0.02, 0.05) == pytest.approx(areas[2] / 0.03)
    squares = [quad(lambda u: model.value_at_risk(u) ** 2, *e)[0] for e in pairwise(knots[:4])]
    assert model.tail_moment(0.05, 2) == pytest.approx(sum(squares) / 0.05, rel=1e-7)
    draws = model.sample(100_000, seed=1, eps=0.05)
    assert (draws > 50).mean() == pytest.approx(0.2, abs=0.005)
    assert (model.sample(100_000, seed=1) > 30).mean() == pytest.approx(0.05, abs=0.003)
    assert (pickle.loads(pickle.dumps(model)).sample(100_000, seed=1, eps=0.05) == draws).all()
    assert model.pelve(0.9) == math.inf


def test_danish_fire_at_seven_overlapping_levels(real_data):
    claims = from_sample(pl.read_csv(real_data / "danishuni.csv")["Loss"])
    levels = [0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1]
    model = calibrate({eps: claims.pelve(eps) for eps in levels}, scale_to=claims)
    for eps in levels:
        assert Plain(model).pelve(eps) == pytest.approx(claims.pelve(eps), abs=1e-8)
    assert quantiles(model, levels) == pytest.approx(quantiles(claims, levels), rel=0.02)


@pytest.mark.parametrize(("z", "xi"), [(1 / 2, -1), (1 / math.e, 0), (0.9**10, 0.1)])
def test_constant_curves_give_table_2(z, xi):
    pareto = stats.genpareto(xi)
    model = calibrate_curve(lambda _: 1 / z, scale_to=from_scipy(pareto), down_to=1e-3)
    at = [1e-9, 1e-3, 0.2, 0.9]
    assert quantiles(model, at) == pytest.approx(pareto.isf(at), rel=1e-9)


def test_figure_11_meets_its_curve_and_lies_near_the_known_solution():
    def curve(x):
        return x / math.log(x / -math.expm1(-x))

    model = calibrate_curve(curve, scale_to={0.01: math.exp(-0.01), 0.2: math.exp(-0.2)})
    at = [1.234e-5, 0.0123, 0.3, 0.77, 1]
    assert [Plain(model).dual_pelve(x) for x in at] == pytest.approx(list(map(curve, at)), rel=1e-6)
    assert quantiles(model, at[:3]) == pytest.approx(np.exp(-np.array(at[:3])), rel=0.01)


def test_the_normal_curve_gives_the_normal_pelve():
    normal = from_scipy(stats.norm())
    model = calibrate_curve(normal.dual_pelve, down_to=1e-3)
    assert model.pelve(0.01) == pytest.approx(normal.pelve(0.01), rel=1e-6)


TWO = {0.01: 3, 0.05: 3}


@pytest.mark.parametrize(
    ("targets", "scale_to", "message"),
    [
        ([3], None, "must map eps to PELVE"),
        ({}, None, "from 1 to 1,000"),
        ({0.05: 0.9}, None, "at least 1"),
        ({0.05: 21}, None, "at most 20, got 21"),
        ({0.99: 2.5}, None, "1 - eps = 0.01"),
        ({5: 2.5}, None, "use 0.05"),
        ({0.05: math.inf}, None, "below the mean loss"),
        ({0.05: math.nan}, None, "finite"),
        ({0.05: None}, None, "must be a number"),
        ({0.05: 3, 1 - 0.95: 3}, None, "twice"),
        ({0.01: 9, 0.02: 3}, None, "must not fall.* second PELVE to 4.5, or lower the first to 6"),
        ({0.01: 2, 0.05: 1}, None, "flat tail"),
        ({2.0**-k: 1 + 1e-9 for k in range(1, 30)}, None, "orders of magnitude"),
        (TWO, {0.01: 5}, "two VaRs"),
        (TWO, {0.01: -5, 0.05: -3}, "check the signs"),
        (TWO, {0.01: 5, 0.5: 3}, "say nothing"),
        (TWO, [5, 3], "from_sample"),
        ({0.01: 10, 0.05: 2}, {0.01: 5, 0.05: 3}, "make VaR equal"),
        ({0.01: 3}, {0.01: -5}, "positive loss"),
    ],
)
def test_impossible_targets_name_the_constraint(targets, scale_to, message):
    with pytest.raises((TypeError, ValueError), match=message):
        calibrate(targets, scale_to=scale_to)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (TWO, "use `calibrate`"),
        (lambda _: 1, "above 1"),
        (lambda _: math.nan, "finite"),
        (lambda eps: 2 if eps < 0.1 else 4, "must rise"),
        (lambda _: 1.01, "raise `down_to`"),
    ],
)
def test_impossible_curves_name_the_constraint(curve, message):
    with pytest.raises((TypeError, ValueError), match=message):
        calibrate_curve(curve)
