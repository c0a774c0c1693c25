"""The text that docstrings share. `docstrings.documented` finds a passage by its opening words."""

_INPUTS = """\
A column name or an expression, holding returns or losses in order of time.

A column name or an expression, with returns or losses in any order.

A column name, an expression, or the sample itself: a list, a numpy array, or a
pandas or polars series.

Whether the values are losses, such as claims. By default they are returns, in which
a gain is positive. VaR and ES come out as losses either way.
"""

_OPTIONS = """\
The tail probability, at most 0.5: 0.01 stands for the 99% level.

How to read VaR from n losses. "empirical" takes rank `floor(n * eps) + 1` from the
top, so the 26th largest of 500 at 0.05. "smoothed" interpolates between ranks, as
numpy's default quantile does.

The number of rows in a window, which ends at the current row and includes it. It
must be at least `1 / eps`.

The valid values that a window needs, by default as many as it has rows. Null and NaN
take up a row but do not count as values.

The time of each row: a Date, Datetime or integer column, in any order. Rows with one
time share a window, and a row without a time gives null.

A span of time as polars spells it: "2y" or "90d" in calendar time, "500i" for
integers. The window opens at `by.dt.offset_by("-2y")`, also where polars' own
`rolling_*_by` opens it later: at month ends on intraday data, and when the clocks go
back.

The valid values that a span needs; null and NaN do not count. With the default of 1,
estimates begin at `1 / eps` values, long before the span is full. Raise it to hide
those.

Which ends of the span belong to it: "right", "left", "both" or "none".

The share of samples whose interval should hold the true PELVE.

How the values depend on each other: "iid" if they are independent, "serial" for a
time series, such as returns whose volatility clusters.
"""

_RESULTS = """\
Null with fewer than `1 / eps` valid values; null and NaN are left out.

Null where the window has fewer valid values than `min_samples` or `1 / eps`.
"""

_DEFINITIONS = """\
Value-at-Risk, VaR(eps), is the least loss that is exceeded with a probability of at
most eps.

Expected Shortfall, ES(eps), is the mean of VaR(u) over u from 0 to eps. In a sample,
the loss on the tail's edge counts with its fractional weight.

PELVE, the probability equivalent level of VaR and ES, is the least c from 1 to 1 / eps
with ES(c × eps) ≤ VaR(eps). Here VaR(u) is the loss exceeded with probability u, and
ES(t) is the mean of VaR over (0, t). PELVE is `inf` where VaR is below the mean loss,
and 1 where the tail is flat. It is about 2.5 for normal losses, e ≈ 2.72 for
exponential ones, and more for power tails.
"""

_SOURCES = """\
Li and Wang (2023), "PELVE: Probability Equivalent Level of VaR and ES", Journal of
Econometrics 234.
"""

PASSAGES = "\n".join([_INPUTS, _OPTIONS, _RESULTS, _DEFINITIONS, _SOURCES]).strip().split("\n\n")
