"""Volatility forecasts. The value on a row is for the next row, and uses no later returns."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl

from pelve_frames._core.batches import map_rows, to_lists
from pelve_frames._core.checks import check_count, check_number, checked_floats
from pelve_frames._core.types import Column, Floats, Integers
from pelve_frames._expressions.build import to_expression

# With fewer returns, the three parameters of a GARCH(1, 1) cannot be estimated usefully.
_LEAST_GARCH_SAMPLES = 100


def _volatilities(
    variances_of: Callable[[Floats, Integers], Floats], offsets: Integers, series: pl.Series
) -> list[Floats]:
    """Each row's volatility, from a variance for each valid value. A gap repeats the last one."""
    values = checked_floats(series)
    valid = ~np.isnan(values)
    seen = np.cumsum(np.append(0, valid))
    valid_offsets = seen[offsets]
    volatilities = np.sqrt(np.append(np.nan, variances_of(values[valid], valid_offsets)))[seen[1:]]
    volatilities[seen[1:] == np.repeat(valid_offsets[:-1], np.diff(offsets))] = np.nan
    return [volatilities]


def _ewma(decay: float, min_samples: int, returns: Floats, offsets: Integers) -> Floats:
    mean = pl.element().ewm_mean(alpha=1 - decay, min_samples=min_samples)
    variances = to_lists(pl.Series(returns**2), offsets).list.eval(mean)
    return variances.explode(empty_as_null=False).to_numpy()


def ewma_volatility(column: Column, *, decay: float = 0.94, min_samples: int = 20) -> pl.Expr:
    """Forecast the next row's volatility from the rows up to this one, as Float64.

    It is the root of a weighted mean of squared returns, in which each earlier return weighs
    `decay` times the one after it (RiskMetrics). Missing values are passed over. The result is
    null before `min_samples` valid values.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [5.0, -1.0, None]})
    >>> volatility = pf.ewma_volatility("return", decay=0.5, min_samples=1)
    >>> days.select(volatility.round(9))["return"].to_list()
    [5.0, 3.0, 3.0]
    """
    if not 0 < check_number("decay", decay) < 1:
        raise ValueError(f"`decay` must lie between 0 and 1, such as 0.94, got {decay!r}")
    function = partial(_ewma, float(decay), check_count("min_samples", min_samples))
    return map_rows(partial(_volatilities, function), [to_expression(column)])


def _fit_garch(returns: Floats) -> tuple[float, float, float, float] | None:
    """Omega, alpha, beta and the variance of the last return; None if the fit fails."""
    from arch.univariate import GARCH, ZeroMean

    scale = float(np.mean(returns**2))  # the optimiser needs a variance near 1
    if scale == 0:
        return None
    model = ZeroMean(returns / np.sqrt(scale), volatility=GARCH(), rescale=False)
    fit = model.fit(disp="off", show_warning=False)
    if fit.convergence_flag != 0:
        return None
    omega, alpha, beta = np.maximum(fit.params.to_numpy(), 0.0)
    return omega * scale, alpha, beta, np.asarray(fit.conditional_volatility)[-1] ** 2 * scale


def _garch(
    window_size: int, min_samples: int, refit_every: int, returns: Floats, offsets: Integers
) -> Floats:
    variances = np.full(returns.size, np.nan)
    for start, end in pairwise(offsets.tolist()):
        omega = alpha = beta = variance = np.nan
        for first in range(start + min_samples - 1, end, refit_every):
            if fit := _fit_garch(returns[max(start, first + 1 - window_size) : first + 1]):
                omega, alpha, beta, variance = map(float, fit)
            until_refit = returns[first : min(end, first + refit_every)].tolist()
            for row, value in enumerate(until_refit, first):
                variances[row] = variance = omega + alpha * value * value + beta * variance
    return variances


def garch_volatility(
    column: Column, window_size: int = 1000, *, min_samples: int = 250, refit_every: int = 250
) -> pl.Expr:
    """Forecast the next row's volatility by a GARCH(1, 1) of the rows up to this one, as Float64.

    The model has zero mean and is fitted by Gaussian quasi-likelihood with arch, which the extra
    `pelve-frames[garch]` installs. Missing values are passed over.

    Parameters
    ----------
    window_size
        The most valid values that a fit uses.
    min_samples
        The valid values at the first fit. Earlier rows are null.
    refit_every
        The valid values between fits. After one that fails, the last parameters stay in use.

    Examples
    --------
    >>> import numpy as np
    >>> days = pl.DataFrame({"return": np.random.default_rng(0).normal(0, 0.01, 400)})
    >>> round(days.select(pf.garch_volatility("return"))["return"][-1], 2)
    0.01
    """
    min_samples = check_count("min_samples", min_samples, _LEAST_GARCH_SAMPLES)
    window_size = check_count("window_size", window_size, min_samples)
    function = partial(_garch, window_size, min_samples, check_count("refit_every", refit_every))
    try:
        import arch  # noqa: F401
    except ImportError as error:
        raise ImportError("GARCH needs the package arch; run `pip install arch`") from error
    return map_rows(partial(_volatilities, function), [to_expression(column)])
