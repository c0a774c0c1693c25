"""Asset and sector results, a batch of tickers at a time."""

from collections.abc import Mapping
from datetime import date
from functools import partial

import numpy as np
import polars as pl

from pelve_frames._core.types import Floats
from pelve_frames._estimators.intervals import Interval
from pelve_frames._estimators.tail import Tail
from pelve_frames._panels.assets import to_rows
from pelve_frames._panels.sector_intervals import SectorStudy
from pelve_jobs._config.sections import Estimate, Setting
from pelve_jobs._progress import progress
from pelve_jobs._results.history import History
from pelve_jobs._results.multi import SectorLevels
from pelve_storage._staging import StagedTable
from pelve_storage._tables import MULTI_LEVELS


def with_setting(rows: pl.DataFrame, setting: Setting) -> pl.DataFrame:
    return rows.with_columns(pl.lit(value).alias(name) for name, value in setting._asdict().items())


def interval_for(setting: Setting, estimate: Estimate) -> Interval:
    return Interval(Tail(setting.eps, setting.method), estimate.confidence, estimate.dependence)


def estimate_assets(
    history: History,
    sectors: Mapping[str, str | None],
    membership: pl.DataFrame | None,
    estimate: Estimate,
    changed: Mapping[str, date],
    since: date,
    table: StagedTable,
) -> pl.DataFrame:
    """Append each asset's rows from its `changed` date on. Returns the sectors' from `since`."""
    frames, panel = [], history.panel
    multi = SectorLevels(panel, sectors, membership) if estimate.multi_pelve else None
    with progress(
        f"Estimating {len(sectors):,} assets", len(sectors) * len(estimate.settings)
    ) as advance:

        def append(setting: Setting, batch: list[str], results: dict[str, Floats]) -> None:
            firsts = np.array([changed.get(ticker, date.max) for ticker in batch], "datetime64[D]")
            rows = to_rows(panel, batch, results, panel.dates >= firsts[:, None])
            table.append(with_setting(rows, setting))
            if multi:
                multi.note(batch, results["pelve"])
            advance(len(batch))

        for setting in estimate.settings:
            interval = interval_for(setting, estimate)
            study = SectorStudy(
                panel,
                sectors,
                membership,
                interval,
                setting.window_size,
                estimate.needed_samples,
                history.errors,
            )
            rows = study.run(since, partial(append, setting))
            if multi:
                rows = rows.join(multi.levels(setting, since), on=["date", "sector"])
            else:
                rows = rows.with_columns(**dict.fromkeys(MULTI_LEVELS, None))
            frames.append(with_setting(rows, setting))
    return pl.concat(frames)
