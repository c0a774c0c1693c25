"""What lies beyond the rarest outcome that a model resolves."""

import math
from collections.abc import Callable

import numpy as np

from pelve_frames._core.types import Floats


def far_excess(function: Callable[[Floats], Floats], prob: float) -> tuple[float, float]:
    """The integral of f(u) - f(`prob`) from 0 to `prob`, and its likely error.

    f falls as u rises, and is extended as a generalised Pareto quantile through three points. The
    error is how much the answer changes with points further in. An infinite integral has error 0.
    """
    # Long strides keep the steps of a discrete distribution from passing for a trend.
    stride = 256.0 if prob < 1e-30 else 16.0 if prob < 1e-7 else 2.0
    values = function(prob * stride ** np.arange(4.0))
    if not np.isfinite(values).all():
        return math.inf, 0.0
    falls = (-np.diff(values)).tolist()
    if falls[0] <= 8 * math.ulp(values[0]):
        return 0.0, 0.0
    if min(falls) <= 0:
        return 0.0, prob * falls[0] * stride
    shapes = [math.log(falls[i] / falls[i + 1], stride) or 1e-100 for i in (0, 1)]
    if min(shapes) > 1 - 1e-9:
        return math.inf, 0.0
    if max(shapes) > 1 - 1e-9:
        return 0.0, math.inf
    near, far = (s / (1 - s) / -math.expm1(-s * math.log(stride)) for s in shapes)
    # The shape may go on drifting for the 1 / (1 - shape) units of log u that the rest spans.
    return prob * falls[0] * near, prob * falls[0] * abs(near - far) / min(1 - shapes[0], 1)
