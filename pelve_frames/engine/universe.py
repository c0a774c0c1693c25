"""The estimates, forecasts and error effects of a universe and its portfolios."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import date
from functools import cache, partial
from typing import Any

import polars as pl

from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import Dependence, Rebalance
from pelve_frames._estimators.intervals import Interval
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import by_rows
from pelve_frames._forecasts.universe import StoredForecasts, error_counts, sector_forecasts
from pelve_frames._panels.error_effects import AssetEffects, ErrorEffects, PortfolioEffects
from pelve_frames._panels.member_losses import MULTI_PELVES
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.portfolios import Portfolio, PortfolioPath, follow_portfolio
from pelve_frames._panels.screening import PriceError
from pelve_frames._panels.sector_comparisons import sector_differences, sector_means
from pelve_frames._panels.sectors import WHOLE_UNIVERSE
from pelve_frames._panels.universe import UniverseRisk
from pelve_frames._panels.weights import Weights
from pelve_frames.engine.history import PriceHistory

# Given what is being done and its number of steps, it yields a function that counts steps.
Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]


def _keyed(rows: pl.DataFrame, options: EstimationOptions) -> pl.DataFrame:
    return rows.with_columns(pl.lit(value).alias(name) for name, value in options.setting.items())


def _marked(rows: pl.DataFrame, marks: pl.DataFrame) -> pl.DataFrame:
    if marks.is_empty():
        return rows.with_columns(likely_errors=0)
    rows = rows.join(marks, on=["date", "ticker"], how="left", maintain_order="left")
    return rows.with_columns(pl.col("likely_errors").fill_null(0))


class Universe:
    """Assets with their sectors, and the portfolios that have been added to them."""

    WHOLE = WHOLE_UNIVERSE
    MULTI_PELVES = MULTI_PELVES

    def __init__(
        self,
        history: PriceHistory,
        sectors: Mapping[str, str | None],
        membership: pl.DataFrame | None,
    ) -> None:
        self.panel, self.errors = history.panel, history.errors
        self.sectors, self.membership = sectors, membership
        self._paths: dict[str, PortfolioPath] = {}

    def estimate_assets(
        self,
        options: EstimationOptions,
        confidence: float,
        dependence: Dependence,
        changed: Mapping[str, date],
        since: date,
        keep: Callable[[pl.DataFrame], None],
        progress: Progress,
        *,
        multi_pelve: bool,
    ) -> pl.DataFrame:
        """`keep` gets each asset's rows from its `changed` date. Returns the sectors' rows."""

        def take_assets(rows: pl.DataFrame, tickers: int) -> None:
            keep(_keyed(rows, options))
            advance(tickers)

        panel, interval = self.panel, Interval.with_measures(options, confidence, dependence)
        risk = UniverseRisk(
            panel, self.sectors, self.membership, options, interval, self.errors, multi_pelve
        )
        with progress(f"Estimating {len(self.sectors):,} assets", len(self.sectors)) as advance:
            rows, members = risk.run(since, changed, take_assets)
        if members is None:
            return _keyed(rows, options).with_columns(**dict.fromkeys(MULTI_PELVES))
        first = panel.column_of(since)
        with progress("Estimating the sectors' Multi-PELVE", panel.dates.size - first) as advance:
            levels = members.multi_pelves(options, first, advance=advance)
        return _keyed(rows.join(levels, on=["date", "sector"], maintain_order="left"), options)

    def differences(
        self,
        options: EstimationOptions,
        confidence: float,
        wanted: Sequence[tuple[str, date, date | None]],
    ) -> pl.DataFrame:
        """`compare_pelve` of each sector on its day, against the rest and an earlier day."""
        days = sorted({day for _, *own in wanted for day in own if day})
        means = sector_means(self.panel, self.sectors, self.membership, options, days)
        return sector_differences(means, wanted, Tail(options.eps, options.method), confidence)

    def add_portfolio(
        self, name: str, weights: Weights, rebalance: Rebalance, cash: float, *, replace: bool
    ) -> PortfolioPath:
        """Equal weights follow the universe and its membership; given ones do not."""
        is_equal, members = weights == "equal", None
        if is_equal:
            weights = dict.fromkeys(self.sectors, (1 - cash) / len(self.sectors))
            members = self.membership
        portfolio = Portfolio(weights, rebalance, replace, cash, is_equal)
        self._paths[name] = follow_portfolio(self.panel, portfolio, members, self.errors)
        return self._paths[name]

    def portfolio_returns(self, window_size: int) -> pl.DataFrame:
        """Log returns, and the `likely_errors` in the window that ends on each."""
        numbers = dict.fromkeys(("return", "likely_errors"), pl.Float64())
        schema = pl.Schema({"date": pl.Date(), "portfolio": pl.String(), **numbers})
        frames = [schema.to_frame()]
        for name, path in self._paths.items():
            counts = self._errors_in(name, window_size, is_portfolio=True).counts()
            marks = pl.Series("likely_errors", counts[path.columns[1:]])
            frames.append(path.table().with_columns(marks, portfolio=pl.lit(name)).select(*schema))
        return pl.concat(frames)

    @staticmethod
    def estimate_portfolios(
        returns: pl.DataFrame, options: EstimationOptions, confidence: float, dependence: Dependence
    ) -> pl.DataFrame:
        """The rolling estimates of what `portfolio_returns` gives."""
        interval = Interval.with_measures(options, confidence, dependence)
        tail = by_rows("return", interval, options.window_size, options.min_samples)
        rows = returns.with_columns(tail=tail.over("portfolio", order_by="date")).unnest("tail")
        return _keyed(rows.drop_nulls(["return", "pelve"]), options)

    def _errors_in(self, name: str, window_size: int, *, is_portfolio: bool) -> ErrorEffects:
        if is_portfolio:
            return PortfolioEffects(self.panel, self._paths[name], self.errors, window_size)
        return AssetEffects(self.panel, name, self.errors, window_size)

    def forecasts(
        self,
        stored: StoredForecasts,
        since: date,
        checkpoints: pl.DataFrame,
        portfolios: pl.DataFrame | None,
    ) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        """Rows by `level` and `name` from `since` on, in parts, each with all checkpoints so far.

        They are those of the assets and sectors, or else of the returns in `portfolios`.
        """
        panel, tickers, alone = self.panel, sorted(self.sectors), portfolios is not None

        def read(first: date, last: date) -> pl.DataFrame:
            if portfolios is not None:
                return portfolios.filter(pl.col("date").is_between(first, last))
            codes = pl.Enum(tickers)  # far smaller than strings
            return panel.returns_table(tickers, first, last).cast({"ticker": codes})

        names, series = (list(self._paths), 1) if alone else (list(self.errors), len(tickers))
        marks = error_counts(
            panel, {name: partial(self._errors_in, name, is_portfolio=alone) for name in names}
        )
        last, level = panel.dates[-1].item(), pl.lit("portfolio" if alone else "asset")
        for made, reached in stored.steps(read, series, since, last, checkpoints, alone=alone):
            rows = _marked(made, marks)
            yield rows.rename({"ticker": "name"}).with_columns(level=level, members=None), reached
            if not alone:
                means = sector_forecasts(rows, panel, self.sectors, self.membership)
                yield means.rename({"sector": "name"}).with_columns(level=pl.lit("sector")), reached
            del made, rows  # the next step needs their memory

    def error_effects(
        self, results: Mapping[str, pl.DataFrame], marked_on: Callable[[date], list[str]]
    ) -> Iterator[dict[str, Any]]:
        """For each level's `results` by `name`, a row for each likely error with its `es_effect`.

        `marked_on` gives the assets whose estimates of a day hold a likely error.
        """

        @cache
        def own(
            name: str, is_portfolio: bool, day: date, *setting: Any
        ) -> list[tuple[PriceError, float]]:
            window_size, eps, method = setting
            errors = self._errors_in(name, window_size, is_portfolio=is_portfolio)
            return list(errors.effects(self.panel.column_of(day), Tail(eps, method)))

        @cache
        def marked_members(day: date) -> list[str]:
            tickers = marked_on(day)
            if self.membership is None:
                return tickers
            members = member_matrix(self.membership, tickers, pl.Series([day]).to_numpy())
            return [ticker for ticker, [member] in zip(tickers, members, strict=True) if member]

        def effects(level: str, row: dict[str, Any]) -> Iterator[tuple[PriceError, float]]:
            name, key = row["name"], (row["date"], row["window_size"], row["eps"], row["method"])
            if level == "sector":
                for ticker in marked_members(row["date"]):
                    if name in (WHOLE_UNIVERSE, self.sectors.get(ticker)):
                        for error, effect in own(ticker, False, *key):
                            yield error, effect / row["members"]
            elif level == "asset" or name in self._paths:
                yield from own(name, level == "portfolio", *key)

        dates = self.panel.dates.tolist()
        return (
            row
            | {"level": level, "ticker": error.ticker, "move": error.move, "es_effect": effect}
            | {"error_date": dates[error.column], "likely_error": error.kind}
            for level, rows in results.items()
            for row in rows.to_dicts()
            for error, effect in effects(level, row)
        )
