"""Calibration to a whole curve of dual PELVE."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit

from pelve_frames._core.checks import PELVE_ROUNDING, check_number
from pelve_frames._core.progress import tracked, waiting
from pelve_frames._core.types import Floats
from pelve_frames.models._calibration.model import CalibratedModel, completed
from pelve_frames.models._calibration.points import require_representable
from pelve_frames.models._calibration.recursion import inwards
from pelve_frames.models._calibration.scaling import Scale, scaled
from pelve_frames.models._calibration.targets import SMALLEST_EPS, Targets
from pelve_frames.models._model import ArrayModel, TailModel

_STEP = math.log(10) / 200


def _of_model(model: TailModel, eps: Floats) -> Floats:
    """Dual PELVE at all levels at once, by bisection; NaN where the model's method must decide."""
    model.dual_pelve(float(eps[0]))  # it says why, if there is none
    es, var = model._shortfalls(eps), model._quantiles(eps)
    clear = es - var > 1e-7 * np.abs(es)
    es, eps = es[clear], eps[clear]
    low, high = np.zeros(es.size), np.full(es.size, 4.0)  # logarithms of the dual PELVE
    reached = model._quantiles(eps * np.exp(-high)) >= es
    for _ in range(44):
        middle = (low + high) / 2
        above = model._quantiles(eps * np.exp(-middle)) >= es
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    dual = np.full(clear.size, np.nan)
    dual[clear] = np.where(reached, np.exp(high), np.nan)
    return dual


def _values(dual_pelve: Callable[[float], float], eps: Floats) -> Floats:
    model, dual = getattr(dual_pelve, "__self__", None), np.full(eps.size, np.nan)
    if isinstance(model, ArrayModel) and dual_pelve == model.dual_pelve:
        with waiting("Reading the curve"):
            dual = _of_model(model, eps)
    for i in tracked(np.flatnonzero(np.isnan(dual)).tolist(), "Reading the curve"):
        dual[i] = check_number(f"dual_pelve({eps[i]:g})", dual_pelve(float(eps[i])))
    return dual


def _read(dual_pelve: Callable[[float], float], down_to: float) -> Targets:
    """Targets on a grid: a dual PELVE of d at u means a PELVE of d at u / d."""
    # The grid is uniform in log odds, since curves also bend sharply near 1.
    es_eps = np.append(expit(np.arange(logit(down_to), logit(0.9999), _STEP)), 1.0)
    dual = _values(dual_pelve, es_eps)
    if (flat := np.flatnonzero(dual <= 1 + PELVE_ROUNDING)).size:
        i = flat[-1]
        raise ValueError(
            f"the dual PELVE must be above 1, got {dual[i]:.12g} at eps={es_eps[i]:g}; for a flat "
            "tail use `calibrate`, or set `down_to` above that level"
        )
    eps = es_eps / dual
    if (falling := np.flatnonzero(eps[1:] <= eps[:-1] * (1 + PELVE_ROUNDING))).size:
        i = falling[-1]
        raise ValueError(
            f"eps / dual_pelve(eps) must rise with eps, but it is {eps[i]:.6g} at "
            f"eps={es_eps[i]:g} and {eps[i + 1]:.6g} at eps={es_eps[i + 1]:g}; smooth the curve, "
            "or for a sample use `calibrate` at a few levels"
        )
    return Targets(eps, es_eps)


def calibrate_curve(
    dual_pelve: Callable[[float], float], *, scale_to: Scale = None, down_to: float = 1e-6
) -> CalibratedModel:
    """Build a loss distribution whose dual PELVE is the given function of eps.

    Parameters
    ----------
    dual_pelve
        A function on (0, 1]. It must be above 1, and `eps / dual_pelve(eps)` must rise with eps.
    scale_to
        Two VaRs by tail probability, such as `{0.01: 250, 0.05: 140}`, or a tail model whose VaR is
        matched at the first and last level. If those must be equal, its VaR and ES are matched at
        the first. By default VaR is 1 and ES is 2 there. Here the first level is 0.01 and the last
        0.05.
    down_to
        The smallest level at which the curve is read. The rest of the tail is generalised Pareto.

    Returns
    -------
    CalibratedModel
        A tail model with this curve. Other distributions share it, so a model's own curve need
        not give that model back.

    See Also
    --------
    calibrate : From PELVE at some levels.

    Notes
    -----
    Dual PELVE is the least d from 1 with ES(eps) ≤ VaR(eps / d).

    As in section 4.5 of the paper, the solution starts from the generalised Pareto distribution
    of `dual_pelve(1)` and is carried towards the tail. The curve is met at 200 levels for each
    factor of 10 in the odds, and interpolated between them.

    References
    ----------
    Assa, Lin and Wang (2023), "Calibrating distribution models from PELVE".

    Examples
    --------
    >>> model = pf.models.calibrate_curve(lambda eps: 3 - eps)
    >>> round(model.dual_pelve(0.1), 4)
    2.9
    """
    if not callable(dual_pelve):
        raise TypeError(
            "`dual_pelve` must be a function of eps, such as `model.dual_pelve`, got "
            f"{type(dual_pelve).__name__}; for PELVE at some levels use `calibrate`"
        )
    if not SMALLEST_EPS <= check_number("down_to", down_to) <= 0.5:
        raise ValueError(f"`down_to` must be from {SMALLEST_EPS:g} to 0.5, got {down_to!r}")
    targets = _read(dual_pelve, float(down_to))
    pieces = completed(inwards(targets), 0.01)
    require_representable(pieces, targets, "raise `down_to`")
    return scaled(CalibratedModel(pieces, 1.0, 0.01), 0.01, 0.05, scale_to)
