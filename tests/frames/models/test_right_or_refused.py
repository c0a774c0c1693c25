"""Random mixtures and scipy's families against mpmath: each result is right or refused."""

import math
import re
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

from literal_mixtures import LAWS, Component, Mixture, mp
from pelve_frames.models import from_scipy

SHAPES = {
    "lognormal": [0.25, 1, 2],
    "power": [0.125, 0.5, 3],
    "pareto": [2.5, 4],
    "weibull": [0.5, 1, 3],
}
TRUE_CAUSES = "rounding would decide|floats cannot tell|resolved only down to|too rare"
ERROR = 1e-6


def random_mixture(random):
    """Up to four components, of which all but the first may be rare, far, narrow or negated."""
    rare = ["0.2", "0.05", "0.01", "0.001", "1e-6", "1e-10"]
    weights = [Fraction(w) for w in random.choice(rare, random.integers(1, 4))]
    components = []
    for index, weight in enumerate([1 - sum(weights), *weights]):
        law = str(random.choice(list(LAWS)))
        shape = float(random.choice(SHAPES.get(law, [1])))
        loc = float(random.choice([-1e6, -30, -3, 0, 2, 5, 30, 1e3, 1e9])) if index else 0.0
        scale = float(random.choice([0.25, 1, 4, -1, -2]) * max(1, abs(loc) / 1000))
        components.append(Component(weight, law, shape, loc, scale))
    return Mixture(components)


def levels(mixture, random):
    """The weight of the uppermost components, which is the probability above a gap, and another."""
    falling = sorted(mixture.components, key=lambda c: -c.loc)
    at_gap = sum(c.weight for c in falling[: random.integers(1, len(falling))])
    return at_gap, Fraction(random.choice(["0.3", "0.05", "0.01", "1e-4", "1e-5"]))


def mixture_checks(model, exact, eps):
    """For each method, a function that tells whether its result is right."""
    level, var = float(eps), exact.value_at_risk(eps)
    es = exact.moment(eps, 1, var)

    def close(got, expected, size=1e-3):
        return abs(got - expected) <= ERROR * abs(expected) + 1e-9 * size

    def crosses(prob, order, target):
        """Whether the moment passes `target` within the allowed error of `prob`."""
        low, high = (min(Fraction(prob * (1 + sign * ERROR)), 1) for sign in (-1, 1))
        return exact.moment(low, order) >= target >= exact.moment(high, order)

    def pelve():
        got = model.pelve(level)
        if got == math.inf:
            return exact.above(mp.mpf(-1e30), 1) > var
        return crosses(got * level, 1, var)

    def equivalent_level():
        try:
            return crosses(model.equivalent_level(level, 2), 2, var**2)
        except ValueError as error:
            if "no equivalent level exists" not in str(error):
                raise
            return exact.above(mp.zero, 2) / exact.above(mp.zero) > var**2

    def range_value_at_risk():
        expected = (4 * es - exact.moment(eps / 4, 1)) / 3
        return close(model.range_value_at_risk(level / 4, level), expected)

    return {
        "value_at_risk": lambda: close(model.value_at_risk(level), var),
        "expected_shortfall": lambda: close(model.expected_shortfall(level), es),
        "pelve": pelve,
        "dual_pelve": lambda: close(model.dual_pelve(level), level / exact.above(es)),
        "range_value_at_risk": range_value_at_risk,
        "tail_moment": lambda: close(model.tail_moment(level, 2), exact.moment(eps, 2, var), 0),
        "higher_order_shortfall": lambda: close(
            model.higher_order_shortfall(level, 2), exact.second_order_shortfall(eps, var)
        ),
        **({"equivalent_level": equivalent_level} if var > 1e-9 else {}),
    }


def mixture_cases(seed):
    random = np.random.default_rng(seed)
    exact = random_mixture(random)
    model = from_scipy(exact.variable())
    for eps in levels(exact, random):
        yield (seed, eps, exact.components), mixture_checks(model, exact, eps)


def jones_faddy(u, b):
    """With a = 1, the beta variable behind it has a closed-form quantile."""
    rest = u ** (1 / b)
    return (1 - 2 * rest) * mp.sqrt(1 + b) / (2 * mp.sqrt(rest * (1 - rest)))


# For each family: its member of shape c, the range of c, and its quantile in closed form.
FAMILIES = {
    "beta": (lambda c: stats.beta(1, c), 0.05, 20, lambda u, c: 1 - u ** (1 / c)),
    "burr12": (lambda c: stats.burr12(c, 3), 0.8, 20, lambda u, c: (1 / mp.cbrt(u) - 1) ** (1 / c)),
    "fisk": (stats.fisk, 2.5, 30, lambda u, c: (1 / u - 1) ** (1 / c)),
    "genextreme": (stats.genextreme, 0.02, 8, lambda u, c: (1 - (-mp.log1p(-u)) ** c) / c),
    "genlogistic": (stats.genlogistic, 0.1, 30, lambda u, c: -mp.log(mp.expm1(-mp.log1p(-u) / c))),
    "gompertz": (stats.gompertz, 0.01, 50, lambda u, c: mp.log1p(-mp.log(u) / c)),
    "invweibull": (stats.invweibull, 2.5, 30, lambda u, c: (-mp.log1p(-u)) ** (-1 / c)),
    "jf_skew_t": (lambda c: stats.jf_skew_t(1, c), 1.2, 20, jones_faddy),
    "powerlaw": (stats.powerlaw, 0.05, 50, lambda u, c: (1 - u) ** (1 / c)),
    "truncexpon": (stats.truncexpon, 0.1, 40, lambda u, c: -mp.log(u + (1 - u) * mp.exp(-c))),
    "weibull_max": (stats.weibull_max, 0.1, 10, lambda u, c: -((-mp.log1p(-u)) ** (1 / c))),
    "weibull_min": (stats.weibull_min, 0.2, 30, lambda u, c: (-mp.log(u)) ** (1 / c)),
}


def family_checks(model, quantile, eps):
    """As `mixture_checks`. Losses have 250 digits, so that a steep tail does not round flat."""

    def mean(function, prob, order=1):
        """The mean of `function` of the loss over the tail, with the weights of ES of `order`."""

        def integrand(s):
            with mp.workdps(250):
                share = mp.exp(-s)
                value = function(quantile(min(prob, 1 - mp.mpf(1e-30)) * share))
                return order * (1 - share) ** (order - 1) * share * value / size

        with mp.workdps(10):
            return size * mp.quad(integrand, [0, 1, 10, 200], maxdegree=4)

    with mp.workdps(250):
        var = quantile(mp.mpf(eps))
        size = quantile(mp.mpf(eps) / 2) - var

    def crosses(multiplier, function, order=1):
        if multiplier == math.inf:
            return mean(function, 1, order) > 0
        low, high = (multiplier * eps * (1 + sign * ERROR) for sign in (-1, 1))
        return mean(function, low, order) > 0 > mean(function, high, order)

    def height(loss):
        return loss - var

    def dual_pelve():
        prob, excess = mp.mpf(eps / model.dual_pelve(eps)), mean(height, eps)
        with mp.workdps(250):
            return quantile(prob * (1 - ERROR)) > var + excess > quantile(prob * (1 + ERROR))

    def close(got, expected):
        return got == approx(float(expected), rel=ERROR, abs=0)

    checks = {
        "value_at_risk": lambda: close(model.value_at_risk(eps), var),
        "expected_shortfall": lambda: close(model.expected_shortfall(eps), var + mean(height, eps)),
        "pelve": lambda: crosses(model.pelve(eps), height),
        "dual_pelve": dual_pelve,
        "tail_moment": lambda: close(model.tail_moment(eps, 2), mean(lambda x: x * x, eps)),
        "higher_order_pelve": lambda: crosses(model.higher_order_pelve(eps, 2.5), height, 2.5),
    }
    if var > 0 and eps < 0.01:
        checks["equivalent_level"] = lambda: crosses(
            model.equivalent_level(eps, 2) / eps, lambda x: (x * x - var * var) / var
        )
    return checks


def family_cases(seed):
    random, name = np.random.default_rng(seed), list(FAMILIES)[seed % len(FAMILIES)]
    member, least, most, quantile = FAMILIES[name]
    shape = math.exp(random.uniform(math.log(least), math.log(most)))
    eps = float(random.choice([0.2, 0.05, 1e-3, 1e-6, 1e-11]))
    model = from_scipy(member(shape))
    yield (name, shape, eps), family_checks(model, lambda u: quantile(u, mp.mpf(shape)), eps)


def outcomes(cases, seeds):
    """For each result "right", "wrong" or the refusal, and what was asked."""
    for seed in seeds:
        for case, checks in cases(seed):
            for method, is_right in checks.items():
                try:
                    outcome = "right" if is_right() else "wrong"
                except ValueError as error:
                    outcome = str(error)
                yield outcome, (method, *case)


@pytest.mark.parametrize(
    ("cases", "seeds"),
    [
        (mixture_cases, range(1)),
        (family_cases, range(1)),
        pytest.param(mixture_cases, range(1, 8), marks=pytest.mark.slow),
        pytest.param(family_cases, range(1, 28), marks=pytest.mark.slow),
    ],
)
def test_each_result_is_right_or_refused_and_refusals_are_few(cases, seeds):
    results = list(outcomes(cases, seeds))
    others = [(outcome, asked) for outcome, asked in results if outcome != "right"]
    assert [(o, asked) for o, asked in others if not re.search(TRUE_CAUSES, o)] == []
    assert len(others) <= 0.02 * len(results), others
