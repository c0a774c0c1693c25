"""The exact measures of capital × X + Y, the two further limits, and the example."""

import math
import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from pelve_frames.models import (
    TailModel,
    dependent_shock_probability,
    from_sample,
    from_scipy,
    light_shock_probability,
    shock,
)

NORMAL, UNIFORM = from_scipy(stats.norm()), from_scipy(stats.uniform())
PARETO = from_scipy(stats.pareto(3))


class Own(TailModel):
    def __init__(self, var, es=None):
        self.var, self.es = var, es

    def value_at_risk(self, eps):
        return self.var(eps)

    def expected_shortfall(self, eps):
        return self.es(eps)


def measures(model, eps):
    return model.value_at_risk(eps), model.expected_shortfall(eps), model.pelve(eps)


@pytest.mark.parametrize("eps", [0.3, 1e-11])
@pytest.mark.parametrize(
    ("x", "y", "total"),
    [
        (stats.norm(0.01, 0.03), stats.norm(2, 4), stats.norm(3, 5)),
        (stats.gamma(0.5, scale=0.01), stats.gamma(2), stats.gamma(2.5)),
    ],
)
def test_families_that_are_closed_under_sums(x, y, total, eps):
    model = pickle.loads(pickle.dumps(shock(100, from_scipy(x), from_scipy(y))))
    assert measures(model, eps) == pytest.approx(measures(from_scipy(total), eps), rel=1e-9)
    assert model.tail_probability(total.isf(eps)) == pytest.approx(eps, rel=1e-9, abs=0)
    assert model.expected_shortfall(1) == pytest.approx(total.mean())


def test_two_uniforms_make_a_triangle():
    model = shock(1, UNIFORM, UNIFORM)
    assert measures(model, 0.02) == pytest.approx((1.8, 2 - 0.4 / 3, 2.25), rel=1e-9)
    assert [model.tail_probability(loss) for loss in (-1, 0.5, 2)] == pytest.approx([1, 0.875, 0])


def test_pelve_at_its_extremes():
    assert shock(1, UNIFORM, UNIFORM).pelve(0.6) == math.inf  # VaR is below the mean
    assert shock(1, from_sample([0, 1]), from_sample([0, 1])).pelve(0.1) == 1


def test_an_infinite_mean_has_var_but_no_es():
    cauchy = Own(lambda eps: stats.cauchy._isf(eps), lambda eps: math.inf)
    model = shock(2, cauchy, cauchy)
    assert model.value_at_risk(0.01) == pytest.approx(stats.cauchy(0, 3).isf(0.01), rel=1e-9)
    with pytest.raises(ValueError, match="mean"):
        model.pelve(0.01)


samples = st.lists(st.integers(-30, 30).map(lambda k: k / 10), min_size=5, max_size=12)


@settings(max_examples=30)
@given(samples, samples, st.sampled_from([0.05, 0.2, 0.25, 0.5]))
def test_two_samples_match_the_sample_of_all_their_sums(x, y, eps):
    sums = np.add.outer(3 * np.array(x), y).ravel().round(9)
    model, expected = shock(3, from_sample(x), from_sample(y)), from_sample(sums)
    assert measures(model, eps) == pytest.approx(measures(expected, eps), rel=1e-8, abs=1e-12)
    assert model.tail_probability(sums[0]) == pytest.approx((sums > sums[0]).mean())


@pytest.mark.parametrize("swap", [False, True])
def test_a_sample_and_a_normal_make_a_mixture(swap):
    x = stats.t(3).rvs(400, random_state=0)
    model = shock(1, *[from_sample(x), NORMAL][:: -1 if swap else 1])
    z = model.value_at_risk(0.01) - x
    assert stats.norm.sf(z).mean() == pytest.approx(0.01, rel=1e-9)
    tail_mean = (x * stats.norm.sf(z) + stats.norm.pdf(z)).mean() / 0.01
    assert model.expected_shortfall(0.01) == pytest.approx(tail_mean, rel=1e-9)


def test_a_smoothed_sample_is_a_mixture_of_uniforms_and_ties():
    model = shock(2, from_sample([0, 1, 1, 3], "smoothed"), from_scipy(stats.expon()))
    factor = (math.expm1(2) / 2 + math.exp(2) + (math.exp(6) - math.exp(2)) / 4) / 3
    var = math.log(factor / 0.001)
    assert measures(model, 0.001) == pytest.approx((var, var + 1, math.e), rel=1e-9)


def test_a_rare_shock_of_fixed_size():
    rare = Own(lambda eps: 10.0 * (eps < 0.02), lambda eps: 10 * min(1, 0.02 / eps))
    model = shock(1, UNIFORM, rare)
    assert measures(model, 0.01)[:2] == pytest.approx((10.5, 10.75), rel=1e-9)
    assert measures(model, 0.02)[:2] == pytest.approx((1, 10.5), rel=1e-9)


def test_a_model_that_takes_eps_from_one_is_good_until_it_is_refused():
    own = Own(lambda eps: special.ndtri(1 - eps), NORMAL.expected_shortfall)
    model = shock(1, own, own)
    assert model.pelve(0.01) == pytest.approx(NORMAL.pelve(0.01), rel=1e-9)
    with pytest.raises(ValueError, match="at least 2e-10"):
        model.value_at_risk(1e-12)
    with pytest.raises(ValueError, match="rarer than"):
        model.tail_probability(20)


def test_samples_are_seeded_sums_of_independent_draws():
    model = shock(0.75, NORMAL, NORMAL)
    draws = model.sample(5000, seed=1)
    assert np.array_equal(draws, model.sample(5000, seed=1))
    assert stats.kstest(draws, stats.norm(0, 1.25).cdf).pvalue > 0.01


def test_dependent_shock_against_simulation():
    # One Pareto radius, spread over three rays and blurred by noise that vanishes in the limit.
    random, n = np.random.default_rng(3), 2_000_000
    rays = np.array([(1, 2, 0.5), (3, 0.5, 0.3), (0, 1, 0.2)])
    x, y, _ = rays[random.choice(3, n, p=rays[:, 2])].T * (1 + random.pareto(1.2, n))
    losses = 10_000 * (0.5 - 1 / (x + random.random(n))) + y + random.normal(size=n)
    found = dependent_shock_probability(10_000, 5150, endpoint=0.5, tail_index=1.2, rays=rays)
    assert found == pytest.approx((losses > 5150).mean(), rel=0.05)


def test_light_shock_reduces_to_the_papers_special_case():
    found = light_shock_probability(400, investment=(1, 1, 1), shock=(1, 1, 1))
    assert found == pytest.approx(math.sqrt(20 * math.pi) * math.exp(-40), rel=1e-12, abs=0)


def test_light_shock_is_the_limit_of_quadrature_and_of_the_exact_model():
    x, y = stats.weibull_min(1.5, scale=2), stats.weibull_min(0.8, scale=3)
    tails = {"investment": (1, 2**-1.5, 1.5), "shock": (1, 3**-0.8, 0.8)}
    errors = []
    for capital in (1e2, 2e4):
        exact = integrate.quad(
            lambda v, u=capital: x.pdf(v) * y.sf(u / v), 0.1, 200, points=[3, 10, 30], epsabs=0
        )[0]
        errors.append(abs(light_shock_probability(capital, **tails) / exact - 1))
    assert errors[1] < errors[0] / 5 < 0.01
    investment = Own(lambda eps: 1 - 0.5 * (-math.log(eps)) ** (-1 / 1.5))
    found = shock(2e4, investment, from_scipy(y)).tail_probability(2e4)
    assert found == pytest.approx(exact, rel=1e-6, abs=0)


def dependent(loss=60, rays=((1, 1, 1),)):
    return dependent_shock_probability(100, loss, endpoint=0.5, tail_index=2, rays=rays)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: shock(0, NORMAL, NORMAL), ValueError, "`capital` must be above 0"),
        (lambda: shock(1, NORMAL, stats.norm()), TypeError, "from_scipy"),
        (lambda: shock(1, shock(1, NORMAL, NORMAL), NORMAL), ValueError, "from_sample"),
        (lambda: shock(1, NORMAL, Own(special.ndtri)), ValueError, "confidence level"),
        (lambda: shock(1, NORMAL, Own(lambda eps: math.nan)), ValueError, "must be finite"),
        (lambda: shock(1, NORMAL, Own(lambda eps: round(-eps, 6))), ValueError, "too many steps"),
        (
            lambda: shock(1, NORMAL, PARETO).frechet_asymptotics(0.01, tail_index=3),
            ValueError,
            "`investment` with a largest",
        ),
        (
            lambda: shock(1, UNIFORM, UNIFORM).gumbel_asymptotics(0.01, endpoint_index=1),
            ValueError,
            "`shock` without",
        ),
        (
            lambda: shock(1, UNIFORM, PARETO).frechet_asymptotics(0.01, tail_index=0.3),
            ValueError,
            "1 / shape",
        ),
        (lambda: dependent(loss=50), ValueError, "must exceed"),
        (lambda: dependent(rays=[(1, 0, 1), (0, 1, 1)]), ValueError, "independent"),
        (lambda: dependent(rays=(1, 1, 1)), TypeError, "three numbers"),
        (
            lambda: light_shock_probability(1, investment=(9, 1, 1), shock=(1, 1, 1)),
            ValueError,
            "large `capital`",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.slow
def test_example_runs(tmp_path, monkeypatch, capsys):
    script, picture = Path(__file__).parents[3] / "examples/portfolio_shock.py", tmp_path / "p.png"
    monkeypatch.setattr(sys, "argv", [script.name, "--picture", str(picture)])
    runpy.run_path(str(script), run_name="__main__")
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "PELVE without a shock" in capsys.readouterr().out
