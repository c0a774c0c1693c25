"""Time each kind of tail model: making it, PELVE, and the slowest of its other calls."""

import time
from functools import partial

import numpy as np
from scipy import stats

from pelve_frames.models import (
    calibrate,
    calibrate_curve,
    from_expected_shortfall,
    from_sample,
    from_scipy,
    from_value_at_risk,
    multi_pelve,
    shock,
)


class Exponential(stats.rv_continuous):
    def _cdf(self, x):
        return -np.expm1(-x)


draws = np.random.default_rng(0).standard_t(4, 1_000_000)
Gamma, normal = stats.make_distribution(stats.gamma), from_scipy(stats.norm())
LAWS = {
    "`t(4)`": stats.t(4),
    "`jf_skew_t(4, 2)`": stats.jf_skew_t(4, 2),
    "`levy_stable(1.7, 0.5)`": stats.levy_stable(1.7, 0.5),
    "Two normals, 1,000 apart": stats.Mixture(
        [stats.Normal(), stats.Normal(mu=1000)], weights=[0.999, 0.001]
    ),
    "1,000 normals": stats.Mixture([stats.Normal(mu=x, sigma=0.2) for x in draws[:1000]]),
    "10 gammas of different shapes": stats.Mixture([Gamma(a=a) for a in range(1, 11)]),
    "A histogram of 100,000 bins": stats.rv_histogram(np.histogram(draws, 100_000), density=False),
    "`zipf(5)`": stats.zipf(5),
    "A distribution function alone": Exponential(a=0),
}
lomax = from_scipy(stats.lomax(2.5))
MAKERS = {name: partial(from_scipy, law) for name, law in LAWS.items()} | {
    "A smoothed sample of a million": lambda: from_sample(draws, "smoothed"),
    "The VaR curve of `t(4)`": lambda: from_value_at_risk(stats.t(4).isf),
    "An ES curve for single numbers": lambda: from_expected_shortfall(lomax.expected_shortfall),
    "Calibrated to two levels": lambda: calibrate({0.01: 3.2, 0.05: 2.9}, scale_to=lomax),
    "Calibrated to a shock model's curve": lambda: calibrate_curve(
        shock(1, normal, normal).dual_pelve, scale_to=normal
    ),
    "A normal with a Lomax shock": lambda: shock(1, normal, lomax),
    "5,000 days with a Lomax shock": lambda: shock(1, from_sample(draws[:5000]), lomax),
    "A million draws with a Lomax shock": lambda: shock(1, from_sample(draws), lomax),
}
CALLS = {
    "dual_pelve": lambda model: model.dual_pelve(0.05),
    "range_value_at_risk": lambda model: model.range_value_at_risk(0.01, 0.05),
    "tail_moment": lambda model: model.tail_moment(0.05, 1.5),
    "equivalent_level": lambda model: model.equivalent_level(0.0005, 1.5),
    "higher_order_shortfall": lambda model: model.higher_order_shortfall(0.05, 2.5),
    "higher_order_pelve": lambda model: model.higher_order_pelve(0.05, 2.5),
    "sample": lambda model: model.sample(10_000, seed=0),
    "multi_pelve": lambda model: multi_pelve([model, normal], 0.01, "mse"),
}


def seconds(call, *arguments):
    start = time.process_time()
    call(*arguments)
    return time.process_time() - start


print("| Model | To make | `pelve` | Slowest other call |\n|---|---|---|---|")
for name, make in MAKERS.items():
    model = make()
    slowest, method = max((seconds(call, model), method) for method, call in CALLS.items())
    made, pelve = seconds(make), seconds(make().pelve, 0.05)
    print(f"| {name} | {made:.3f} | {pelve:.3f} | {slowest:.2f}, `{method}` |", flush=True)
