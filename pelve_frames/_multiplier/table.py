"""Put the table of `multiplier` together."""

from collections.abc import Callable

import numpy as np
import polars as pl

from pelve_frames._backtests.capital import neutral_level
from pelve_frames._backtests.inputs import BacktestFrame, Start, read_losses
from pelve_frames._core.checks import check_eps, check_number, is_sorted_by_size
from pelve_frames._core.types import Dependence, Floats, Frame
from pelve_frames._forecasts.options import check_horizon
from pelve_frames._multiplier.figures import out_of_sample, whole_sample
from pelve_frames._multiplier.samples import Samples
from pelve_frames._multiplier.wording import sentence

_COLUMNS = (
    *("ticker", "basis", "days", "pelve", "lower", "upper", "verdict", "days_needed"),
    *("neutral_level", "capital_ratio", "split", "earlier_pelve", "later_ratio"),
    *("later_ratio_fitted", "eps", "against"),
)


def _check_against(value: object, eps: float) -> float:
    against = check_number("against", value)
    if not 1 <= against <= 0.5 / eps:
        raise ValueError(
            f"`against` is a multiplier such as 2.5, from 1 to 0.5 / eps = {0.5 / eps:g}, got "
            f"{value!r}; use another, or a smaller `eps`"
        )
    return against


def _first_later_date(frame: BacktestFrame, losses: Floats, split: Start) -> pl.Series:
    """The first date with a loss from `split` on, by default the middle one; empty if none is."""
    dates = frame.rows["date"].filter(pl.Series(~np.isnan(losses))).unique().sort()
    if split is None:
        return dates.slice(len(dates) // 2, 1)
    place = int(dates.to_physical().to_numpy().searchsorted(frame.first_day(split, "split")))
    if len(dates) and not 0 < place < len(dates):
        raise ValueError(
            f"`split` must leave days before and after it, but the losses run from {dates[0]} to "
            f"{dates[-1]}, got {split}"
        )
    return dates.slice(place, 1)


def multiplier(
    frame: Frame,
    eps: float = 0.01,
    *,
    against: float = 2.5,
    split: Start = None,
    horizon: int = 1,
    losses: bool = False,
) -> pl.DataFrame:
    """Say whether a multiplier such as Basel's 2.5 is right, and what it should be.

    Parameters
    ----------
    frame
        `date` and `return` (a gain is positive), in any order; in a panel, `ticker` or `portfolio`.
    eps
        VaR's tail probability: 0.01 for Basel's 99%, or 0.005 for Solvency II's 99.5%.
    against
        The multiplier to judge: ES at the tail `against * eps` replaces VaR.
    split
        A multiplier is fitted on the days before this one, and tried on the rest. By default it is
        the middle date.
    horizon
        The days in a loss, from 1 to 30. They are overlapping sums, so use log returns or P&L.
    losses
        Read losses from the column `loss`, or from `return` if there is none.

    Returns
    -------
    polars.DataFrame
        A row for each `ticker` and `basis`. With several series, the panel's rows come first, with
        a null `ticker`. The basis "raw" is the losses themselves, as a historical VaR model sees
        them; "filtered" is the losses over the adaptive forecast's scale.

        - `sentence` says all of the row in words.
        - `pelve` is the corrected PELVE of all the `days`, from `lower` to `upper` at 95%
          confidence. A panel's is its members' mean.
        - `verdict` on `against` is "too low", "too high" or "cannot tell". For the last,
          `days_needed` would tell, if the estimate stayed; a gap under 0.1 counts as 0.1.
        - `neutral_level` is 1 - PELVE × `eps`, the ES level that keeps the capital of VaR.
        - `capital_ratio` is ES at `against * eps` over VaR. A panel's ratios are of its totals.
        - `earlier_pelve` is from the days before `split`; in a panel, shrunk toward the others.
        - `later_ratio` and `later_ratio_fitted` are ES over VaR from `split` on, with `against` and
          with `earlier_pelve` as the multiplier. 1 is right.

    See Also
    --------
    capital_impact : The change in capital day by day.

    Notes
    -----
    Ten years of one series seldom settle the question, while a panel often does. Values that are
    sorted by size have no order in time, so they get only the raw figures of the whole sample.
    docs/reference/multiplier.md has the method, and how often it is wrong.

    Examples
    --------
    The multiplier of Student's t with 4 degrees of freedom is 3.07.

    >>> import numpy as np
    >>> returns = np.random.default_rng(0).standard_t(4, 20_000)
    >>> table = pf.multiplier(pl.DataFrame({"date": range(20_000), "return": returns}))
    >>> table.select("basis", pl.col("pelve", "lower", "upper").round(2), "verdict").row(0)
    ('raw', 3.06, 2.82, 3.34, 'too low')
    """
    eps, horizon = check_eps(eps), check_horizon(horizon)
    against = _check_against(against, eps)
    series, values = read_losses(frame, losses)
    is_panel = len(series.names) > 1
    has_order = not all(is_sorted_by_size(values[rows]) for rows in series.slices)
    later = _first_later_date(series, values, split)
    later = later if has_order else later.clear()
    # Without a split no loss is earlier, nor later, so the figures that need one are null.
    split_day = later.to_physical().item() if len(later) else np.nan
    dependence: Dependence = "serial" if has_order else "iid"
    names = series.names if series.key else pl.Series([None], dtype=pl.String)

    def rows_of(basis: str, make: Callable[[BacktestFrame, Floats, int], Samples]) -> pl.DataFrame:
        samples = make(series, values, horizon)
        figures = whole_sample(samples, eps, against, dependence, is_panel)
        figures |= out_of_sample(samples, eps, against, split_day, is_panel)
        rows = pl.DataFrame(figures, nan_to_null=True)
        return rows.with_columns(
            ticker=names.extend_constant(None, int(is_panel)), basis=pl.lit(basis)
        )

    parts = [rows_of("raw", Samples.raw)]
    if has_order:
        parts.append(rows_of("filtered", Samples.filtered))
    too_low, too_high = pl.col("lower") > against, pl.col("upper") < against
    verdict = pl.when(too_low).then(pl.lit("too low")).when(too_high).then(pl.lit("too high"))
    table = pl.concat(parts).with_columns(
        pl.col("days").cast(pl.Int64),
        pl.when(verdict.is_null()).then("days_needed").cast(pl.Int64, strict=False),
        neutral_level(pl.col("pelve"), eps),
        verdict=verdict.otherwise(pl.lit("cannot tell")),
        split=pl.lit(later).first(),
        eps=eps,
        against=against,
    )
    table = table.sort("ticker", maintain_order=True).select(_COLUMNS)
    words = [sentence(row, is_panel and row["ticker"] is None) for row in table.to_dicts()]
    return table.with_columns(sentence=pl.Series(words))
