"""Numba kernels. Importing any module here loads numba, so callers import them on first use.

The kernels share these words:

Q
    The window's quantile function, counted from the largest loss, of which ES is the mean. It joins
    the losses by straight lines for the smoothed method, and is a step function for the others.
    VaR(eps) is Q(eps), except for the corrected method: see `var_position`.
position
    A place in the window's losses sorted from the largest, which has position 0. The tail
    probability eps is the position n × eps, or (n - 1) × eps if smoothed.
rank
    The dense rank of a loss among all the rows of a block: 0 for the largest, and equal for ties.
    Unlike a position, it does not change as the window slides.
above, below
    At larger losses, and at smaller ones. So a rank above another is the smaller number.

To see how they fit together, read `blocks.py`, `window.py` and then `tail.py`.
"""
