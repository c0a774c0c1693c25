"""Each sector's worst-case, MSE and systemic PELVE, with equal weights."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from pelve_frames._core.types import Floats
from pelve_frames._estimators.tail import Tail
from pelve_frames._panels.member_losses import MemberLosses
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.sectors import WHOLE_UNIVERSE
from pelve_jobs._config.sections import Setting


class SectorLevels:
    """For each setting in turn, `note` the members' own PELVE and then take the `levels`."""

    def __init__(
        self, panel: Panel, sectors: Mapping[str, str | None], membership: pl.DataFrame | None
    ) -> None:
        self._sectors, self._membership = sectors, membership
        self._row_of = {ticker: row for row, ticker in enumerate(sorted(sectors))}
        self._members = MemberLosses.blank(len(sectors), panel.dates)
        self._groups: dict[str, list[int]] = {}
        for ticker, row in self._row_of.items():
            columns, returns = panel.log_returns(ticker)
            self._members.losses[row, columns], self._members.has_row[row, columns] = -returns, True
            for group in self._groups_of(ticker):
                self._groups.setdefault(group, []).append(row)
        self._worst = {group: np.zeros(panel.dates.size) for group in self._groups}

    def _groups_of(self, ticker: str) -> list[str]:
        return [WHOLE_UNIVERSE, *filter(None, [self._sectors[ticker]])]

    def note(self, batch: list[str], pelve: Floats) -> None:
        counts = ~np.isnan(pelve)
        if self._membership is not None:
            counts &= member_matrix(self._membership, batch, self._members.dates)
        for ticker, own, counted in zip(batch, pelve, counts, strict=True):
            self._members.has_estimate[self._row_of[ticker]] = counted
            for group in self._groups_of(ticker):
                np.maximum(self._worst[group], own, out=self._worst[group], where=counted)

    def levels(self, setting: Setting, since: date) -> pl.DataFrame:
        first = int(np.searchsorted(self._members.dates, np.datetime64(since)))
        tail = Tail(setting.eps, setting.method)
        rows = self._members.multi_pelves(self._groups, tail, setting.window_size, first)
        worst = np.array(list(self._worst.values()))[:, first:].T.ravel()
        for values in self._worst.values():
            values[:] = 0.0
        return rows.with_columns(worst_case_pelve=worst)
