"""Tables 1 to 4 of the paper on investment risk under Fréchet and Gumbel shocks."""

import math

import polars as pl
import pytest
from scipy import integrate, special, stats

from pelve_frames.models import TailModel, from_scipy, shock

LEVELS = [0.05, 0.025, 0.01, 0.005, 0.0025, 0.001]
_ = None  # a blank cell

# For each capital: asymptotic VaR, true VaR (Tables 1 and 3), asymptotic ES, true ES (2 and 4).
FRECHET = {
    25: [
        [14.53, 25.31, 54.85, 98.58, 176.70, 380.94],
        [13.58, 25.34, 57.31, 104.56, 188.96, 409.55],
        [87.25, 155.77, 335.45, 598.77, 1068.08, 2293.86],
        [92.23, 166.30, 360.39, 644.79, 1151.65, 2475.50],
    ],
    50: [
        [_, 27.15, 56.43, 101.35, 182.21, 394.12],
        [_, 26.09, 56.70, 103.47, 187.60, 408.00],
        [_, 161.44, 347.32, 620.50, 1107.71, 2380.54],
        [_, 165.89, 359.28, 643.42, 1150.13, 2473.88],
    ],
    100: [
        [_, _, 58.77, 102.48, 183.83, 399.15],
        [_, _, 57.83, 102.53, 185.57, 405.23],
        # Misprinted as 0.8314 and 1.1285 at 0.005; these two agree with the printed ratio, 0.9834.
        [_, _, 353.22, 630.67, 1126.89, 2424.32],
        [_, _, 358.29, 641.35, 1147.47, 2470.83],
    ],
    150: [
        [_, _, _, 104.00, 183.98, 399.48],
        [_, _, _, 103.31, 184.46, 402.89],
        [_, _, _, 633.72, 1132.21, 2437.25],
        [_, _, _, 640.19, 1145.32, 2468.00],
    ],
}
GUMBEL = {
    10: [
        [7.471, 9.153, 11.453, 13.240, 15.061, 17.512],
        [7.586, 9.256, 11.549, 13.334, 15.153, 17.603],
        [9.741, 11.544, 13.952, 15.800, 17.672, 20.181],
        [10.060, 11.800, 14.166, 15.995, 17.854, 20.350],
    ],
    20: [
        [11.622, 13.272, 15.537, 17.303, 19.106, 21.536],
        [11.714, 13.341, 15.595, 17.356, 19.156, 21.584],
        [13.798, 15.606, 17.998, 19.833, 21.692, 24.184],
        [14.137, 15.847, 18.182, 19.992, 21.834, 24.310],
    ],
    30: [
        [16.141, 17.773, 20.017, 21.770, 23.562, 25.981],
        [16.239, 17.838, 20.067, 21.815, 23.603, 26.018],
        [18.242, 20.068, 22.453, 24.281, 26.132, 28.616],
        [18.629, 20.320, 22.636, 24.435, 26.268, 28.733],
    ],
}


class TwoSided(TailModel):
    """A bad shock with probability 0.6 and a good one otherwise, as a user would write it."""

    def value_at_risk(self, eps):
        if eps <= 0.6:
            return self.bad * self.size(eps / 0.6)
        return -self.good * self.size((1 - eps) / 0.4)

    def expected_shortfall(self, eps):
        if eps <= 0.6:
            return self.bad * self.area(eps / 0.6) * 0.6 / eps
        gains = self.area(1) - self.area((1 - eps) / 0.4)
        return (0.6 * self.bad * self.area(1) - 0.4 * self.good * gains) / eps


class MixedLomax(TwoSided):
    good, bad = 1, 2

    def size(self, p):
        return p ** (-1 / 1.2) - 1

    def area(self, p):
        return 6 * p ** (1 / 6) - p


class MixedWeibull(TwoSided):
    good, bad = 1.5, 2

    def size(self, p):
        return (-math.log(p)) ** (1 / 0.9)

    def area(self, p):
        return special.gammaincc(1 + 1 / 0.9, -math.log(p)) * math.gamma(1 + 1 / 0.9)


def assert_printed(table, printed, unit):
    cells = [
        (m, c) for m in ("value_at_risk", "expected_shortfall") for c in ("asymptotic", "exact")
    ]
    for (measure, column), row in zip(cells, printed, strict=True):
        found = table.filter(measure=measure)[column].to_list()
        if column == "exact":  # it exists where the paper leaves a blank
            found = [value if cell else None for value, cell in zip(found, row, strict=True)]
        # The printed asymptotic ES is good to 0.01% only; the test of equation 3.5 pins it down.
        rough = (measure, column) == ("expected_shortfall", "asymptotic")
        near = [cell and pytest.approx(cell, abs=unit / 2, rel=1e-4 * rough) for cell in row]
        assert found == near, (measure, column)


@pytest.mark.slow
@pytest.mark.parametrize("capital", FRECHET)
def test_tables_1_and_2(capital):
    total = shock(capital, from_scipy(stats.beta(6, 5, -0.75, 1.25)), MixedLomax())
    assert_printed(total.frechet_asymptotics(LEVELS, tail_index=1.2), FRECHET[capital], 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("capital", GUMBEL)
def test_tables_3_and_4(capital):
    total = shock(capital, from_scipy(stats.beta(0.6, 0.5, -0.75, 1.25)), MixedWeibull())
    assert_printed(total.gumbel_asymptotics(LEVELS, endpoint_index=0.5), GUMBEL[capital], 0.001)


def test_frechet_tail_probability_against_quadrature_of_equation_3_1():
    x = stats.beta(6, 5, -0.75, 1.25)
    table = shock(200, from_scipy(x), MixedLomax()).frechet_asymptotics(
        tail_index=1.2, loss=[90, 160]
    )
    exact = integrate.quad(lambda v: x.pdf(v) * 0.6 * (81 - 100 * v) ** -1.2, -0.75, 0.5)[0]
    limit = x.expect(lambda v: (1 - v / 0.8) ** -1.2) * 0.6 * 81**-1.2
    assert table.row(1)[3:] == pytest.approx((exact, limit, limit / exact), rel=1e-8)
    assert table.row(0)[4:] == (None, None)  # the investment alone can lose 90


def test_frechet_shortfall_against_quadrature_of_equation_3_5():
    x = stats.beta(6, 5, -0.75, 1.25)
    table = shock(150, from_scipy(x), MixedLomax()).frechet_asymptotics(0.001, tail_index=1.2)
    var, es, _ = table["asymptotic"] / 150
    c = 0.001 / (0.6 * 76**-1.2)
    assert x.expect(lambda v: (var - v) ** -1.2) == pytest.approx(c, rel=1e-8)
    assert es == pytest.approx(var + x.expect(lambda v: (var - v) ** -0.2 / 0.2) / c, rel=1e-8)


def test_gumbel_tail_probability_against_equation_4_2():
    x = stats.beta(0.6, 0.5, -0.75, 1.25)
    table = shock(20, from_scipy(x), MixedWeibull()).gumbel_asymptotics(endpoint_index=0.5, loss=20)
    auxiliary = 2**0.9 / 0.9 * 10**0.1
    limit = math.gamma(1.5) * x.sf(0.5 - auxiliary / 20) * 0.6 * math.exp(-(5**0.9))
    assert table["asymptotic"].item() == pytest.approx(limit, rel=1e-7)


def test_asymptotic_pelve_tends_to_that_of_the_shock():
    # Closed forms: (α / (α - 1))^α for a Pareto tail, and e for an exponential one.
    x = from_scipy(stats.uniform(-0.1, 0.2))
    heavy = shock(10, x, from_scipy(stats.pareto(3))).frechet_asymptotics(1e-12, tail_index=3)
    light = shock(10, x, from_scipy(stats.expon())).gumbel_asymptotics(1e-6, endpoint_index=1)
    found = pl.concat([heavy, light]).filter(measure="pelve")
    assert found["asymptotic"].to_list() == pytest.approx([1.5**3, math.e], rel=1e-6)
    assert found["ratio"].to_list() == pytest.approx([1, 1], rel=1e-6)
