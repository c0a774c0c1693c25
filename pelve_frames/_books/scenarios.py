"""A valued book, and its losses on past days: as they were, or rescaled to today's volatility."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from pelve_frames._books.market import PricesAndRates
from pelve_frames._books.moves import Moves, book_days, simple_returns
from pelve_frames._books.positions import Holdings, Position, merge_lots, value_positions
from pelve_frames._core.checks import check_choice, check_eps, check_window
from pelve_frames._core.spans import read_only
from pelve_frames._core.types import Booleans, Dates, Floats, Model
from pelve_frames._forecasts.filtering import Filters
from pelve_frames._forecasts.options import check_horizon
from pelve_frames._forecasts.timeline import Timeline

# The days before the window on which a volatility filter warms up: at least, and at most.
_LEAST_WARM_UP, _LONGEST_WARM_UP = 30, 500
_LARGEST_WINDOW = 25_000  # a century


@dataclass(frozen=True)
class BookOptions:
    """The options of `book_risk`, validated on construction."""

    eps: float
    window_size: int
    model: Model
    horizon: int

    def __post_init__(self) -> None:
        eps = check_eps(self.eps)
        window_size, _ = check_window(self.window_size, None, eps)
        if window_size > _LARGEST_WINDOW:
            raise ValueError(
                f"`window_size` must be at most {_LARGEST_WINDOW:,} days, got {window_size:,}"
            )
        check_choice("model", self.model, Model)
        vars(self).update(eps=eps, window_size=window_size, horizon=check_horizon(self.horizon))

    @property
    def days(self) -> int:
        """The daily moves behind the scenarios."""
        return self.window_size + self.horizon - 1

    @property
    def needed(self) -> int:
        """The daily moves that a position must have, with the shortest warm-up."""
        return self.days + (self.model != "historical") * _LEAST_WARM_UP

    @property
    def used(self) -> int:
        """The daily moves that are read, with the longest warm-up."""
        return self.days + (self.model != "historical") * _LONGEST_WARM_UP


def _scales(daily: Floats, options: BookOptions) -> Floats:
    """Return the model's scale for the horizon after each day, filtering each row separately."""
    from pelve_frames._forecasts.adaptive import filter_scales
    from pelve_frames._kernels.scale import EWMA_STATE, filter_ewma

    count, days = daily.shape
    calendar = np.arange(days)
    timeline = Timeline(
        daily.ravel(), np.arange(count + 1) * days, calendar, np.tile(calendar, count)
    )
    filters = Filters(timeline, pl.Series(range(count)))
    if options.model == "ewma":
        scales = np.empty(daily.size)
        filters.run(filter_ewma, "ewma", EWMA_STATE, read_only(timeline.losses), scales)
    else:
        _, scales = filter_scales(timeline, filters, options.horizon, alone=True)
    return scales.reshape(count, days)


def rescaling(daily: Floats, options: BookOptions) -> Floats:
    """Return, by row and scenario, today's scale divided by the scale when the scenario began."""
    scales = _scales(daily, options)
    factors = scales[:, -1:] / scales[:, -options.days - 1 : -options.horizon]
    factors[~daily.any(axis=1)] = 1.0
    return factors


@dataclass(frozen=True)
class Book:
    """Positions with their values on `date`, and their moves on the days of the scenarios."""

    date: date
    currency: str
    positions: Sequence[Position]
    values: Floats
    causes: list[str | None]  # why a position is not covered
    moves: Moves
    options: BookOptions

    @cached_property
    def covered(self) -> Booleans:
        return np.array([cause is None for cause in self.causes])

    @cached_property
    def is_measurable(self) -> bool:
        """Whether any security is covered. Covered cash alone must not report a risk of zero."""
        risky = np.array([not (p.is_cash or p.is_closed) for p in self.positions])
        return bool((risky & self.covered).any() if risky.any() else self.covered.any())

    @property
    def scenario_days(self) -> Dates:
        return self.moves.days[-self.options.window_size :]

    @cached_property
    def _growth(self) -> Floats:
        """The covered positions' growth factors, since the last day on which any lacks one."""
        growth = self.moves.growth[self.covered]
        return growth[:, max(np.flatnonzero(np.isnan(growth).any(axis=0)), default=-1) + 1 :]

    @cached_property
    def daily_losses(self) -> Floats:
        """The losses by covered position and day, including the filter's warm-up days."""
        return self.values[self.covered, None] * (1.0 - self._growth)

    @cached_property
    def raw_losses(self) -> Floats:
        """The losses by covered position and scenario, before any filtering."""
        returns = simple_returns(self._growth[:, -self.options.days :], self.options.horizon)
        return 0.0 - self.values[self.covered, None] * returns

    @cached_property
    def losses(self) -> Floats:
        """The losses by covered position and scenario; NaN where the filter has no scale."""
        if self.options.model == "historical":
            return self.raw_losses
        return self.raw_losses * rescaling(self.daily_losses.sum(axis=0)[None], self.options)

    def with_moves(self, moves: Moves, market: PricesAndRates, options: BookOptions) -> "Book":
        """Return the book with other scenario days, and with its coverage worked out for them."""
        recent, causes = moves.last(options.needed), []
        complete = recent.complete(options.needed)
        for row, (position, value) in enumerate(zip(self.positions, self.values, strict=True)):
            cause = (
                None
                if complete[row]
                else recent.cause(row, position, market, options.needed, self.date)
            )
            causes.append(cause or _why_unvalued(position, value, market))
        return replace(self, moves=moves, causes=causes, options=options)


def _why_unvalued(position: Position, value: float, market: PricesAndRates) -> str | None:
    if not np.isnan(value):
        # A future has a quantity and a value of zero, which must not count as no risk.
        is_hidden = value == 0 and not (position.is_cash or position.is_closed)
        return "a quantity, but a value of zero" if is_hidden else None
    if np.isnan(position.unvalued):
        return "neither a quantity nor a value"
    if position.unvalued and (day := market.changed_units.get(position.ticker)):
        return f"needs a value: prices change scale on {day}"
    return "no price to value it" if position.unvalued else "no rate to value it"


def make_book(
    holdings: Holdings, market: PricesAndRates, home: str, until: date, options: BookOptions
) -> Book:
    """The book on its last trading day up to `until`."""
    positions = merge_lots(holdings, market, home, until)
    days = book_days(positions, market, home, until, options.used + 1)
    if not days.size:
        last = np.array([np.busday_offset(until, 0, roll="backward")])
        days = np.busday_offset(last, np.arange(-options.used, 1))
    moves = Moves.of(positions, market, home, days)
    # Take the scenario days from the covered positions only.
    complete = moves.last(options.needed).complete(options.needed)
    if not complete.all():
        kept = [p for p, whole in zip(positions, complete, strict=True) if whole]
        own = book_days(kept, market, home, until, options.used + 1)
        if any(not (p.is_cash or p.is_closed) for p in kept) and not np.array_equal(own, days):
            moves = Moves.of(positions, market, home, own)
    day = moves.days[-1].item()
    values = value_positions(positions, market, home, holdings.date, day)
    return Book(day, home, positions, values, [], moves, options).with_moves(moves, market, options)
