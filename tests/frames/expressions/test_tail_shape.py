"""Hill, Pickands, peaks-over-threshold and block-maxima estimates."""

import pickle

import numpy as np
import polars as pl
import pytest
from scipy import stats

import pelve_frames as pf

ESTIMATORS = ["peaks_over_threshold", "hill", "pickands"]


def fit(losses, eps, estimator):
    shape = pf.tail_shape("loss", eps, estimator=estimator, losses=True)
    return pl.DataFrame({"loss": losses}, {"loss": pl.Float64}).select(shape).item()


def test_hill_on_a_geometric_series():
    # The log excesses over the 30th largest are 1 to 29 times log 2; 100 × 0.29 counts as 29.
    found = fit(2.0 ** np.arange(100), 0.29, "hill")
    assert found["shape"] == pytest.approx(15 * np.log(2))
    assert found["threshold"] == 2.0**70


@pytest.mark.parametrize("shape", [-0.7, 0, 0.5, 2])
def test_pickands_is_exact_on_generalised_pareto_quantiles(shape):
    law = stats.genpareto(shape, 1, 3)
    found = fit(law.isf(np.arange(1, 401) / 400), 0.2, "pickands")
    assert found["shape"] == pytest.approx(shape, abs=1e-10)
    assert found["threshold"] == pytest.approx(law.isf(0.2))
    assert found["scale"] == pytest.approx(3 * 0.2**-shape)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("shape", [-0.4, 0, 0.3, 1.5])
def test_peaks_over_threshold_matches_scipy(shape, unit):
    losses = np.sort(stats.genpareto(shape).rvs(2000, random_state=1))
    expected, _, scale = stats.genpareto.fit(losses[-200:] - losses[-201], floc=0)
    found = fit(losses * unit, 0.1, "peaks_over_threshold")
    assert found["shape"] == pytest.approx(expected, abs=2e-4)
    assert found["scale"] == pytest.approx(scale * unit, rel=2e-4)


@pytest.mark.parametrize(("shape", "unit"), [(-0.4, 1), (0, 1e-6), (0.3, 1e9), (1.5, 1)])
def test_block_maxima_match_scipy(shape, unit):
    losses = stats.genpareto(shape, -2).rvs(15 * 200 + 4, random_state=1)
    losses[0] = 1e6  # in the incomplete block
    maxima = [max(losses[first : first + 15]) for first in range(4, losses.size, 15)]
    # scipy's search needs a start near the answer: here the limit law of these maxima.
    start = {"loc": stats.genpareto(shape, -2).isf(1 / 15), "scale": 15.0**shape}
    negated, location, scale = stats.genextreme.fit(maxima, -shape, **start)
    found = fit(np.insert(losses * unit, [9, 700], np.nan), 0.07, "block_maxima")
    assert found["shape"] == pytest.approx(-negated, abs=2e-4)
    assert found["threshold"] == pytest.approx(location * unit, abs=2e-4 * scale * unit)
    assert found["scale"] == pytest.approx(scale * unit, rel=2e-4)


@pytest.mark.parametrize("shape", [-0.2, 0, 0.02, 0.5, 2])
def test_block_maxima_std_error_is_that_of_scipys_scores(shape):
    """The information is the covariance of the scores, here by differences and quadrature."""
    maxima = stats.genextreme(-shape).ppf(np.arange(0.5, 500) / 500)
    found = fit(maxima.repeat(2), 0.5, "block_maxima")
    best = np.array([-found["shape"], 0, 1])
    gumbel = np.linspace(-3, 25, 2000)
    points = stats.genextreme(*best).isf(stats.gumbel_r.sf(gumbel))
    logpdf = stats.genextreme.logpdf
    steps = 1e-7 * np.eye(3)
    scores = np.array([logpdf(points, *best + h) - logpdf(points, *best - h) for h in steps]) / 2e-7
    information = scores * stats.gumbel_r.pdf(gumbel) @ scores.T * (gumbel[1] - gumbel[0])
    expected = np.sqrt(np.linalg.inv(information)[0, 0] / 500)
    assert found["std_error"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("estimator", "law"),
    [
        *((estimator, stats.pareto(2)) for estimator in ESTIMATORS),
        pytest.param("block_maxima", stats.invweibull(2), marks=pytest.mark.slow),
    ],
)
def test_std_error_is_the_spread_over_simulated_samples(estimator, law):
    """Each law is the one for which its estimator is exact."""
    losses = law.rvs(300 * 1000, random_state=2)
    frame = pl.DataFrame({"run": np.arange(losses.size) % 300, "return": -losses})
    shape = pickle.loads(pickle.dumps(pl.col("return").risk.tail_shape(0.2, estimator=estimator)))
    fits = frame.lazy().group_by("run").agg(shape).collect().unnest("return")
    assert fits["shape"].mean() == pytest.approx(0.5, abs=0.04)
    assert fits["std_error"].mean() == pytest.approx(fits["shape"].std(), rel=0.12)


@pytest.mark.parametrize("estimator", [*ESTIMATORS, "block_maxima"])
@pytest.mark.parametrize("losses", [[], [1.0] * 500, [*range(99), None, np.nan]])
def test_too_few_distinct_losses_give_null(losses, estimator):
    assert set(fit(losses, 0.1, estimator).values()) == {None}


def test_null_where_the_estimator_does_not_apply():
    assert fit(np.arange(-200.0, 0), 0.1, "hill")["shape"] is None
    crowded_at_the_top = stats.genpareto(-2).isf(np.arange(1, 501) / 501)
    assert fit(crowded_at_the_top, 0.1, "peaks_over_threshold")["shape"] is None
    assert fit(crowded_at_the_top.repeat(2), 0.5, "block_maxima")["shape"] is None


def test_unknown_estimator_is_refused():
    with pytest.raises(ValueError, match="'hill'"):
        pf.tail_shape("loss", estimator="moments")
