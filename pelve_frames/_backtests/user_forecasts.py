"""Backtest forecasts that the user brings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pelve_frames._backtests.historical import FORECASTS, PIT
from pelve_frames._backtests.inputs import BacktestFrame, Start, read_losses
from pelve_frames._backtests.result import Backtest
from pelve_frames._backtests.scoring import score
from pelve_frames._core.checks import (
    check_columns,
    check_count,
    check_eps,
    checked_floats,
    to_floats,
)
from pelve_frames._core.types import Floats, Frame
from pelve_frames._forecasts.options import PELVE_VAR

# Forecasts that should be equal may differ by this share, from rounding.
_ROUNDING = 1e-9


def join_forecasts(
    history: BacktestFrame, frame: Frame, columns: Sequence[str], argument: str
) -> BacktestFrame:
    """Left-join the `columns` of `frame` to the keys of `history`."""
    given = BacktestFrame.from_frame(frame, columns, argument, history.intraday)
    keys = history.rows.select(history.keys)
    if given.rows.select(given.keys).schema != keys.schema:
        raise ValueError(f"`{argument}` must have the same keys as `frame`: {dict(keys.schema)}")
    rows = keys.join(
        given.rows.select(*given.keys, *columns), on=given.keys, how="left", maintain_order="left"
    )
    return replace(history, argument=argument, rows=rows)


def read_forecasts(history: BacktestFrame, losses: Floats, eps: float) -> dict[str, Floats]:
    """All of `FORECASTS`, NaN where absent. Forecasts that contradict each other are refused."""

    def column(field: str) -> Floats:
        if field not in history.rows.columns:
            return np.full(history.rows.height, np.nan)
        return (to_floats if field == "pelve" else checked_floats)(history.rows[field])

    var, es, pelve, pelve_var = map(column, FORECASTS)
    slack = _ROUNDING * np.abs(var)
    signs = "give VaR and ES as losses, positive where money is lost"
    history.refuse(es < var - slack, "an `expected_shortfall` below its `value_at_risk`", signs)
    history.refuse(
        (pelve < 1) | (np.isfinite(pelve) & (pelve * eps > 1 + _ROUNDING)),
        f"a `pelve` outside 1 to 1 / eps = {1 / eps:g}",
        "check `eps`, and use infinity where no ES equals VaR",
    )
    history.refuse(
        pelve_var > var + slack,
        f"a `{PELVE_VAR}` above its `value_at_risk`",
        "it is the VaR at the wider tail pelve × eps, as a loss",
    )
    _check_sign(var, losses)
    pelve_var = np.where(np.isfinite(pelve), np.minimum(pelve_var, var), np.nan)
    return dict(zip(FORECASTS, (var, np.maximum(es, var), pelve, pelve_var), strict=True))


def _check_sign(var: Floats, losses: Floats) -> None:
    """Refuse a VaR with the sign of a return, which the tests would just report as far too low."""
    known = ~np.isnan(var + losses)
    var, losses = var[known], losses[known]
    if (var < 0).all() and (losses > 0).any() and np.mean(losses > var) > 0.5:
        raise ValueError(
            "every `value_at_risk` is negative and most are breached, so they look like returns; "
            "negate the forecasts, so that they are positive where money is lost"
        )


def _read_pits(history: BacktestFrame, losses: Floats, var: Floats, eps: float) -> Floats:
    """Return the loss's PIT. The column may hold the return's; the breaches show which."""
    pits = checked_floats(history.rows[PIT])
    history.refuse((pits < 0) | (pits > 1), "a `pit` outside 0 to 1", "give it as a probability")
    known = ~np.isnan(pits + losses + var)
    breach = (losses > var)[known]
    of_loss, of_return = (int(np.sum((p[known] > 1 - eps) != breach)) for p in (pits, 1 - pits))
    return pits if of_loss < of_return else 1 - pits


def score_forecasts(
    frame: Frame, eps: float, *, window_size: int = 500, losses: bool = False, start: Start = None
) -> Backtest:
    """Backtest forecasts of VaR, ES and PELVE that were made elsewhere.

    Parameters
    ----------
    frame
        `date` and `return` (a gain is positive), in any order; in a panel, `ticker` or `portfolio`.
        It also has `value_at_risk`, and any of `expected_shortfall`, `pelve`, `pelve_value_at_risk`
        (VaR at the tail `pelve * eps`) and `pit` (the forecast chance of the day's return or less,
        or the same of its loss). Forecasts are losses, and stand on the row of the day that they
        are for, so shift those of `forecast` down by one row in each series.
    eps
        The tail probability of the forecasts, at most 0.5: 0.01 for the 99% VaR.
    window_size
        The past days from which the e-processes set their stakes.
    losses
        Read losses from the column `loss`, or from `return` if there is none.
    start
        The first day that is scored. Earlier rows only feed forecasts and the e-processes' stakes.

    Returns
    -------
    Backtest
        The daily `forecasts`, the `tests` of each series, and their `summary` over a panel.
        Printing it shows the verdicts, of which "overall" is the one to act on. A test whose
        columns are absent says so.

    See Also
    --------
    backtest : Makes the forecasts too.
    basel_table : Basel's count of exceptions, day by day.

    Notes
    -----
    From the first VaR on, a row that has only a VaR or only a loss is an exception in
    the traffic light.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.DataFrame({"date": range(250), "return": [-3] * 3 + [0] * 247})
    >>> result = pf.score_forecasts(days.with_columns(value_at_risk=2), 0.01)
    >>> print(result.tests.filter(test="traffic_light")["verdict"].item())
    Green zone: 3 breaches in the last 250 days, 2.5 expected.
    """
    eps, window_size = check_eps(eps), check_count("window_size", window_size)
    check_columns("frame", frame, ["value_at_risk"])
    history, values = read_losses(frame, losses)
    forecasts = read_forecasts(history, values, eps)
    if PIT in history.rows.columns:
        forecasts[PIT] = _read_pits(history, values, forecasts["value_at_risk"], eps)

    def forecasts_of(rows: slice) -> dict[str, Floats]:
        return {name: column[rows] for name, column in forecasts.items()}

    return score(history, values, forecasts_of, eps, window_size, start, forecast_implies_loss=True)
