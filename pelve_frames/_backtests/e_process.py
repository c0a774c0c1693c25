"""The running evidence against a forecast of ES."""

import math

import numpy as np

from pelve_frames._spans import read_only
from pelve_frames._types import Floats

RULES = ("gree", "grel", "grem")

# Wealth is kept as a logarithm, and shown within the range of a float.
_LARGEST_LOG = math.log(1e300)


def e_processes(
    losses: Floats, var: Floats, es: Floats, tail: Floats | float, window_size: int, first: int
) -> list[Floats]:
    """GREE, GREL and GREM on the rows from `first` on. Earlier rows only inform the stakes.

    A row without a loss or a forecast has no bet. Rows before the first bet are NaN.
    """
    from pelve_frames._kernels.betting import e_values, gree_stakes, grel_stakes

    losses, var, room = read_only(losses), read_only(var), tail * (es - var)
    values, stakes = np.empty(losses.size), np.empty((2, losses.size))
    e_values(losses, var, room, values)
    gree_stakes(values, window_size, stakes[0])
    grel_stakes(losses, var, room, window_size, stakes[1])

    idle = np.isnan(values[first:])
    logs = np.log1p(stakes[:, first:] * np.where(idle, 0.0, values[first:] - 1.0)).cumsum(axis=1)
    wealth = np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG, out=logs), out=logs)
    wealth[:, : idle.size if idle.all() else idle.argmin()] = np.nan
    return [wealth[0], wealth[1], (wealth[0] + wealth[1]) / 2]
