"""The extreme value index of a column, by Hill, Pickands, peaks or block maxima."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_choice, check_eps, check_flag, least_samples
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import COUNT_ROUNDING, Column, Floats, Method
from pelve_frames._estimators.likelihoods import (
    LEAST_PEAKS,
    UNKNOWN,
    Fit,
    block_maxima,
    peaks_over_threshold,
)
from pelve_frames._expressions.build import whole
from pelve_frames._expressions.samples import gives_fields

ShapeEstimator = Literal["peaks_over_threshold", "hill", "pickands", "block_maxima"]


def _hill(top: Floats) -> Fit:
    """For each of `_FITS`, `top` holds the k + 1 largest losses, from the largest."""
    peaks, threshold = top[:-1], top[-1]
    if threshold <= 0 or peaks[0] == threshold:
        return UNKNOWN
    shape = np.mean(np.log(peaks) - np.log(threshold))
    return shape, shape / math.sqrt(peaks.size), threshold, shape * threshold


def _pickands(top: Floats) -> Fit:
    from scipy.special import exprel

    rank = (top.size - 1) // 4
    high, middle, threshold = top[[rank - 1, 2 * rank - 1, 4 * rank - 1]]
    if not high > middle > threshold:
        return UNKNOWN
    log_two = math.log(2)
    growth = math.log(high - middle) - math.log(middle - threshold)
    # (2^shape - 1) / shape, which stays finite at a shape of 0.
    factor = log_two * exprel(growth)
    error = math.hypot(math.sqrt(2) * math.exp(growth), 1) / (2 * factor * log_two)
    return growth / log_two, error / math.sqrt(rank), threshold, (middle - threshold) / factor


_FITS = {"peaks_over_threshold": peaks_over_threshold, "hill": _hill, "pickands": _pickands}


@dataclass(frozen=True)
class TailShape:
    eps: float
    estimator: ShapeEstimator
    losses: bool
    fields: tuple[str, ...] = ("shape", "std_error", "threshold", "scale")
    method: Method = "empirical"  # the threshold is a loss of the sample

    def __post_init__(self) -> None:
        object.__setattr__(self, "eps", check_eps(self.eps))
        check_choice("estimator", self.estimator, ShapeEstimator)
        check_flag("losses", self.losses)

    def __call__(self, values: Floats, spans: Spans, min_samples: int) -> list[Floats]:
        outputs = np.full((len(self.fields), spans.rows), np.nan)
        for row, (start, end) in enumerate(zip(*spans.edges(), strict=True)):
            window = values[start:end]
            gains = window[~np.isnan(window)] * (-1 if self.losses else 1)
            peaks = math.floor(gains.size * (self.eps + COUNT_ROUNDING))
            if gains.size < min_samples or peaks < LEAST_PEAKS:
                continue
            if self.estimator == "block_maxima":
                size = least_samples(self.eps)
                blocks = gains[gains.size % size :].reshape(-1, size)
                outputs[:, row] = block_maxima(-blocks.min(axis=1))
            else:
                top = -np.sort(np.partition(gains, peaks)[: peaks + 1])
                outputs[:, row] = _FITS[self.estimator](top)
        return list(outputs)


@gives_fields
def tail_shape(
    column: Column,
    eps: float = 0.05,
    *,
    estimator: ShapeEstimator = "peaks_over_threshold",
    losses: bool = False,
) -> pl.Expr:
    """Estimate the extreme value index of the losses, which says how heavy their tail is.

    Parameters
    ----------
    column
        A column name, an expression, or the sample itself as a list, array or series.
    eps
        The share of the losses that counts as the tail, at most 0.5.
    estimator
        "peaks_over_threshold" is the generalised Pareto fit of greatest likelihood. "hill" is
        more precise, but assumes a power tail and needs a positive threshold. "pickands" uses
        three quantiles, and is the noisiest. "block_maxima" fits the generalised extreme value
        distribution to the largest loss of each `ceil(1 / eps)` successive ones, leaving out an
        incomplete first block. It needs the rows in order of time, never sorted by size.
    losses
        Whether the values are losses, such as claims. By default they are returns.

    Returns
    -------
    polars.Expr, or dict for a sample
        A struct of the Float64 fields `shape`, `std_error`, `threshold` and `scale`. They are
        null if the tail holds fewer than 10 losses, or the estimator has no value on them.
        Null and NaN are left out.

    Notes
    -----
    A positive `shape` is a power tail (Fréchet type) with tail index `1 / shape`, 0 is the
    Gumbel type, and a negative one is a bounded tail. The losses above `threshold` are about
    `scipy.stats.genpareto(shape, threshold, scale)`, and block maxima about
    `scipy.stats.genextreme(-shape, threshold, scale)`. `std_error` assumes independent losses.

    Examples
    --------
    >>> claims = pl.DataFrame({"loss": [(1000 / rank) ** 0.5 for rank in range(1, 1001)]})
    >>> fit = pl.col("loss").risk.tail_shape(0.1, estimator="pickands", losses=True)
    >>> claims.select(fit).unnest("loss").select(pl.all().round(2))
    shape: (1, 4)
    ┌───────┬───────────┬───────────┬───────┐
    │ shape ┆ std_error ┆ threshold ┆ scale │
    │ ---   ┆ ---       ┆ ---       ┆ ---   │
    │ f64   ┆ f64       ┆ f64       ┆ f64   │
    ╞═══════╪═══════════╪═══════════╪═══════╡
    │ 0.5   ┆ 0.39      ┆ 3.16      ┆ 1.58  │
    └───────┴───────────┴───────────┴───────┘
    """
    return whole(column, TailShape(eps, estimator, losses))
