"""Any number of targets, met one at a time."""

import numpy as np

from pelve_frames.models._calibration.pieces import STRAIGHT, Pieces, pareto_power
from pelve_frames.models._calibration.targets import Targets

# The slope may grow by at most exp(_STEEPEST) across a piece, or the weights would underflow.
_STEEPEST = 10.0


def outwards(first_two: Pieces, targets: Targets) -> Pieces:
    """Section 3.3 of Assa, Lin and Wang, for targets whose ranges (eps, es_eps) do not overlap.

    For each target, the last straight piece is extended to its eps, and a new one from there to
    its `es_eps` is sized so that the deficit equals the excess.
    """
    pieces = first_two
    for eps, es_eps in zip(targets.eps[2:], targets.es_eps[2:], strict=True):
        last = pieces.at(-1)
        onward = Pieces(last.end, eps, STRAIGHT, last.weight * eps / last.end)
        excess = pieces.excess(0.0, eps).sum() + onward.excess(0.0, eps)
        line = Pieces(eps, es_eps, STRAIGHT, 1.0)
        pieces = Pieces.joined([pieces, onward, line.times(excess / line.deficit(eps, es_eps))])
    return pieces


def inwards(targets: Targets) -> Pieces:
    """One Pareto piece from each eps to the next, sized from the last target to the first.

    Once Q is known beyond a target's eps, so is its deficit, and hence the excess that Q must have
    there. The piece before is sized so that the previous target's deficit, plus the piece's own
    excess, gives exactly that. The size is never negative as long as `es_eps` does not fall, so all
    admissible targets are met, however they overlap. Q is flat only where it must be: between
    targets with equal `es_eps`, and where PELVE is 1.
    """
    eps, es_eps = targets
    start, end = np.append(0.0, eps), np.append(eps, es_eps[-1])
    power = pareto_power(targets.pelve)
    capped = np.minimum(power, STRAIGHT + _STEEPEST / np.log(end[1:] / eps))
    weight = np.ones(end.size)
    pieces = Pieces(start, end, np.append(power[0], capped), weight)
    own_excess = pieces.excess(0.0, 1.0)
    own_deficit = pieces.at(slice(1, None)).deficit(eps, es_eps)
    # A target's deficit takes in whole pieces, and then a part of the one that holds its `es_eps`.
    falls = np.append(0.0, pieces.at(slice(1, None)).fall(0.0, 1.0))
    last = np.searchsorted(start, es_eps) - 1
    last_deficit = pieces.at(last).deficit(eps, es_eps)

    excess = own_deficit[-1]
    for i in reversed(range(eps.size - 1)):
        whole = slice(i + 2, last[i])
        later = (es_eps[i] * falls[whole] - own_excess[whole]) @ weight[whole]
        later += last_deficit[i] * weight[last[i]] if last[i] >= i + 2 else 0.0
        gap = max(excess - later, 0.0) if es_eps[i] < es_eps[i + 1] else 0.0
        weight[i + 1] = gap / (own_excess[i + 1] + own_deficit[i])
        excess = weight[i + 1] * own_deficit[i] + later
    weight[0] = excess / own_excess[0]
    return pieces
