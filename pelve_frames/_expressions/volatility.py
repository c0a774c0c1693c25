"""Forecasts of volatility and mean. A row's are for the next row, and use no later returns."""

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


def _on_each_row(
    forecasts_of: Callable[[Floats, Integers], list[Floats]], offsets: Integers, series: pl.Series
) -> list[Floats]:
    """Each row's forecasts, from those made at each valid value. A gap repeats the last ones."""
    values = checked_floats(series)
    valid = ~np.isnan(values)
    seen = np.cumsum(np.append(0, valid))
    valid_offsets, latest = seen[offsets], seen[1:]
    latest[latest == np.repeat(valid_offsets[:-1], np.diff(offsets))] = 0
    return [np.append(np.nan, made)[latest] for made in forecasts_of(values[valid], valid_offsets)]


def _ewma(decay: float, min_samples: int, returns: Floats, offsets: Integers) -> list[Floats]:
    mean = pl.element().ewm_mean(alpha=1 - decay, min_samples=min_samples)
    variances = to_lists(pl.Series(returns**2), offsets).list.eval(mean)
    return [np.sqrt(variances.explode(empty_as_null=False).to_numpy())]


def ewma_volatility(column: Column, *, decay: float = 0.94, min_samples: int = 20) -> pl.Expr:
    """Forecast the next row's volatility by an exponentially weighted mean.

    Parameters
    ----------
    column
        A column name or an expression, in order of time.
    decay
        The weight of a value relative to the one after it, between 0 and 1.
    min_samples
        The valid values at the first forecast. Earlier rows get null.

    Returns
    -------
    polars.Expr
        A standard deviation, as Float64, from this row and earlier ones.
        A row with a missing value repeats the last forecast.

    See Also
    --------
    garch_volatility : A fitted model.
    rolling_filtered_tail : VaR, ES and PELVE given a volatility.

    Notes
    -----
    With r(k) the valid value k places back, the variance is the sum of decay^k × r(k)² over
    the sum of decay^k. The mean is taken to be 0.

    Examples
    --------
    >>> days = pl.DataFrame({"return": [0.05, -0.01, None]})
    >>> measure = pl.col("return").risk.ewma_volatility(decay=0.5, min_samples=1)
    >>> days.with_columns(volatility=measure.round(3))
    shape: (3, 2)
    ┌────────┬────────────┐
    │ return ┆ volatility │
    │ ---    ┆ ---        │
    │ f64    ┆ f64        │
    ╞════════╪════════════╡
    │ 0.05   ┆ 0.05       │
    │ -0.01  ┆ 0.03       │
    │ null   ┆ 0.03       │
    └────────┴────────────┘
    """
    if not 0 < check_number("decay", decay) < 1:
        raise ValueError(f"`decay` must lie between 0 and 1, such as 0.94, got {decay!r}")
    function = partial(_ewma, float(decay), check_count("min_samples", min_samples))
    return map_rows(partial(_on_each_row, function), [to_expression(column)])


def _fit_garch(returns: Floats, with_mean: bool) -> list[float] | None:
    """The mean's constant and slope, omega, alpha, beta, and the variance of the last return.

    It is None if the fit fails.
    """
    from arch.univariate import ARX, GARCH, ZeroMean

    # The optimiser needs a mean near 0 and a variance near 1.
    centre = float(np.mean(returns)) if with_mean else 0.0
    returns = returns - centre
    scale = float(np.mean(returns**2))
    if scale == 0 or (with_mean and np.ptp(returns[:-1]) == 0):
        return None
    kind = partial(ARX, lags=1) if with_mean else ZeroMean
    model = kind(returns / np.sqrt(scale), volatility=GARCH(), rescale=False)
    fit = model.fit(disp="off", show_warning=False)
    if fit.convergence_flag != 0:
        return None
    constant, slope = fit.params.to_numpy()[:2] if with_mean else (0.0, 0.0)
    omega, alpha, beta = np.maximum(fit.params.to_numpy()[-3:], 0.0)
    variance = np.asarray(fit.conditional_volatility)[-1] ** 2 * scale
    constant = constant * np.sqrt(scale) + centre * (1 - slope)
    return [*map(float, (constant, slope, omega * scale, alpha, beta, variance))]


def _garch(
    window_size: int,
    min_samples: int,
    refit_every: int,
    with_mean: bool,
    returns: Floats,
    offsets: Integers,
) -> list[Floats]:
    means, variances = np.full((2, returns.size), np.nan)
    for start, end in pairwise(offsets.tolist()):
        constant = slope = omega = alpha = beta = variance = np.nan
        for first in range(start + min_samples - 1, end, refit_every):
            window = returns[max(start, first + 1 - window_size) : first + 1]
            if fit := _fit_garch(window, with_mean):
                constant, slope, omega, alpha, beta, variance = fit
            mean = constant + slope * returns[first - 1]
            until_refit = returns[first : min(end, first + refit_every)].tolist()
            for row, value in enumerate(until_refit, first):
                shock = value - mean
                variances[row] = variance = omega + alpha * shock * shock + beta * variance
                means[row] = mean = constant + slope * value
    return [means, np.sqrt(variances)] if with_mean else [np.sqrt(variances)]


def _refitted(
    column: Column, window_size: int, min_samples: int, refit_every: int, *, with_mean: bool
) -> pl.Expr:
    min_samples = check_count("min_samples", min_samples, _LEAST_GARCH_SAMPLES)
    window_size = check_count("window_size", window_size, min_samples)
    refit_every = check_count("refit_every", refit_every)
    try:
        import arch  # noqa: F401
    except ImportError as error:
        raise ImportError("GARCH needs the package arch; run `pip install arch`") from error
    function = partial(_garch, window_size, min_samples, refit_every, with_mean)
    fields = ("mean", "volatility") if with_mean else ("volatility",)
    return map_rows(partial(_on_each_row, function), [to_expression(column)], fields)


def garch_volatility(
    column: Column, window_size: int = 1000, *, min_samples: int = 250, refit_every: int = 250
) -> pl.Expr:
    """Forecast the next row's volatility by a GARCH(1, 1) that is refitted as rows arrive.

    Parameters
    ----------
    column
        A column name or an expression, in order of time.
    window_size
        The most valid values that a fit uses; at least `min_samples`.
    min_samples
        The valid values at the first fit, at least 100. Earlier rows get null.
    refit_every
        The valid values between fits. After one that fails, the last parameters stay in use.

    Returns
    -------
    polars.Expr
        A standard deviation, as Float64, from this row and earlier ones.
        A row with a missing value repeats the last forecast.

    See Also
    --------
    ar_garch : The same with a forecast of the mean.
    ewma_volatility : A forecast that fits nothing.

    Notes
    -----
    The model has zero mean, and the next variance is omega + alpha × r² + beta × v, for this
    row's value r and variance v.
    It is fitted by Gaussian quasi-likelihood with arch, which the extra `pelve-frames[garch]`
    installs.

    Examples
    --------
    >>> import numpy as np
    >>> days = pl.DataFrame({"return": np.random.default_rng(0).normal(0, 0.01, 400)})
    >>> days.select(volatility=pl.col("return").risk.garch_volatility().round(2)).tail(1)
    shape: (1, 1)
    ┌────────────┐
    │ volatility │
    │ ---        │
    │ f64        │
    ╞════════════╡
    │ 0.01       │
    └────────────┘
    """
    return _refitted(column, window_size, min_samples, refit_every, with_mean=False)


def ar_garch(
    column: Column, window_size: int = 1000, *, min_samples: int = 250, refit_every: int = 250
) -> pl.Expr:
    """Forecast the next row's mean and volatility by an AR(1)-GARCH(1, 1).

    Parameters
    ----------
    column
        A column name or an expression, in order of time.
    window_size
        The most valid values that a fit uses; at least `min_samples`.
    min_samples
        The valid values at the first fit, at least 100. Earlier rows get null.
    refit_every
        The valid values between fits. After one that fails, the last parameters stay in use.

    Returns
    -------
    polars.Expr
        A struct of the Float64 fields `mean`, in the sign of the values, and `volatility`, from
        this row and earlier ones. A row with a missing value repeats the last forecast.

    See Also
    --------
    rolling_filtered_tail : Takes the two fields as `mean` and `volatility`.
    backtest : Takes them too.

    Notes
    -----
    The next mean is a constant plus a multiple of this row's value. The next variance is
    omega + alpha × e² + beta × v, for this row's error e of the mean and its variance v.
    It is fitted by Gaussian quasi-likelihood with arch, which the extra `pelve-frames[garch]`
    installs.

    Examples
    --------
    Each value is half the one before plus a standard normal shock, and the last is 4.

    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> values = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=1000))
    >>> days = pl.DataFrame({"return": [*values, 4]})
    >>> made = days.select(pl.col("return").risk.ar_garch()).unnest("return")
    >>> made.select(pl.all().round()).tail(1)
    shape: (1, 2)
    ┌──────┬────────────┐
    │ mean ┆ volatility │
    │ ---  ┆ ---        │
    │ f64  ┆ f64        │
    ╞══════╪════════════╡
    │ 2.0  ┆ 1.0        │
    └──────┴────────────┘
    """
    return _refitted(column, window_size, min_samples, refit_every, with_mean=True)
