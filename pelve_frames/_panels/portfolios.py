"""The daily returns of a portfolio whose weights drift between rebalancings."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pelve_frames._checks import check_choice, check_flag
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import Panel, market_days
from pelve_frames._panels.weights import Targets, Weights
from pelve_frames._types import Booleans, Dates, Floats, Frame, Integers, Rebalance, ReturnKind


@dataclass(frozen=True)
class Portfolio:
    weights: Weights
    rebalance: Rebalance
    replace: bool
    cash: float

    def __post_init__(self) -> None:
        check_choice("rebalance", self.rebalance, Rebalance)
        check_flag("replace", self.replace)


def _rebalances(dates: Dates, rebalance: Rebalance) -> Booleans:
    """The dates that open a period. The trade is made at the close before each."""
    opens = np.full(dates.size, rebalance == "daily")
    if rebalance in ("monthly", "quarterly"):
        period = dates.astype("datetime64[M]").astype(int) // (1 if rebalance == "monthly" else 3)
        opens[1:] = period[1:] != period[:-1]
    return opens


def _days_held(panel: Panel, rows: list[int]) -> Integers:
    """The market days, and others on which most of the holdings trade, within their history."""
    priced = np.zeros(panel.dates.size, np.int64)
    for row in rows:
        priced += ~np.isnan(panel.prices[row])
    own = market_days(panel.dates, priced)
    inside = (np.cumsum(own) > 0) & (np.cumsum(priced[::-1])[::-1] > 0)
    return np.flatnonzero((own | panel.market) & inside)


def simple_returns(
    panel: Panel, portfolio: Portfolio, membership: Frame | None
) -> tuple[Dates, Floats]:
    """The portfolio's days after its first, and its return on each; NaN where none is known."""
    targets = Targets.of(panel, portfolio.weights, portfolio.cash)
    rows = np.array(targets.rows, np.intp)
    columns = _days_held(panel, targets.rows)
    dates = panel.dates[columns]
    tickers = [panel.tickers[row] for row in rows]
    members = None if membership is None else member_matrix(membership, tickers, dates)
    rebalances = _rebalances(dates, portfolio.rebalance)

    returns = np.full(dates.size, np.nan)
    allowed = np.ones(rows.size, np.bool_)
    units, marks, today = np.zeros(rows.size), np.ones(rows.size), np.full(rows.size, np.nan)
    capital, started = 1.0, False
    for day, column in enumerate(columns):
        before, today = today, panel.prices[rows, column]
        if day == 0:
            continue
        quoted = ~np.isnan(before)
        member = np.True_ if members is None else members[:, day - 1]
        if not portfolio.replace and (started or (quoted & member).any()):
            allowed &= member if started else quoted & member
        available = quoted & member & allowed
        # With nothing to trade in, a rebalancing waits for the next day.
        if (rebalances[day] or not started) and available.any():
            marks = np.where(available, before, 1.0)
            units, capital, started = targets.among(available) / marks, 1.0, True
        elif rebalances[day] and day + 1 < dates.size:
            rebalances[day + 1] = True
        units = units * member

        latest = np.where(np.isnan(today), marks, today)
        gain = float((units * (latest - marks)).sum())
        if ((units != 0) & quoted & ~np.isnan(today)).any():
            returns[day] = gain / capital
        marks, capital = latest, capital + gain
        if capital <= 0:
            raise ValueError(
                f"the portfolio loses all of its capital on {dates[day]}, so later returns are "
                "undefined; check that day's prices, short less, or rebalance more often"
            )
    return dates[1:], returns[1:]


def portfolio_returns(
    prices: Frame,
    weights: Weights = "equal",
    *,
    rebalance: Rebalance = "monthly",
    replace: bool = True,
    membership: Frame | None = None,
    cash: float = 0.0,
    kind: ReturnKind = "log",
) -> pl.DataFrame:
    """Compute a portfolio's daily returns, as the columns `date` and `return`.

    Each rebalancing buys, at the last close of a period, the tickers that have a price and are
    members on that day. A holding without a price stays at its last one, and one that leaves
    the membership is sold for cash, until the next rebalancing. The return is null on a day
    when no holding has a one-day return.

    Parameters
    ----------
    prices
        `date`, `ticker` and `price`, in any order of rows.
    weights
        "equal", or shares of capital by ticker, negative for a short position. With `cash` they
        add up to 1; a market-neutral book may add up to 0. The weight of a ticker that cannot
        be bought goes to the others on its side, long or short.
    rebalance
        "daily", "monthly", "quarterly" or "never". Weights drift in between.
    replace
        If false, only the first day's members are ever held, and each is dropped as it leaves.
    membership
        `ticker`, `start_date` and `end_date` (the first day out; null if still in).
    cash
        The share of capital held without interest; negative for leverage.
    kind
        "log" or "simple". Holdings always combine by their simple returns.

    Examples
    --------
    >>> days = [date(2024, 1, 2), date(2024, 1, 3), date(2024, 1, 4)]
    >>> prices = pl.DataFrame(
    ...     {"date": days * 2, "ticker": list("AAABBB"), "price": [1, 3, 6, 8, 8, 8]}
    ... )
    >>> pf.portfolio_returns(prices, rebalance="never", kind="simple")["return"].to_list()
    [1.0, 0.75]
    """
    check_choice("kind", kind, ReturnKind)
    portfolio = Portfolio(weights, rebalance, replace, cash)
    dates, returns = simple_returns(Panel.from_frame(prices), portfolio, membership)
    values = np.log1p(returns) if kind == "log" else returns
    return pl.DataFrame(
        [pl.Series("date", dates, pl.Date), pl.Series("return", values, nan_to_null=True)]
    )
