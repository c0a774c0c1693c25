"""The five cases of Assa, Lin and Wang's Theorem 1, and their Remark 1, for arrays of targets."""

import numpy as np

from pelve_frames.models._calibration.pieces import STRAIGHT, Numbers, Pieces, pareto_power


def _ratio(top: Numbers, bottom: Numbers) -> Numbers:
    """A piece without width needs no weight."""
    return top / np.where(np.greater(bottom, 0), bottom, np.inf)


def _pareto_to_reach(
    eps2: float, reach1: Numbers, reach2: Numbers, power: Numbers
) -> tuple[Pieces, Pieces, Pieces]:
    """Case 4 and Remark 1: Pareto meets the first target alone, and a last line the second."""
    head = Pieces(0.0, reach1, power, 1.0)
    bend = np.maximum(reach1, eps2)
    tangent = Pieces(reach1, bend, STRAIGHT, bend / reach1)
    last = Pieces(bend, reach2, STRAIGHT, 1.0)
    owed = head.excess(0.0, eps2) + tangent.excess(0.0, eps2) - head.deficit(eps2, reach2)
    return head, tangent, last.times(_ratio(owed, last.deficit(eps2, reach2)))


def _pareto_to_level(
    eps1: float, eps2: float, reach1: Numbers, reach2: Numbers, power: Numbers, bend: Numbers
) -> tuple[Pieces, Pieces, Pieces]:
    """Cases 1, 2, 3 and 5: Pareto to `eps1`, a line to `eps2`, and a line from `bend` on."""
    head = Pieces(0.0, eps1, power, 1.0)
    middle = Pieces(eps1, eps2, STRAIGHT, 1.0)
    last = Pieces(bend, reach2, STRAIGHT, 1.0)
    shared, own = last.deficit(eps2, reach1), middle.deficit(eps1, reach1)
    gap = np.maximum(last.deficit(eps2, reach2) - shared, 0.0)
    weight = gap / (middle.excess(eps1, eps2) + own)
    head = head.times((weight * own + shared) / head.excess(0.0, eps1))
    return head, middle.times(weight), last


def two_points(
    eps1: float, eps2: float, reach1: Numbers, reach2: Numbers, *, as_printed: bool
) -> list[Pieces]:
    """Three pieces, with Q flat in any gap between them. The targets must be admissible."""
    power = pareto_power(reach1 / eps1)
    long = _pareto_to_reach(eps2, reach1, reach2, power)
    overlapping = np.greater(reach1, eps2)
    # Remark 1's bound on the second PELVE holds just where the last line comes out falling.
    remark = np.greater(long[2].weight, 0) & (not as_printed)
    use_long = np.where(overlapping, remark, np.greater(reach1, eps1))
    case_5 = overlapping & np.greater(reach2, reach1) & as_printed
    short = _pareto_to_level(eps1, eps2, reach1, reach2, power, np.where(case_5, reach1, eps2))
    return [
        Pieces(*(np.where(use_long, *fields) for fields in zip(*pair, strict=True)))
        for pair in zip(long, short, strict=True)
    ]
