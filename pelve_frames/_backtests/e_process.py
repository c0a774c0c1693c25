"""E-processes: the running evidence against a forecast of ES. See `_kernels/betting.py`."""

import math

import numpy as np

from pelve_frames._core.spans import read_only
from pelve_frames._core.types import Floats

RULES = ("gree", "grel", "grem")

# An e-process is accumulated as a logarithm, and clipped to this so that it stays finite.
_LARGEST_LOG = math.log(1e300)


def e_processes(
    losses: Floats, var: Floats, es: Floats, eps: Floats | float, window_size: int, first: int
) -> list[Floats]:
    """GREE, GREL and GREM on the rows from `first` on. Earlier rows only inform the stakes.

    A row without a loss or a forecast has no bet. Rows before the first bet are NaN.
    """
    from pelve_frames._kernels.betting import e_values, gree_stakes, grel_stakes

    losses, var, scale = read_only(losses), read_only(var), eps * (es - var)
    values, stakes = np.empty(losses.size), np.empty((2, losses.size))
    e_values(losses, var, scale, values)
    gree_stakes(values, window_size, stakes[0])
    grel_stakes(losses, var, scale, window_size, stakes[1])

    no_bet = np.isnan(values[first:])
    logs = np.log1p(stakes[:, first:] * np.where(no_bet, 0.0, values[first:] - 1.0)).cumsum(axis=1)
    wealth = np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG, out=logs), out=logs)
    wealth[:, : no_bet.size if no_bet.all() else no_bet.argmin()] = np.nan
    return [wealth[0], wealth[1], (wealth[0] + wealth[1]) / 2]
