"""Names for the package's options and arrays."""

from typing import Literal, get_args

import numpy as np
import polars as pl
from numpy.typing import NDArray

Method = Literal["empirical", "smoothed", "corrected"]
Model = Literal["adaptive", "ewma", "historical"]
ReturnKind = Literal["log", "simple"]
Dependence = Literal["iid", "serial"]
Closed = Literal["right", "left", "both", "none"]
Rebalance = Literal["daily", "monthly", "quarterly", "never"]
Column = str | pl.Expr
Frame = pl.DataFrame | pl.LazyFrame

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]
Dates = NDArray[np.datetime64]

# numpy is ceasing to add a bare integer to a date.
DAY = np.timedelta64(1, "D")

MEASURES = ("value_at_risk", "expected_shortfall", "pelve")

# The float error allowed in a tail probability, so that 1 - 0.95 gives the same result as 0.05.
COUNT_ROUNDING = 2.0**-51

# Kernels know a method by its place in `Method`.
EMPIRICAL, SMOOTHED, CORRECTED = range(3)
# The corrected VaR is read at the rank n × eps + 2/3, which is this far above the position n × eps.
RANK_SHIFT = 1 / 3


def method_code(method: Method) -> int:
    return get_args(Method).index(method)
