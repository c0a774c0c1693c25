"""Calibration to PELVE at a few tail probabilities."""

import math
from collections.abc import Mapping

import numpy as np

from pelve_frames._core.checks import check_flag
from pelve_frames.models._calibration.model import CalibratedModel, completed
from pelve_frames.models._calibration.pieces import Pieces, pareto_power
from pelve_frames.models._calibration.recursion import inwards, outwards
from pelve_frames.models._calibration.scaling import Scale, scaled
from pelve_frames.models._calibration.targets import Targets, check_targets
from pelve_frames.models._calibration.two_points import two_points


def _one_point(eps: float, es_eps: float) -> Pieces:
    power = float(pareto_power(es_eps / eps))
    # For a PELVE barely above 1, the whole Pareto distribution exceeds the range of floats.
    end = 1.0 if -power * math.log(eps) < 200 else es_eps
    return Pieces.joined([Pieces(0.0, end, power, float(es_eps > eps))])


def _pieces(targets: Targets, *, as_printed: bool) -> Pieces:
    eps, es_eps = targets
    if eps.size == 1 or es_eps[-1] == eps[-1]:
        return _one_point(eps[-1], es_eps[-1])
    separate = es_eps[1] > eps[1] and np.all(eps[2:] >= es_eps[1:-1])
    if eps.size > 2 and not (as_printed and separate):
        return inwards(targets)
    first = two_points(eps[0], eps[1], es_eps[0], es_eps[1], as_printed=as_printed)
    return outwards(Pieces.joined(first), targets)


def calibrate(
    targets: Mapping[float, float], *, scale_to: Scale = None, as_printed: bool = False
) -> CalibratedModel:
    """Build a loss distribution that has the given PELVE at each level.

    Many distributions do. This one has a generalised Pareto tail and a continuous quantile
    function.

    Parameters
    ----------
    targets
        PELVE by tail probability. Each is from 1 to `1 / eps`, and eps × PELVE may not fall as
        eps rises. A PELVE of 1 requires 1 at all smaller levels.
    scale_to
        Two VaRs by tail probability, such as `{0.01: 250, 0.05: 140}`, or a tail model whose VaR is
        matched at the first and last level. If those must be equal, its VaR and ES are matched at
        the first. By default VaR is 1 and ES is 2 there. With a single target, a model's VaR and ES
        are matched, and one VaR is enough for losses that start at 0.
    as_printed
        Use the paper's Theorem 1 with the flat stretch of its Case 5, and its straight lines for
        further targets that do not overlap. By default the quantile function is flat only where the
        targets force it (Remark 1), and three or more targets get Pareto pieces throughout.

    Returns
    -------
    CalibratedModel
        A tail model. The targets say nothing about it past its `arbitrary_beyond`, the largest
        eps × PELVE.

    Raises
    ------
    ValueError
        If no distribution has these targets.

    See Also
    --------
    calibrate_curve : From dual PELVE at every level.

    Notes
    -----
    PELVE is the least c from 1 to 1 / eps with ES(c × eps) ≤ VaR(eps), and otherwise `inf`.

    References
    ----------
    Assa, Lin and Wang (2023), "Calibrating distribution models from PELVE".

    Examples
    --------
    >>> model = pf.models.calibrate({0.01: 3.0, 0.05: 2.5}, scale_to={0.01: 40.0, 0.05: 20.0})
    >>> round(model.pelve(0.01), 9), round(model.expected_shortfall(0.125), 9)
    (3.0, 20.0)
    """
    checked = check_targets(targets)
    check_flag("as_printed", as_printed)
    low, high = float(checked.eps[0]), float(checked.eps[-1])
    with np.errstate(over="ignore", invalid="ignore"):
        pieces = completed(_pieces(checked, as_printed=as_printed), low)
    require_representable(pieces, checked, "use fewer targets, or ones further from 1")
    return scaled(CalibratedModel(pieces, checked.es_eps[-1], low), low, high, scale_to)


def require_representable(pieces: Pieces, targets: Targets, fix: str) -> None:
    """Refuse pieces that would overflow. Each PELVE near 1 makes the later pieces much steeper."""
    if (sloping := targets.eps[targets.es_eps > targets.eps]).size:
        with np.errstate(over="ignore", invalid="ignore"):
            least, most = (pieces.excess(0.0, prob).sum() for prob in (sloping[0], 1.0))
        if not 0 < most < least * 1e150:
            raise ValueError(f"this distribution spans too many orders of magnitude; {fix}")
