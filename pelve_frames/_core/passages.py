"""The text that docstrings share. Each paragraph is a passage, found by its opening words."""

_INPUTS = """\
A column name or an expression, holding returns or losses in order of time.

A column name or an expression, with returns or losses in any order.

A column name, an expression, or the sample itself: a list, a numpy array, or a
pandas or polars series.

Whether the values are losses, such as claims. By default they are returns, in which
a gain is positive. VaR and ES come out as losses either way.

A frame of `date` (dates, timestamps or day numbers) and `return`, in which a gain is
positive, in any order of rows. A column `ticker`, or else `portfolio`, makes it a panel.

Read losses, such as claims, from the column `loss`, or from `return` if there is none.

A frame of `date`, `ticker` and `price`, in any order of rows.

The trading calendars by ticker, as in `{"BTC": "24/7", "*": "XLON"}`, where "*" stands
for the rest. By default each is inferred from the symbol and its past dates. A trading
day that a ticker lacks is a missing price, so no return spans two days.

The universe: a frame of `ticker` and `sector`, or a mapping between them. The sector
"All" holds all of it, tickers with a null sector too. Other tickers are left out.

When each ticker counts as a member: a frame of `ticker`, `start_date` and `end_date`
(the first day out; null if still in). By default each always does.

Series are told apart by the first of the columns `sector`, `portfolio` and `ticker` that
is there. Each may have one row a date, so filter to one `eps` and `method`.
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

The order of the measure, from 1 to 100, whole or not.

The tail probabilities between which VaR is averaged, with 0 ≤ low < high ≤ 0.5. For
the losses between the 95% and the 99% VaR, use 0.01 and 0.05.

Match the tail moment of this order at `eps`, instead of VaR.

Take each moment's root before comparing. With False a power of the loss is equated with
the loss, so that the result depends on the unit of money.

The most valid values that a fit uses; at least `min_samples`.

The valid values at the first fit, at least 100. Earlier rows get null.

The valid values between fits. After one that fails, the last parameters stay in use.

The first day that is scored, on which the e-processes begin. Earlier rows only feed
forecasts and stakes. On intraday data it is a date or a datetime, by default in the
time zone of `date`.

The members' weights in the average and MSE kinds: "equal" (the default), a mapping from
names to numbers, or "size" or "inverse_size". They are scaled to add up to 1.

The members' sizes by name, all positive. Give them only with `weights` of "size" or
"inverse_size".

How reserves add up in the systemic kind: "positive_part" keeps one member's negative
reserve from offsetting another's, and "identity" lets it.
"""

_MODELS = """\
A tail probability, above 0 and at most 1: 0.01 stands for the 99% level.

The number of losses to draw.

A seed or a numpy generator. The same seed gives the same draws.

The location and scale, which PELVE leaves free. Give two VaRs by tail probability, as
in `{0.01: 250, 0.05: 140}`, or a tail model whose VaR is matched at the first and last
level. Where those VaRs must be equal, its VaR and ES are matched at the first level.
By default VaR is 1 and ES is 2 there.

Tail probabilities, or just one. Each gives rows for VaR, ES and PELVE.

Total losses, or just one. Each gives a row for the probability of exceeding it.

The columns are `measure`, `eps`, `loss`, `exact`, `asymptotic` and `ratio` (asymptotic
over exact). The formulas hold for a large capital and beyond the investment's largest
loss; `asymptotic` is null where they give no value there.

The tail index α, with which the chance of exceeding a loss x falls like x^−α: a number
or an expression. An index of 1 or less is an error, or null in an expression.
"""

_RESULTS = """\
Null with fewer than `1 / eps` valid values; null and NaN are left out.

Null where the window has fewer valid values than `min_samples` or `1 / eps`.

A struct of the Float64 fields `value_at_risk`, `expected_shortfall` and `pelve`. Add it
as a column and then `unnest` the frame: taking fields inside the same expression makes
polars compute it once for each.

A struct of the Float64 fields `pelve`, `std_error`, `lower` and `upper`. Where PELVE is
1 or infinite, the other three are null.

The daily `forecasts`, the `tests` of each series, and their `summary` over a panel.
Printing it shows the verdicts, of which "overall" is the one to act on.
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

The interval rests on the estimate's asymptotic normality. With c the PELVE, v = VaR(eps),
q = VaR(c × eps) and f the density, a loss L has the influence
ψ = (max(L − q, 0) / eps − c × 1{L > v} / f(v)) / (v − q),
and n values give the variance Var(ψ) / n; "serial" takes the long-run variance of ψ.
The bounds are set for log(c − 1), so they reach further up than down, and end at 1 / eps.

Dual PELVE is the least d from 1 with ES(eps) ≤ VaR(eps / d). Here VaR(u) is the loss
exceeded with probability u, and ES(eps) is the mean of VaR over (0, eps). It is 1 where
the tail is flat.

In a sample of n it is always finite. The empirical VaR moves in steps, so with that
method it is n × eps over the number of losses that reach ES.

Range VaR is the mean of VaR(u), the loss exceeded with probability u, over u from `low`
to `high`. With `low=0` it is Expected Shortfall.

The tail moment of order m is the mean of VaR(u)^m over u from 0 to eps, where VaR(u) is
the loss exceeded with probability u. Order 1 is Expected Shortfall.

ES of order n at eps is the mean of n × (1 − u / eps)^(n − 1) × VaR(u) over u from 0 to
eps, where VaR(u) is the loss exceeded with probability u. For a whole n it is the
expected worst of n draws from the tail. Order 1 is Expected Shortfall.

PELVE of order n is the least c from 1 to 1 / eps at which ES of order n at c × eps is
at most VaR(eps). It is `inf` if there is no such c, and 1 where the tail is flat.

The equivalent level of order m is the tail probability t at which the m-th root of the
mean of VaR(u)^m, over u from 0 to t, equals VaR(eps). Here VaR(u) is the loss exceeded
with probability u. For order 1 it is PELVE × eps. Unless the order is odd, only tails
without gains count.

Multi-PELVE is one multiplier c for many members, each of which replaces its reserve of
VaR(eps) by ES(c × eps). There are four kinds, and all but "mse" can be infinite.
"average" is the weighted mean of the members' PELVEs.
"worst_case" is the largest of them, at which no reserve rises.
"mse" is the least c with the least weighted mean square change in reserves.
"systemic" is the least c at which the total of `g` of the reserves does not rise.
"""

_SOURCES = """\
Li and Wang (2023), "PELVE: Probability Equivalent Level of VaR and ES", Journal of
Econometrics 234.

Wang (2020), slides on PELVE for the One World Actuarial Research Seminar, on joint work
with Li.

Assa, Lin and Wang (2023), "Calibrating distribution models from PELVE".

Laudagé and Sass, "PELVE from a regulatory perspective".

Faroni, Le Courtois and Ostaszewski (2022), "Equivalent Risk Indicators: VaR, TCE, and
Beyond", Risks.

Man and Tang (2024), "Tail risk driven by investment losses and exogenous shocks", ASTIN
Bulletin.

Barczy, Nedényi and Sütő, on PELVE of higher order, arXiv:2202.09770.
"""

# A blank line stands before and after every passage.
PASSAGES = "\n".join(["\n", _INPUTS, _OPTIONS, _MODELS, _RESULTS, _DEFINITIONS, _SOURCES, ""])
