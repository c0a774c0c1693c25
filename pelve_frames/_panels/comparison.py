"""Compare the PELVE of two series, periods or groups of series."""

import polars as pl

from pelve_frames._core.checks import check_choice, check_count, check_flag
from pelve_frames._core.types import Dependence, Frame, Method
from pelve_frames._estimators.differences import Difference, MeanPelve, compare_means
from pelve_frames._estimators.intervals import check_confidence
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.samples import Sample
from pelve_frames._panels.compared_sides import aligned, read_side

DIFFERENCE_SCHEMA = pl.Schema(
    dict.fromkeys(Difference._fields, pl.Float64())
    | {"shared_days": pl.Int64(), "verdict": pl.String()}
)


def compare_pelve(
    first: Frame | Sample,
    second: Frame | Sample,
    eps: float = 0.05,
    *,
    method: Method = "corrected",
    losses: bool = False,
    confidence: float = 0.95,
    paired: bool | None = None,
    dependence: Dependence = "serial",
    min_samples: int = 1,
) -> pl.DataFrame:
    """Test whether two series, two periods or two groups of series differ in PELVE.

    Parameters
    ----------
    first, second
        Each is a polars frame, eager or lazy, of `date` (dates, timestamps or day numbers) and
        `return`, in any order of rows. With a column `ticker`, or else `portfolio`, it stands for
        the mean PELVE of its series, as a sector does; infinite ones are left out. Or it is a
        series, array or list of returns in order of time. A pandas series' index of dates is used.
        Each PELVE comes from all of its own values, whether or not the other side shares the day.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    losses
        The values are losses. A frame's are in the column `loss`, or in `return` if there is none.
    confidence
        The confidence level of the interval and of the verdict.
    paired
        By default, values are paired on the dates that both sides have. If a side has no dates,
        they are paired by position when the lengths are equal, and otherwise not at all. True
        makes unequal lengths an error. False takes the two sides as independent.
    dependence
        "serial" allows for days that depend on each other, as when volatility clusters. "iid" is
        for independent values in any order, such as insurance claims.
    min_samples
        A series with fewer values has no estimate, and is left out of a mean.

    Returns
    -------
    polars.DataFrame
        One row. `first` and `second` are the PELVEs, and `difference` is the first less the
        second, with its `std_error` and the bounds `lower` and `upper`. `statistic` is the
        difference in standard errors, and `p_value` is two-sided. `shared_days` counts the paired
        days. `verdict` gives the finding in words.

        The columns from `difference` to `p_value` are null, and the verdict says why, if a PELVE is
        1 or infinite, if a side has under `5 / eps` values, or if the two have the same tail.

    Notes
    -----
    With v = VaR(ε), q = VaR(cε) and density f, a loss L has the influence
    ψ = ((L − q)₊/ε − c·1{L > v}/f(v)) / (v − q) on the estimate c, whose variance Var(ψ)/n is
    Theorem 4 of Li and Wang's slides on PELVE. The difference has, on each day, the first side's
    ψ/n less the second's. Its variance is the long-run one of that series, with Bartlett's weights
    over 2√n lags for the shorter side's n days. Corrections for few losses in the tail, and for the
    bias between unequal lengths, were set by simulation. The standard error is at least what
    moving VaR by one rank does. The test is this package's own.

    It needs a finite variance, and long samples to see much: on 500 days each, two independent
    series must differ by about 1 to be told apart.
    The shared conventions are in docs/reference/expressions.md.

    References
    ----------
    Wang (2020), slides on PELVE (joint work with Li), One World Actuarial Research Seminar.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> result = pf.compare_pelve(rng.standard_t(3, 5000), rng.standard_normal(4000))
    >>> result.select(pl.col("difference", "lower", "upper").round(2))
    shape: (1, 3)
    ┌────────────┬───────┬───────┐
    │ difference ┆ lower ┆ upper │
    │ ---        ┆ ---   ┆ ---   │
    │ f64        ┆ f64   ┆ f64   │
    ╞════════════╪═══════╪═══════╡
    │ 0.46       ┆ 0.2   ┆ 0.73  │
    └────────────┴───────┴───────┘
    >>> print(result["verdict"].item())
    The first PELVE is higher at 95% confidence: 3.05 against 2.59, not paired.
    """
    tail, confidence = Tail(eps, method, losses), check_confidence(confidence)
    min_samples = check_count("min_samples", min_samples)
    check_choice("dependence", dependence, Dependence)
    paired = None if paired is None else check_flag("paired", paired)
    *sides, paired = aligned(
        read_side("first", first, losses), read_side("second", second, losses), paired
    )
    serial = dependence == "serial"
    for side in sides:
        if (serial or paired) and side.is_sorted:
            raise ValueError(
                f"`{side.name}` is sorted by size, so its order is not that of time; for "
                'independent values pass `dependence="iid", paired=False`'
            )
    one, other = (
        MeanPelve.estimate(side.values, side.days, side.offsets, tail, min_samples)
        for side in sides
    )
    row = compare_means(one, other if paired else other.following(one), tail, confidence, serial)
    return pl.DataFrame([tuple(row)], DIFFERENCE_SCHEMA, orient="row")
