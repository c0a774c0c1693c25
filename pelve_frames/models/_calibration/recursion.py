"""Any number of targets, met one at a time."""

import numpy as np

from pelve_frames.models._calibration.pieces import STRAIGHT, Pieces, pareto_power
from pelve_frames.models._calibration.targets import Targets

# Across one piece the fall may steepen by e to this power, or products of weights would underflow.
_STEEPEST = 10.0


def outwards(first_two: Pieces, targets: Targets) -> Pieces:
    """Section 3.3 of Assa, Lin and Wang, where no later `eps` lies within an earlier reach.

    The last line runs on to the next level, and a new line from there meets its target.
    """
    pieces = first_two
    for eps, reach in zip(targets.eps[2:], targets.reach[2:], strict=True):
        last = pieces.at(-1)
        onward = Pieces(last.end, eps, STRAIGHT, last.weight * eps / last.end)
        excess = pieces.excess(0.0, eps).sum() + onward.excess(0.0, eps)
        line = Pieces(eps, reach, STRAIGHT, 1.0)
        pieces = Pieces.joined([pieces, onward, line.times(excess / line.deficit(eps, reach))])
    return pieces


def inwards(targets: Targets) -> Pieces:
    """A Pareto piece from each level to the next, sized from the last level to the first.

    Once Q is known beyond a level, so is the excess there: it is that target's deficit. The piece
    before must supply what the previous target's deficit leaves of it. That remainder is never
    negative while reaches rise, so all admissible targets are met, however they overlap. Q is flat
    only between equal reaches and where PELVE is 1, as it must be.
    """
    eps, reach = targets
    start, end = np.append(0.0, eps), np.append(eps, reach[-1])
    power = pareto_power(targets.pelve)
    tamed = np.minimum(power, STRAIGHT + _STEEPEST / np.log(end[1:] / eps))
    weight = np.ones(end.size)
    pieces = Pieces(start, end, np.append(power[0], tamed), weight)
    own_excess = pieces.excess(0.0, 1.0)
    own_deficit = pieces.at(slice(1, None)).deficit(eps, reach)
    within_reach = np.searchsorted(start, reach)

    excess = own_deficit[-1]
    for i in reversed(range(eps.size - 1)):
        later = pieces.at(slice(i + 2, within_reach[i])).deficit(eps[i], reach[i]).sum()
        gap = max(excess - later, 0.0) if reach[i] < reach[i + 1] else 0.0
        weight[i + 1] = gap / (own_excess[i + 1] + own_deficit[i])
        excess = weight[i + 1] * own_deficit[i] + later
    weight[0] = excess / own_excess[0]
    return pieces
