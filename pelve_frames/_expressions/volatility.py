"""Volatility forecasts. The value on a row is for the next row, and uses no later returns."""

from functools import partial

import numpy as np
import polars as pl

from pelve_frames._core.batches import apply
from pelve_frames._core.checks import check_count, check_number, checked_floats
from pelve_frames._core.types import Column, Floats
from pelve_frames._expressions.build import to_expression

# With fewer returns, the three parameters of a GARCH(1, 1) cannot be estimated usefully.
_LEAST_GARCH_SAMPLES = 100


def _on_each_row(variances: Floats, values: Floats) -> pl.Series:
    """Each row's volatility, from a variance for each valid value. A gap repeats the last one."""
    seen = np.cumsum(~np.isnan(values))
    return pl.Series(np.sqrt(np.append(np.nan, variances))[seen], nan_to_null=True)


def _ewma(decay: float, min_samples: int, series: pl.Series) -> pl.Series:
    values = checked_floats(series)
    squares = pl.Series(values[~np.isnan(values)] ** 2)
    variances = squares.ewm_mean(alpha=1 - decay, min_samples=min_samples)
    return _on_each_row(variances.to_numpy(), values)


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
    return apply(function, [to_expression(column)], pl.Float64)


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


def _garch(window_size: int, min_samples: int, refit_every: int, series: pl.Series) -> pl.Series:
    values = checked_floats(series)
    returns = values[~np.isnan(values)]
    variances = np.full(returns.size, np.nan)
    omega = alpha = beta = variance = np.nan
    for first in range(min_samples - 1, returns.size, refit_every):
        if fit := _fit_garch(returns[max(0, first + 1 - window_size) : first + 1]):
            omega, alpha, beta, variance = map(float, fit)
        for row, value in enumerate(returns[first : first + refit_every].tolist(), first):
            variances[row] = variance = omega + alpha * value * value + beta * variance
    return _on_each_row(variances, values)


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
    return apply(function, [to_expression(column)], pl.Float64)
