"""The daily returns of a portfolio whose weights drift between rebalancings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_choice, check_flag
from pelve_frames._core.types import Booleans, Dates, Floats, Frame, Integers, Rebalance, ReturnKind
from pelve_frames._panels.absurd import Keep
from pelve_frames._panels.calendar import after_holes
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.weights import TargetWeights, Weights

# A ticker stays in a portfolio at its last price for this many days, since it may only be halted.
_DAYS_OF_GRACE = 10


@dataclass(frozen=True)
class Portfolio:
    weights: Weights
    rebalance: Rebalance
    replace: bool
    cash: float
    # Whether it holds whichever of its tickers are listed, as equal weights do.
    open_ended: bool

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


@dataclass(frozen=True)
class PortfolioPath:
    """A portfolio on each of its days, which are these `columns` of the panel."""

    columns: Integers
    dates: Dates
    # Simple returns; NaN on the first day, and after one of -1 or less until the next rebalancing.
    returns: Floats
    rebalanced: Booleans
    # Each watched holding's share of capital at the start of the day.
    weights: dict[str, Floats]

    @property
    def ruined_on(self) -> Dates:
        """The days on which all capital was lost."""
        return self.dates[self.returns <= -1]

    def table(self, kind: ReturnKind = "log") -> pl.DataFrame:
        """`date` and `return`, from the second day on. A day of ruin has no return."""
        simple = np.where(self.returns > -1, self.returns, np.nan)
        returns = pl.Series(np.log1p(simple) if kind == "log" else simple, nan_to_null=True)
        return pl.DataFrame({"date": pl.Series(self.dates, dtype=pl.Date), "return": returns})[1:]


def _days_held(panel: Panel, rows: list[int]) -> Integers:
    """The holdings' trading days, up to the last price of any."""
    priced = np.zeros(panel.dates.size, np.bool_)
    for row in rows:
        priced |= ~np.isnan(panel.prices[row])
    return np.flatnonzero(panel.trading_days(rows) & np.logical_or.accumulate(priced[::-1])[::-1])


def follow_portfolio(
    panel: Panel, portfolio: Portfolio, membership: Frame | None, watched: Collection[str] = ()
) -> PortfolioPath:
    targets = TargetWeights.of(panel, portfolio.weights, portfolio.cash)
    rows = np.array(targets.rows, np.intp)
    columns = _days_held(panel, targets.rows)
    dates = panel.dates[columns]
    tickers = [panel.tickers[row] for row in rows]
    members = None if membership is None else member_matrix(membership, tickers, dates)
    rebalances = _rebalances(dates, portfolio.rebalance)
    sides = [side for side in (targets.weights > 0, targets.weights < 0) if side.any()]
    # A portfolio of named holdings that buys only once waits until all of them have prices.
    needs_all = not portfolio.open_ended and (
        portfolio.rebalance == "never" or not portfolio.replace
    )

    returns, traded = np.full(dates.size, np.nan), np.zeros(dates.size, np.bool_)
    tracked = np.flatnonzero([ticker in watched for ticker in tickers])
    weights = np.zeros((dates.size, tracked.size))
    allowed = np.ones(rows.size, np.bool_)
    units, marks, last_priced = np.zeros(rows.size), np.ones(rows.size), np.full(rows.size, -np.inf)
    capital, started, due = 1.0, False, True
    for day, column in enumerate(columns):
        member = np.True_ if members is None else members[:, max(day - 1, 0)]
        if started and not portfolio.replace:
            allowed &= member
        due |= rebalances[day]
        if due:
            available = (last_priced >= day - 1 - _DAYS_OF_GRACE) & member & allowed
            complete = available.all() or started or not needs_all
            if complete and all(available[side].any() for side in sides):
                if not started and not portfolio.replace:
                    allowed = available
                units, capital = targets.among(available) / marks, 1.0
                started, due, traded[day] = True, False, True
        units = units * member
        if tracked.size and capital > 0:
            weights[day] = units[tracked] * marks[tracked] / capital

        today = panel.prices[rows, column]
        priced = ~np.isnan(today)
        latest = np.where(priced, today, marks)
        if column in panel.left_out:
            # The last price stands in for an absurd one, so that a pair keeps both days' returns.
            priced |= np.isin(rows, panel.left_out[column]) & (last_priced >= 0)
        gain = float((units * (latest - marks)).sum())
        moving = (units != 0) & priced & (last_priced == day - 1)
        if capital > 0 and all(moving[side].any() for side in sides):
            returns[day] = gain / capital
        marks, capital = latest, capital + gain if capital > 0 else 0.0
        last_priced[priced] = day
    returns[after_holes(dates)] = np.nan
    by_ticker = {tickers[position]: own for position, own in zip(tracked, weights.T, strict=True)}
    return PortfolioPath(columns, dates, returns, traded, by_ticker)


def portfolio_returns(
    prices: Frame,
    weights: Weights = "equal",
    *,
    rebalance: Rebalance = "monthly",
    replace: bool = True,
    membership: Frame | None = None,
    cash: float = 0.0,
    kind: ReturnKind = "log",
    calendars: Mapping[str, str] | None = None,
    keep: Keep = (),
) -> pl.DataFrame:
    """Compute the daily returns of a portfolio whose weights drift between rebalancings.

    Parameters
    ----------
    prices
        A frame of `date`, `ticker` and `price`, in any order of rows.
    weights
        "equal", or shares of capital by ticker, negative for a short position. With `cash` they
        add up to 1; a market-neutral book may add up to 0. The weight of a ticker that cannot
        be bought goes to the others on its side, long or short.
    rebalance
        "daily", "monthly", "quarterly" or "never". Weights drift in between.
    replace
        If false, only the first day's members are ever held, and each is dropped as it leaves.
    membership
        A frame of `ticker`, `start_date` and `end_date` (the first day out; null if still in).
    cash
        The share of capital held without interest; negative for leverage.
    kind
        "log" or "simple". Holdings always combine by their simple returns.
    calendars
        Trading calendars by ticker, such as `{"BTC": "24/7", "*": "XLON"}`; by default inferred.
        The portfolio has a return on the days when a quarter of its holdings trade, or over half at
        a weekend.
    keep
        Tickers, or pairs such as `("DHR", "2016-07-05")`, whose prices count although they cannot
        be right; "*" is all. By default such prices are left out, and named in a warning.

    Returns
    -------
    polars.DataFrame
        `date` and `return`, from the second day on. The return is null on a day when the long or
        the short side has no one-day return.

    Notes
    -----
    Each rebalancing buys, at the last close of a period, the members that have had a price in
    the last ten days. A holding without a price stays at its last one, and one that leaves the
    membership is sold for cash, until the next rebalancing. Losing all the capital is an error.
    The shared conventions are in docs/reference/expressions.md.

    Examples
    --------
    >>> days = pl.date_range(pl.date(2024, 1, 2), pl.date(2024, 1, 4), eager=True)
    >>> wide = pl.DataFrame({"date": days, "A": [1, 3, 6], "B": [8, 8, 8]})
    >>> prices = wide.unpivot(index="date", variable_name="ticker", value_name="price")
    >>> held = pf.portfolio_returns(prices, rebalance="never", kind="simple")
    >>> held.with_columns(pl.col("return").round(3))
    shape: (2, 2)
    ┌────────────┬────────┐
    │ date       ┆ return │
    │ ---        ┆ ---    │
    │ date       ┆ f64    │
    ╞════════════╪════════╡
    │ 2024-01-03 ┆ 1.0    │
    │ 2024-01-04 ┆ 0.75   │
    └────────────┴────────┘
    """
    check_choice("kind", kind, ReturnKind)
    portfolio = Portfolio(weights, rebalance, replace, cash, not isinstance(weights, Mapping))
    path = follow_portfolio(Panel.screened(prices, calendars, keep), portfolio, membership)
    if path.ruined_on.size:
        raise ValueError(
            f"the portfolio loses all of its capital on {path.ruined_on[0]}; check that "
            "day's prices, short less, or rebalance more often"
        )
    return path.table(kind)
