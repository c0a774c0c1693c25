"""The five cases of Assa, Lin and Wang's Theorem 1, and their Remark 1, for arrays of targets."""

import numpy as np

from pelve_frames.models._calibration.pieces import STRAIGHT, Numbers, Pieces, pareto_power


def _ratio(top: Numbers, bottom: Numbers) -> Numbers:
    """`top / bottom`, or 0 where `bottom` is 0, as it is for a piece of zero width."""
    return top / np.where(np.greater(bottom, 0), bottom, np.inf)


def _pareto_to_es_eps(
    eps2: float, es_eps1: Numbers, es_eps2: Numbers, power: Numbers
) -> tuple[Pieces, Pieces, Pieces]:
    """Case 4 and Remark 1: a Pareto piece meets the first target, and a straight one the second."""
    head = Pieces(0.0, es_eps1, power, 1.0)
    bend = np.maximum(es_eps1, eps2)
    tangent = Pieces(es_eps1, bend, STRAIGHT, bend / es_eps1)
    last = Pieces(bend, es_eps2, STRAIGHT, 1.0)
    remainder = head.excess(0.0, eps2) + tangent.excess(0.0, eps2) - head.deficit(eps2, es_eps2)
    return head, tangent, last.times(_ratio(remainder, last.deficit(eps2, es_eps2)))


def _pareto_to_eps(
    eps1: float, eps2: float, es_eps1: Numbers, es_eps2: Numbers, power: Numbers, bend: Numbers
) -> tuple[Pieces, Pieces, Pieces]:
    """Cases 1, 2, 3 and 5: Pareto to `eps1`, a line to `eps2`, and a line from `bend` on."""
    head = Pieces(0.0, eps1, power, 1.0)
    middle = Pieces(eps1, eps2, STRAIGHT, 1.0)
    last = Pieces(bend, es_eps2, STRAIGHT, 1.0)
    shared, own = last.deficit(eps2, es_eps1), middle.deficit(eps1, es_eps1)
    gap = np.maximum(last.deficit(eps2, es_eps2) - shared, 0.0)
    weight = gap / (middle.excess(eps1, eps2) + own)
    head = head.times((weight * own + shared) / head.excess(0.0, eps1))
    return head, middle.times(weight), last


def two_points(
    eps1: float, eps2: float, es_eps1: Numbers, es_eps2: Numbers, *, as_printed: bool
) -> list[Pieces]:
    """Three pieces, with Q flat in any gap between them. The targets must be admissible."""
    power = pareto_power(es_eps1 / eps1)
    long = _pareto_to_es_eps(eps2, es_eps1, es_eps2, power)
    overlapping = np.greater(es_eps1, eps2)
    # Remark 1's bound on the second PELVE holds exactly where the last piece's weight is positive.
    remark = np.greater(long[2].weight, 0) & (not as_printed)
    use_long = np.where(overlapping, remark, np.greater(es_eps1, eps1))
    case_5 = overlapping & np.greater(es_eps2, es_eps1) & as_printed
    short = _pareto_to_eps(eps1, eps2, es_eps1, es_eps2, power, np.where(case_5, es_eps1, eps2))
    return [
        Pieces(*(np.where(use_long, *fields) for fields in zip(*pair, strict=True)))
        for pair in zip(long, short, strict=True)
    ]
