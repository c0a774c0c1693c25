"""`compare_pelve` of each sector against the rest of the universe, and against its own past.

The members' influence adds up, so each window is estimated once however many sectors there are.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import polars as pl

from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import Floats, Frame, Integers
from pelve_frames._estimators.differences import MeanPelve, compare_means
from pelve_frames._estimators.tail import Tail
from pelve_frames._panels.comparison import DIFFERENCE_SCHEMA
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.sectors import WHOLE_UNIVERSE

_TICKERS_PER_BATCH = 500


def _mean(windows: Sequence[tuple[Integers, Floats]], options: EstimationOptions) -> MeanPelve:
    columns, returns = map(np.concatenate, zip(*windows, strict=True))
    offsets = np.cumsum([0, *(own.size for own, _ in windows)])
    tail = Tail(options.eps, options.method)
    return MeanPelve.estimate(returns, columns, offsets, tail, options.min_samples)


def sector_means(
    panel: Panel,
    sectors: Mapping[str, str | None],
    membership: Frame | None,
    options: EstimationOptions,
    days: Sequence[date],
) -> dict[date, dict[str | None, MeanPelve]]:
    """Each sector's mean on each of the rising days, over the members with a price that day."""
    days = [day for day in days if np.datetime64(day) in panel.dates]
    tickers = sorted(sectors, key=lambda ticker: (sectors[ticker] or "", ticker))
    ends = [panel.column_of(day) for day in days]
    counts = ~np.isnan(panel.prices[:, ends][[panel.row_of[ticker] for ticker in tickers]])
    if membership is not None:
        counts &= member_matrix(membership, tickers, panel.dates[ends])

    parts = defaultdict(list)
    for start in range(0, len(tickers), _TICKERS_PER_BATCH):
        batch, windows = slice(start, start + _TICKERS_PER_BATCH), defaultdict(list)
        for ticker, counted in zip(tickers[batch], counts[batch], strict=True):
            columns, returns = panel.log_returns(ticker)
            for day, end, wanted in zip(days, columns.searchsorted(ends) + 1, counted, strict=True):
                if wanted:
                    window = slice(max(0, end - options.window_size), end)
                    windows[day, sectors[ticker] or None].append((columns[window], returns[window]))
        for key, own in windows.items():
            parts[key].append(_mean(own, options))
    means: dict[date, dict[str | None, MeanPelve]] = {}
    for (day, sector), estimates in parts.items():
        means.setdefault(day, {})[sector] = MeanPelve.pooled(estimates)
    return means


def sector_differences(
    means: Mapping[date, Mapping[str | None, MeanPelve]],
    wanted: Sequence[tuple[str, date, date | None]],
    tail: Tail,
    confidence: float,
) -> pl.DataFrame:
    """A row for each sector that has members to compare, `against` "rest" and "past"."""

    def members(sector: str, day: date | None) -> list[MeanPelve]:
        groups = means.get(day, {}) if day else {}
        return [mean for name, mean in groups.items() if sector in (name, WHOLE_UNIVERSE)]

    rows = []
    for sector, day, earlier in wanted:
        own = members(sector, day)
        rest = [m for name, m in means.get(day, {}).items() if sector not in (name, WHOLE_UNIVERSE)]
        for against, others in (("rest", rest), ("past", members(sector, earlier))):
            if own and others:
                sides = MeanPelve.pooled(own), MeanPelve.pooled(others)
                rows.append((sector, against, *compare_means(*sides, tail, confidence)))
    schema = pl.Schema({"sector": pl.String(), "against": pl.String(), **DIFFERENCE_SCHEMA})
    return pl.DataFrame(rows, schema, orient="row")
