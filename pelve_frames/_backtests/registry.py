"""Every test that a backtest runs, with its method and source.

To add a test, write its function of one series and add an entry here.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

from pelve_frames._backtests import (
    calibration_tests,
    es_tests,
    pelve_tests,
    pooling,
    timing_tests,
    var_tests,
)
from pelve_frames._backtests.verdicts import ScoredSeries, TestResult


class Test(NamedTuple):
    label: str  # what the command and the report call it
    function: Callable[[ScoredSeries], TestResult]
    method: str
    source: str
    # The field of `ScoredSeries` without which a day is missing for this test.
    needs: Literal["var", "es", "pelve", "tail_probability"] = "var"
    # The verdict over a panel. The default counts the series that were rejected on their own.
    pooled: Callable[[pooling.Pool, pooling.Results], TestResult] = pooling.rejections


_CHRISTOFFERSEN = (
    "Christoffersen (1998), Evaluating interval forecasts, International Economic Review 39."
)
_DU_ESCANCIANO = (
    "Du and Escanciano (2017), Backtesting expected shortfall: accounting for tail risk, "
    "Management Science 63."
)
_OWN = "This project's own; we found no test of PELVE in the literature."

# By the name in the column `test`, in the order in which they are shown.
TESTS = {
    "kupiec": Test(
        "VaR, Kupiec",
        var_tests.kupiec,
        "Likelihood ratio of the number of breaches against ε times the days; two-sided. At 1% "
        "over 250 days it rejects too often, since a year without a breach is rejected.",
        "Kupiec (1995), Techniques for verifying the accuracy of risk measurement models, "
        "Journal of Derivatives 3.",
        pooled=pooling.coverage,
    ),
    "traffic_light": Test(
        "VaR, traffic light",
        var_tests.traffic_light,
        "Exceptions in the last 250 days, where a day that lacks its VaR or its loss is one. "
        "Yellow and red begin where the binomial chance of at most that many is 95% and 99.99%. "
        "Basel's own zones are at ε = 0.01.",
        "Basel Committee (1996), Supervisory framework for the use of backtesting; read "
        "second-hand.",
        pooled=pooling.zones,
    ),
    "independence": Test(
        "VaR, independence",
        var_tests.independence,
        "Likelihood ratio of whether a breach changes the chance of one the next day. It sees no "
        "further back, and seldom rejects on short samples.",
        _CHRISTOFFERSEN,
    ),
    "christoffersen": Test(
        "VaR, Christoffersen",
        var_tests.christoffersen,
        "The sum of the Kupiec and independence statistics, with 2 degrees of freedom.",
        _CHRISTOFFERSEN,
    ),
    "duration": Test(
        "VaR, duration",
        timing_tests.duration,
        "Likelihood ratio of Weibull against exponential spells between breaches, the first and "
        "last censored. Whole days push the shape above 1, so only a shape below 1 rejects.",
        "Christoffersen and Pelletier (2004), Backtesting value-at-risk: a duration-based "
        "approach, Journal of Financial Econometrics 2.",
    ),
    "dynamic_quantile": Test(
        "VaR, dynamic quantile",
        timing_tests.dynamic_quantile,
        "Regression of breaches on a constant, VaR, the breaches of four days before and the last "
        "squared loss; 7 degrees of freedom. It rejects too often where few breaches are expected.",
        "Engle and Manganelli (2004), CAViaR, Journal of Business and Economic Statistics 22.",
    ),
    "acerbi_szekely": Test(
        "ES, Acerbi-Szekely",
        es_tests.acerbi_szekely,
        "Z2: the losses beyond VaR, summed as shares of ES; one-sided. The p-value is from a gamma "
        "approximation, not from simulating the model.",
        "Acerbi and Székely (2014), Backtesting expected shortfall, Risk, December.",
        "es",
        pooling.shortfall,
    ),
    "es_e_process": Test(
        "ES, e-process",
        es_tests.es_e_process,
        "The highest wealth of a daily bet against ES (GREM); one-sided. If the forecasts are "
        "right, it reaches x with a chance of at most 1/x, however often one looks.",
        "Wang, Wang and Ziegel, E-backtesting, arXiv 2209.00991.",
        "es",
        pooling.es_e_process,
    ),
    "conditional_calibration": Test(
        "ES, calibration",
        calibration_tests.conditional_calibration,
        "The simple conditional calibration test: a two-sided Wald test that the identification "
        "functions of VaR and ES have mean zero. It rejects far too often on short samples.",
        "Nolde and Ziegel (2017), Elicitability and backtesting: perspectives for banking "
        "regulation, Annals of Applied Statistics 11.",
        "es",
    ),
    "exceedance_residuals": Test(
        "ES, residuals",
        calibration_tests.exceedance_residuals,
        "A one-sided bootstrap t-test, with a fixed seed, of loss less ES on the days of a breach. "
        "It does not see too many breaches, and has little power.",
        "McNeil and Frey (2000), Estimation of tail-related risk measures for heteroscedastic "
        "financial time series, Journal of Empirical Finance 7.",
        "es",
    ),
    "du_escanciano": Test(
        "ES, Du-Escanciano",
        calibration_tests.du_escanciano,
        "A two-sided normal test that (ε − u)₊/ε has mean ε/2, where u is the forecast chance of "
        "a loss as large as the day's. It makes no allowance for estimated parameters.",
        _DU_ESCANCIANO,
        "tail_probability",
    ),
    "du_escanciano_conditional": Test(
        "ES, Du-Escanciano lags",
        calibration_tests.du_escanciano_conditional,
        "A Box-Pierce test of the same terms over four lags. It rejects too often where few "
        "breaches are expected.",
        _DU_ESCANCIANO,
        "tail_probability",
    ),
    "pelve_scale_free": Test(
        "PELVE, scale-free",
        pelve_tests.scale_free,
        "A two-sided test that (L − q)₊/(v − q) has mean cε, where L is the loss, v is VaR, c is "
        "PELVE and q is VaR at cε. Calm and turbulent days weigh alike. A wrong VaR fails it too.",
        _OWN,
        "pelve",
        pooling.scale_free,
    ),
    "pelve": Test(
        "PELVE, t-test",
        pelve_tests.pelve,
        "A two-sided t-test that q + (L − q)₊/(cε) − v has mean zero. Turbulent days weigh most, "
        "and it rejects too often on short samples.",
        _OWN,
        "pelve",
        pooling.pelve,
    ),
    "pelve_e_process": Test(
        "PELVE, e-process",
        pelve_tests.e_process,
        "The e-process of ES, on the claim that ES at cε is no more than VaR.",
        _OWN,
        "pelve",
        pooling.pelve_e_process,
    ),
    "realised_pelve": Test(
        "PELVE, realised",
        pelve_tests.realised_pelve,
        "The PELVE of the losses divided by their VaR, beside the mean forecast. It is no test.",
        "Li and Wang (2023), PELVE, Journal of Econometrics 234.",
        "pelve",
        pooling.median_pelve,
    ),
}

OVERALL = "overall"
TEST_LABELS = {OVERALL: "Overall"} | {name: test.label for name, test in TESTS.items()}
TEST_METHODS = {
    OVERALL: (
        "The least of m p / k, where p is the k-th smallest of the p-values of m core tests. Those "
        "are Kupiec, the traffic light, independence, duration, Acerbi-Szekely, the scale-free "
        "PELVE test and both e-processes. The others inform but do not decide, since they repeat "
        "these or reject too often. In a panel, a series fails if its q-value is below 5%.",
        "Simes (1986), An improved Bonferroni procedure, Biometrika 73; Benjamini and Hochberg "
        "(1995), Controlling the false discovery rate, Journal of the Royal Statistical Society "
        "B 57.",
    )
} | {name: (test.method, test.source) for name, test in TESTS.items()}

# The rows of each series, in reading order.
ROWS = list(TEST_LABELS)
