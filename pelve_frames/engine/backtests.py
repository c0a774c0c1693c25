"""The backtests of one subject, as tables keyed by `level` and `name`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, Literal

import numpy as np
import polars as pl

import pelve_frames as pf
from pelve_frames._backtests import registry, verdicts
from pelve_frames._backtests.gaps import Gaps
from pelve_frames._backtests.historical import check_fixed_pelve
from pelve_frames._core.checks import least_samples
from pelve_frames._core.options import VAR_EPS, EstimationOptions
from pelve_frames._core.types import Method, Model
from pelve_frames._panels.sectors import WHOLE_UNIVERSE
from pelve_frames.engine.series import Subject

_VAR = pl.col("value_at_risk")
_FILTERS: dict[str, Callable[[str], pl.Expr]] = {
    "ewma": pf.ewma_volatility,
    "garch": pf.garch_volatility,
}


def _keyed(rows: pl.DataFrame, level: str, name: pl.Expr) -> pl.DataFrame:
    return rows.select(
        pl.lit(level).alias("level"), name.alias("name"), pl.exclude("ticker", "sector")
    )


def _spanned(rows: pl.DataFrame, start: date | None) -> pl.DataFrame:
    """Leave out each series' warm-up and its days to come, and mark what is taken for a holiday."""
    outcome = pl.max_horizontal(pl.col("^(loss|hypothetical)$")).cast(pl.Float64)
    wanted = pl.col("date") >= start if start else pl.lit(value=True)
    parts = rows.select("ticker", outcome.alias("loss"), _VAR, wanted=wanted).partition_by("ticker")
    gaps = [Gaps.of(*(column.to_numpy() for column in own.drop("ticker"))) for own in parts]
    trading, empty = (
        pl.Series(np.concatenate([np.zeros(0, np.bool_), *(getattr(own, kind) for own in gaps)]))
        for kind in ("trading", "empty")
    )
    return rows.with_columns(holiday=empty).filter(trading | empty)


@dataclass(frozen=True)
class BacktestRequest:
    """What to backtest, besides the options of the estimate."""

    volatility: Literal["ewma", "garch"] | None = None
    fixed_pelve: float | None = None
    start: date | None = None
    tickers: tuple[str, ...] = ()
    forecasts: bool = False  # the subject holds the user's own
    model: Model | None = None
    horizon: int = 1
    capital_method: Method = "corrected"
    keep: tuple[str, ...] = ()  # as typed after --keep

    @property
    def has_model(self) -> bool:
        return self.model is not None or self.horizon != 1


@dataclass(frozen=True)
class Study:
    """Each table is computed when it is first asked for."""

    BASEL_TAILS = (0.01, 0.025)
    # Up to this many series of a panel are each shown in full.
    FEW_SERIES = 12
    SIGNIFICANCE = verdicts.SIGNIFICANCE
    # By the name in the column `test`: its label, and its method and source.
    TEST_LABELS, TEST_METHODS = registry.TEST_LABELS, registry.TEST_METHODS

    subject: Subject
    request: BacktestRequest
    options: EstimationOptions
    is_book: bool = False

    def __post_init__(self) -> None:
        check_fixed_pelve(self.request.fixed_pelve, self.options.eps)

    @property
    def level(self) -> str:
        return "book" if self.is_book else self.subject.level

    @cached_property
    def names(self) -> list[str]:
        return self.subject.names

    @cached_property
    def result(self) -> pf.Backtest:
        options, start = self.options, self.request.start
        if self.is_book:
            return pf.score_forecasts(self.subject.frame, options.eps, losses=True)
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
        """The arguments that the tables share. The filter runs only once, since GARCH is slow."""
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
        first, *rest = self.names
        level, name = ("pooled", WHOLE_UNIVERSE) if rest else (self.level, first)
        return _keyed(rows, level, pl.lit(name)).with_columns(eps=self.options.eps)

    def _by_series(self, rows: pl.DataFrame) -> pl.DataFrame:
        return _keyed(rows, self.level, pl.col("ticker")).with_columns(eps=self.options.eps)

    @cached_property
    def summary(self) -> pl.DataFrame:
        return self._as_a_whole(self.result.summary)

    @cached_property
    def tests(self) -> pl.DataFrame:
        return self._by_series(self.result.tests)

    @cached_property
    def overall(self) -> pl.DataFrame:
        return self.tests.filter(test="overall")

    @cached_property
    def forecasts(self) -> pl.DataFrame:
        return self._by_series(self.result.forecasts)

    @cached_property
    def _with_gaps(self) -> pl.DataFrame:
        """Each day's losses and VaR, also where one of them is missing."""
        frame, losses, keys = self.subject.frame, self.subject.losses, ["ticker", "date"]
        if self.request.horizon > 1:
            return self.result.forecasts.select(*keys, "loss", _VAR)
        outcomes = {"loss": pl.col(self.subject.column)}
        if "hypothetical" in frame.columns:
            outcomes["hypothetical"] = pl.col("hypothetical")
        outcomes = {name: value if losses else 0.0 - value for name, value in outcomes.items()}
        if self.request.forecasts:
            return frame.select(*keys, _VAR, **outcomes).sort(keys).fill_nan(None)
        rows = frame.select(*keys, **outcomes).fill_nan(None)
        return rows.join(self.result.forecasts.select(*keys, _VAR), on=keys, how="left").sort(keys)

    @cached_property
    def span(self) -> pl.DataFrame:
        return _spanned(self._with_gaps, self.request.start)

    @cached_property
    def days(self) -> pl.DataFrame:
        """The trading days that the tests span, with the evidence against ES on each."""
        scored = self.result.forecasts.select("ticker", "date", "expected_shortfall", "es_grem")
        days = self.span.filter(~pl.col("holiday"))
        return days.join(scored, on=["ticker", "date"], how="left", maintain_order="left")

    @property
    def has_basel(self) -> bool:
        return round(self.options.eps, 12) in self.BASEL_TAILS and self.request.horizon == 1

    @cached_property
    def basel(self) -> pl.DataFrame:
        start = self.request.start
        return self._by_series(
            pf.basel_table(self._with_gaps, self.options.eps, losses=True, start=start)
        )

    @cached_property
    def latest_basel(self) -> pl.DataFrame:
        """Each series' last row, the highest count first."""
        rows = self.basel.filter(pl.col("date") == pl.max("date").over("name"))
        return rows.sort("exceptions", descending=True, maintain_order=True)

    def apart(self) -> "list[Study]":
        """A study for each of a user's few series, such as desks; otherwise only this one."""
        if not self.request.forecasts or not 1 < len(self.names) <= self.FEW_SERIES:
            return [self]
        return [replace(self, subject=self.subject.only(name)) for name in self.names]

    def on_hypothetical(self) -> "Study | None":
        """The same forecasts against the hypothetical P&L, if the file has one."""
        frame = self.subject.frame
        if "hypothetical" not in frame.columns or not frame["hypothetical"].count():
            return None
        # The forecast's probabilities are those of the actual outcomes.
        frame = frame.drop(self.subject.column, "pit", strict=False)
        frame = frame.rename({"hypothetical": self.subject.column})
        return replace(self, subject=replace(self.subject, frame=frame))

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

    @property
    def has_capital(self) -> bool:
        return self.options.window_size >= least_samples(VAR_EPS, self.request.capital_method)

    @cached_property
    def capital(self) -> pl.DataFrame:
        return self.capital_with()

    @staticmethod
    def capital_overview(capital: pl.DataFrame) -> pl.DataFrame:
        """From rows of `capital`, each series' means over its days, and its last day."""
        ratio, level = pl.col("capital_ratio"), pl.col("neutral_level")
        return capital.group_by("level", "name").agg(
            days=pl.len(),
            mean_ratio=ratio.mean(),
            last_ratio=ratio.sort_by("date").last(),
            mean_neutral_level=level.mean(),
            last_neutral_level=level.sort_by("date").last(),
        )

    def capital_with(self, horizon: int = 1, *, stressed: bool = False) -> pl.DataFrame:
        """By day, for each sector if there are sectors, and otherwise for each series."""
        subject = self.subject
        # Basel's ten-day and stressed figures take the losses as they were.
        unfiltered: dict[str, Any] = {"volatility": None} if stressed or horizon > 1 else {}
        table = pf.capital_impact(
            **(self._arguments | unfiltered),
            method=self.request.capital_method,
            sectors=subject.sectors,
            membership=subject.membership,
            horizon=horizon,
            stressed=stressed,
        )
        if self.request.start:
            table = table.filter(pl.col("date") >= self.request.start)
        if subject.sectors is None:
            return _keyed(table, subject.level, pl.col("ticker"))
        return _keyed(table, "sector", pl.col("sector"))
