"""Which windows hold a likely error, and how much of their ES is due to it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from pelve_frames._core.spans import Spans
from pelve_frames._core.types import Floats, Integers
from pelve_frames._estimators.tail import Tail
from pelve_frames._panels.exclusions import exclude_price
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.portfolios import PortfolioPath
from pelve_frames._panels.screening import Errors, PriceError


class ErrorEffects(ABC):
    """The likely errors in one series of log returns, whose days are `columns` of the panel."""

    def __init__(self, panel: Panel, columns: Integers, returns: Floats, window_size: int) -> None:
        self._panel, self._columns, self._returns = panel, columns, returns
        self._window_size = window_size
        # Each error, with the positions of its first and last false return.
        self._held: list[tuple[PriceError, int, int]] = []

    @abstractmethod
    def _without(self, error: PriceError) -> Floats:
        """The returns if the error's day were excluded."""

    def counts(self) -> Floats:
        """For each of the panel's dates, how many errors the window that ends on it holds."""
        own, counts = np.zeros(self._columns.size), np.zeros(self._panel.dates.size)
        for _, first, last in self._held:
            own[first : last + self._window_size] += 1
        counts[self._columns] = own
        return counts

    def effects(self, column: int, tail: Tail) -> Iterator[tuple[PriceError, float]]:
        """The errors in the window that ends on a date, and ES less what it is without each."""
        end = int(np.searchsorted(self._columns, column)) + 1
        start = max(0, end - self._window_size)

        def shortfall(returns: Floats) -> float:
            window = returns[start:end]
            _, es, _ = tail(window, Spans.whole(window.size), 1)
            return float(es[0])

        for error, first, last in self._held:
            if first < end and last >= start:
                yield error, shortfall(self._returns) - shortfall(self._without(error))


class AssetEffects(ErrorEffects):
    def __init__(self, panel: Panel, ticker: str, errors: Errors, window_size: int) -> None:
        super().__init__(panel, *panel.log_returns(ticker), window_size)
        for error in errors.get(ticker, ()):
            # A move across a missed day is in no return.
            days = np.searchsorted(self._columns, [error.column, error.last_column])
            if (days := days[~np.isnan(self._returns[days])]).size:
                self._held.append((error, days[0], days[-1]))

    def _without(self, error: PriceError) -> Floats:
        returns, day = self._returns.copy(), np.searchsorted(self._columns, error.column)
        returns[day : day + 2] = np.nan
        return returns


def _log_returns(simple: Floats) -> Floats:
    return np.log1p(np.where(simple > -1, simple, np.nan))


class PortfolioEffects(ErrorEffects):
    def __init__(self, panel: Panel, path: PortfolioPath, errors: Errors, window_size: int) -> None:
        super().__init__(panel, path.columns, _log_returns(path.returns), window_size)
        self._path = path
        for ticker, weights in path.weights.items():
            priced = np.flatnonzero(~np.isnan(panel.prices[panel.row_of[ticker], path.columns]))
            for error in errors[ticker]:
                # The portfolio meets a move on its next day with a price, and so may skip a spike.
                found = np.searchsorted(path.columns[priced], [error.column, error.last_column])
                skipped = error.last_column > error.column and found[0] == found[1]
                days = priced[found[found < priced.size]]
                if not skipped and (days := days[weights[days] != 0]).size:
                    self._held.append((error, days[0], days[-1]))

    def _growth(self, prices: Floats) -> Floats:
        """A holding's price over that of the portfolio's day before; 1 if it has none."""
        growth, own = np.ones(self._columns.size), prices[self._columns]
        priced = np.flatnonzero(~np.isnan(own))
        growth[priced[1:]] = own[priced[1:]] / own[priced[:-1]]
        return growth

    def _without(self, error: PriceError) -> Floats:
        """Only one position differs, and only until the next rebalancing, so no rerun is needed."""
        prices = self._panel.prices[self._panel.row_of[error.ticker]].copy()
        growth, weight = self._growth(prices), self._path.weights[error.ticker]
        exclude_price(prices, error.column)
        mended = self._growth(prices)
        # The position's value without the error over its value with it, at the start of each day.
        drift = np.cumsum(np.log(mended / growth)) - np.log(mended / growth)
        bought = np.maximum.accumulate(np.arange(drift.size) * self._path.rebalanced)
        ratio = np.exp(drift - drift[bought])
        gain = self._path.returns + weight * (ratio * (mended - 1) - (growth - 1))
        with np.errstate(divide="ignore", invalid="ignore"):  # a ruined portfolio has no return
            return _log_returns(gain / (1 + (ratio - 1) * weight))
