"""Backtest forecasts made from a rolling window, or by a model."""

from pelve_frames._backtests.historical import (
    FORECASTS,
    PIT,
    check_fixed_pelve,
    estimates,
    for_next_day,
    window_pits,
)
from pelve_frames._backtests.inputs import Start, read_losses
from pelve_frames._backtests.model_forecasts import score_model_forecasts
from pelve_frames._backtests.result import Backtest
from pelve_frames._backtests.scoring import score
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import Column, Floats, Frame, Method, Model
from pelve_frames._forecasts.forecast import forecast_columns
from pelve_frames._forecasts.options import ForecastOptions, check_horizon


def _refuse_beside_model(model: Model | None, horizon: int, **given: bool) -> None:
    if names := [name for name, is_given in given.items() if is_given]:
        choice = f"model={model!r}" if model else f"horizon={horizon}"
        raise ValueError(
            f"`{names[0]}` applies only to the one-day rolling window, not to `{choice}`; "
            "leave one of them out"
        )


def backtest(
    frame: Frame,
    window_size: int = 500,
    eps: float = 0.05,
    *,
    method: Method = "empirical",
    volatility: Column | None = None,
    mean: Column | None = None,
    fixed_pelve: float | None = None,
    min_samples: int | None = None,
    losses: bool = False,
    start: Start = None,
    model: Model | None = None,
    horizon: int = 1,
) -> Backtest:
    """Forecast each day's VaR, ES and PELVE from earlier days, and test the forecasts.

    Parameters
    ----------
    frame
        `date` and `return` (a gain is positive), in any order; in a panel, `ticker` or `portfolio`.
        If a series has several timestamps on one date, the data are intraday: `date` keeps its
        type, whatever counts days counts bars, and the traffic light is not tested. Otherwise
        timestamps are read as their dates.
    window_size
        The past rows from which each forecast is made, at least `1 / eps`. The e-processes set
        their stakes from as many.
    eps
        The tail probability, at most 0.5: 0.01 is the 99% level.
    method
        The estimator: "empirical" (by rank), "smoothed" (interpolated) or "corrected" (unbiased).
    volatility
        A column or an expression with each row's forecast for the next, such as
        `pf.ewma_volatility("return")`. Past losses are divided by theirs, and VaR and ES scaled to
        the day's. It is computed for each series in order of date, so it needs no `over`.
    mean
        On each row, a forecast of the next return, or with `losses` the next loss, as from
        `ar_garch`. It is taken from past values, and the day's mean loss is added to VaR and ES.
        It needs no `over` either.
    fixed_pelve
        Test this multiplier, such as Basel's 2.5, in place of the estimated PELVE.
    min_samples
        The values that a window needs, not counting null and NaN; by default `window_size`.
    losses
        Read losses from the column `loss`, or from `return` if there is none.
    start
        The first day that is scored. Earlier rows only feed forecasts and the e-processes' stakes.
        Without a filter, only the last two windows before it matter.
    model
        Test this model of `forecast`: "adaptive", "ewma" or "historical". It excludes `method`,
        `volatility`, `mean`, `fixed_pelve` and `min_samples`. `window_size` is the window of
        "ewma" and "historical".
    horizon
        Test forecasts of the loss over this many days, by `model` or else by "historical". Only
        periods that do not overlap are scored. Each stands on its last day, and counts as one day
        in `days` and in the e-processes' `window_size`.

    Returns
    -------
    Backtest
        The daily `forecasts`, the `tests` of each series, and their `summary` over a panel.
        Printing it shows the verdicts, of which "overall" is the one to act on.

    See Also
    --------
    score_forecasts : The same tests of your own forecasts.
    compare_forecasters : Which of several forecasters is best.

    Notes
    -----
    VaR is tested for the number and the timing of its breaches, and ES for their size. A
    PELVE forecast c claims that ES(c × eps) equals VaR(eps); the tests of that claim are this
    package's own.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> import numpy as np
    >>> returns = np.random.default_rng(0).standard_t(4, 1500) / 100
    >>> result = pf.backtest(pl.DataFrame({"date": range(1500), "return": returns}))
    >>> result.tests.filter(test="kupiec").select("test", "days", "observed", "expected", "outcome")
    shape: (1, 5)
    ┌────────┬──────┬──────────┬──────────┬─────────┐
    │ test   ┆ days ┆ observed ┆ expected ┆ outcome │
    │ ---    ┆ ---  ┆ ---      ┆ ---      ┆ ---     │
    │ str    ┆ i64  ┆ f64      ┆ f64      ┆ str     │
    ╞════════╪══════╪══════════╪══════════╪═════════╡
    │ kupiec ┆ 1000 ┆ 58.0     ┆ 50.0     ┆ pass    │
    └────────┴──────┴──────────┴──────────┴─────────┘
    """
    horizon = check_horizon(horizon)
    if model is not None or horizon > 1:
        chosen = ForecastOptions(
            [eps], "historical" if model is None else model, horizon, window_size
        )
        _refuse_beside_model(
            model,
            horizon,
            method=method != "empirical",
            volatility=volatility is not None,
            mean=mean is not None,
            fixed_pelve=fixed_pelve is not None,
            min_samples=min_samples is not None,
        )
        history, values = read_losses(frame, losses)
        made = forecast_columns(history, values, chosen)
        return score_model_forecasts(
            history, values, made, chosen.eps[0], horizon, chosen.window_size, start
        )

    options = EstimationOptions(window_size, min_samples, eps, method)
    check_fixed_pelve(fixed_pelve, options.eps)
    history, values = read_losses(frame, losses)
    scales, means = history.scales(volatility), history.mean_losses(mean, losses)

    def forecasts_of(rows: slice) -> dict[str, Floats]:
        own_scales, own_means = (None if made is None else made[rows] for made in (scales, means))
        made = estimates(values[rows], own_scales, options, FORECASTS, fixed_pelve, own_means)
        forecasts = for_next_day(made)
        breach = values[rows] > forecasts["value_at_risk"]
        return forecasts | {PIT: window_pits(values[rows], own_scales, own_means, options, breach)}

    return score(history, values, forecasts_of, options.eps, options.window_size, start)
