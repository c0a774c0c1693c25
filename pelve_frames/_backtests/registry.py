"""Every test that a backtest runs, in the order in which they are reported.

To add a test, write its function of one series and add an entry here.
"""

from collections.abc import Callable
from typing import NamedTuple

from pelve_frames._backtests import es_tests, pelve_tests, pooling, var_tests
from pelve_frames._backtests.verdicts import ScoredSeries, TestResult


class Test(NamedTuple):
    label: str  # what the command and the report call it
    function: Callable[[ScoredSeries], TestResult]
    # The verdict over a panel. The default counts the series that were rejected on their own.
    pooled: Callable[[pooling.Pool, pooling.Results], TestResult] = pooling.rejections


# By the name in the column `test`.
TESTS = {
    "kupiec": Test("VaR, Kupiec", var_tests.kupiec, pooling.coverage),
    "independence": Test("VaR, independence", var_tests.independence),
    "christoffersen": Test("VaR, Christoffersen", var_tests.christoffersen),
    "traffic_light": Test("VaR, traffic light", var_tests.traffic_light, pooling.zones),
    "acerbi_szekely": Test("ES, Acerbi-Szekely", es_tests.acerbi_szekely, pooling.shortfall),
    "es_e_process": Test("ES, e-process", es_tests.es_e_process, pooling.es_e_process),
    "pelve": Test("PELVE, t-test", pelve_tests.pelve, pooling.pelve),
    "pelve_e_process": Test("PELVE, e-process", pelve_tests.e_process, pooling.pelve_e_process),
    "realised_pelve": Test("PELVE, realised", pelve_tests.realised_pelve, pooling.median_pelve),
}
TEST_LABELS = {name: test.label for name, test in TESTS.items()}
