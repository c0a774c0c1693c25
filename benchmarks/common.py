"""Timing, data and the numpy peer that the speed benchmarks share."""

import os
import statistics
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

WINDOW, EPS = 500, 0.05
THREADS = f"{pl.thread_pool_size()} thread" + "s" * (pl.thread_pool_size() > 1)
DATA = Path(os.environ["PELVE_TEST_DATA"]).resolve() if os.environ.get("PELVE_TEST_DATA") else None


def race(*contenders, rounds=9):
    """Median seconds of each. They take turns, so that a busy spell slows all alike."""
    seconds = [[] for _ in contenders]
    for _ in range(rounds):
        for contender, times in zip(contenders, seconds, strict=True):
            start = time.perf_counter()
            contender()
            times.append(time.perf_counter() - start)
    return [statistics.median(times) for times in seconds]


def per_row(frame, *work, rounds=9):
    """Nanoseconds a row of expressions or functions."""
    calls = [partial(frame.select, w) if isinstance(w, pl.Expr) else w for w in work]
    return [1e9 * seconds / frame.height for seconds in race(*calls, rounds=rounds)]


def row(work, result, target="", met=None):
    verdict = "" if met is None else "met" if met else "**missed**"
    print(f"| {work} | {result} | {target} | {verdict} |", flush=True)


def at_most(work, ours, theirs, limit, unit="ns"):
    row(
        work,
        f"{ours / theirs:.2f} ({ours:.3g} against {theirs:.3g} {unit})",
        f"≤ {limit}",
        ours / theirs <= limit,
    )


def generated_prices(tickers, days, first_ticker=0, end="2020-05-29"):
    """Daily t(4) log returns with a common factor."""
    dates = np.busday_offset(end, np.arange(1 - days, 1))
    market = np.random.default_rng(0).standard_t(4, days)
    own = np.random.default_rng(1 + first_ticker).standard_t(4, (tickers, days))
    names = pl.Series([f"T{first_ticker + number}" for number in range(tickers)])
    prices = 50 * np.exp((market + own).cumsum(axis=1) / 150)
    return pl.DataFrame(
        {
            "date": np.tile(dates, tickers),
            "ticker": names.gather(np.arange(tickers).repeat(days)),
            "price": prices.ravel(),
        }
    )


def panel_prices():
    """The real S&P 500 less its two faulty tickers or, without the data, a panel of that size."""
    if DATA is None:
        return "generated panel", generated_prices(500, 5386)
    prices = pl.read_parquet(DATA / "sp500_prices.parquet").rename({"adj_close": "price"})
    return "S&P 500", prices.filter(~pl.col("ticker").is_in(["TT", "AMCR"])).sort("ticker", "date")


def numpy_pelve(losses):
    """Sort each window, cumulate, and solve one linear piece; in blocks that fit the cache."""
    tail, results = int(WINDOW * EPS), [np.empty(0)]
    windows = sliding_window_view(-losses, WINDOW) if losses.size >= WINDOW else []
    for start in range(0, len(windows), 128):
        shortfalls = np.sort(windows[start : start + 128], axis=1)
        shortfalls -= shortfalls[:, [tail]]
        areas = shortfalls.cumsum(axis=1)
        rows, past = np.arange(len(areas)), (areas >= 0).argmax(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            root = (past - areas[rows, past - 1] / shortfalls[rows, past]) / tail
        results.append(np.where(areas[:, 0] == 0, 1, np.where(areas[:, -1] < 0, np.inf, root)))
    return np.concatenate(results)
