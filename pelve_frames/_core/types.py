"""Names for the package's options and arrays."""

from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

Method = Literal["empirical", "smoothed"]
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
