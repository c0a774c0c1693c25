"""The library's backtests of one subject, as tables keyed by `level` and `name`."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Literal

import polars as pl

import pelve_frames as pf
from pelve_frames.engine import WHOLE_UNIVERSE, EstimationOptions, Model
from pelve_jobs._sources.series import Subject

_FILTERS: dict[str, Callable[[str], pl.Expr]] = {
    "ewma": pf.ewma_volatility,
    "garch": pf.garch_volatility,
}


def _keyed(rows: pl.DataFrame, level: str, name: pl.Expr) -> pl.DataFrame:
    return rows.select(
        pl.lit(level).alias("level"), name.alias("name"), pl.exclude("ticker", "sector")
    )


@dataclass(frozen=True)
class Request:
    """What to backtest, besides the options of the estimate."""

    volatility: Literal["ewma", "garch"] | None = None
    fixed_pelve: float | None = None
    start: date | None = None
    tickers: tuple[str, ...] = ()
    forecasts: bool = False  # the subject holds the user's own
    model: Model | None = None
    horizon: int = 1

    @property
    def has_model(self) -> bool:
        return self.model is not None or self.horizon != 1


@dataclass(frozen=True)
class Study:
    """Each table is computed when it is first asked for."""

    subject: Subject
    request: Request
    options: EstimationOptions

    @cached_property
    def result(self) -> pf.Backtest:
        options, start = self.options, self.request.start
        if self.request.forecasts:
            return pf.score_forecasts(
                self.subject.frame,
                options.eps,
                window_size=options.window_size,
                losses=self.subject.losses,
                start=start,
            )
        if self.request.has_model:
            return pf.backtest(
                self.subject.frame,
                options.window_size,
                options.eps,
                losses=self.subject.losses,
                start=start,
                model=self.request.model,
                horizon=self.request.horizon,
            )
        return pf.backtest(
            **self._arguments,
            eps=options.eps,
            method=options.method,
            fixed_pelve=self.request.fixed_pelve,
            start=start,
        )

    @cached_property
    def _arguments(self) -> dict[str, Any]:
        """Those that all functions share. The filter runs once, since GARCH is slow."""
        frame, losses, volatility = self.subject.frame, self.subject.losses, self.request.volatility
        if volatility:
            forecast = _FILTERS[volatility]("loss" if losses else "return")
            frame = frame.with_columns(volatility=forecast.over("ticker", order_by="date"))
        return {
            "frame": frame,
            "window_size": self.options.window_size,
            "min_samples": self.options.min_samples,
            "losses": losses,
            "volatility": "volatility" if volatility else None,
        }

    def _as_a_whole(self, rows: pl.DataFrame) -> pl.DataFrame:
        first, *rest = self.subject.names
        if rest:
            return _keyed(rows, "pooled", pl.lit(WHOLE_UNIVERSE))
        return _keyed(rows, self.subject.level, pl.lit(first))

    @cached_property
    def summary(self) -> pl.DataFrame:
        return self._as_a_whole(self.result.summary)

    @cached_property
    def tests(self) -> pl.DataFrame:
        return _keyed(self.result.tests, self.subject.level, pl.col("ticker"))

    @cached_property
    def forecasts(self) -> pl.DataFrame:
        return _keyed(self.result.forecasts, self.subject.level, pl.col("ticker"))

    @cached_property
    def comparison(self) -> pl.DataFrame:
        frame = self.subject.frame
        has_own = "expected_shortfall" in frame.columns and frame["expected_shortfall"].count()
        table = pf.compare_forecasters(
            **self._arguments,
            eps=self.options.eps,
            others={"yours": frame} if has_own else None,
            start=self.request.start,
        )
        return self._as_a_whole(table)

    @cached_property
    def capital(self) -> pl.DataFrame:
        """By day, for each sector if there are sectors, and otherwise for each series."""
        subject = self.subject
        table = pf.capital_impact(
            **self._arguments,
            method=self.options.method,
            sectors=subject.sectors,
            membership=subject.membership,
        )
        if self.request.start:
            table = table.filter(pl.col("date") >= self.request.start)
        if subject.sectors is None:
            return _keyed(table, subject.level, pl.col("ticker"))
        return _keyed(table, "sector", pl.col("sector"))
