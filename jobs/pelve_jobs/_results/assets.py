"""Asset and sector results, a batch of tickers at a time."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from pelve_frames._estimators import Tail
from pelve_frames._panels.assets import estimate_tickers, to_rows
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.sectors import SectorTotals
from pelve_jobs._config.model import Estimate, Setting
from pelve_jobs._progress import tracked
from pelve_storage._staging import StagedTable

_CELLS_PER_BATCH = 500_000


def with_setting(rows: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    return rows.with_columns(pl.lit(value).alias(name) for name, value in setting._asdict().items())


def estimate_assets(
    panel: Panel,
    sectors: Mapping[str, str | None],
    membership: pl.DataFrame | None,
    estimate: Estimate,
    changed: Mapping[str, date],
    table: StagedTable,
) -> pl.DataFrame:
    """Append each asset's rows from its `changed` date on. Returns the sector rows of all dates."""
    tickers = list(sectors)
    size = max(1, _CELLS_PER_BATCH // panel.dates.size)
    batches = [tickers[start : start + size] for start in range(0, len(tickers), size)]
    totals = {setting: SectorTotals(sectors.values(), panel.dates) for setting in estimate.settings}
    for batch in tracked(batches, f"Estimating {len(tickers):,} assets"):
        members = None if membership is None else member_matrix(membership, batch, panel.dates)
        since = np.array([changed.get(ticker, date.max) for ticker in batch], "datetime64[D]")
        for setting, total in totals.items():
            estimator = Tail(setting.eps, setting.method)
            results = estimate_tickers(
                panel, batch, estimator, setting.window_size, estimate.needed_samples
            )
            rows = to_rows(panel, batch, results, panel.dates >= since[:, None])
            table.append(with_setting(rows, setting))
            total.add([sectors[ticker] for ticker in batch], results, members)
    return pl.concat(with_setting(total.means(), setting) for setting, total in totals.items())
