"""The expressions against polars' own, on all its threads. Each result is checked, then timed."""

import time
from functools import partial

import numpy as np
import polars as pl
from common import EPS, THREADS, WINDOW, at_most, panel_prices, per_row, row

import pelve_frames as pf

X = pl.col("x")
TAIL = pf.rolling_tail("x", WINDOW, losses=True)
QUANTILE = X.rolling_quantile(1 - EPS, "lower", window_size=WINDOW)


def by_ticker(expression):
    return expression.over("ticker", order_by="date")


def against_quantile(work, frame, ours, theirs, limit, *, lazy=False):
    calls = [frame.lazy().select(e).collect if lazy else e for e in (ours, theirs)]
    found = frame.select(ours).to_series()
    if found.dtype == pl.Struct:
        assert found.struct["value_at_risk"].equals(frame.select(theirs).to_series())
    at_most(work, *per_row(frame, *calls, rounds=15), limit)


def real_panel():
    name, prices = panel_prices()
    prices = prices.rechunk()
    as_they_come = prices.with_columns(x=-by_ticker(pf.returns("price")))
    panel = as_they_come.drop_nulls().rechunk()
    ours, theirs = by_ticker(TAIL), by_ticker(QUANTILE)
    work = f"`rolling_tail` under `over`, {name} returns as they come, with a first null"
    against_quantile(work, as_they_come, ours, theirs, 0.17)
    against_quantile("The same without nulls", panel, ours, theirs, 0.9)
    against_quantile("The same, lazy and streaming", panel, ours, theirs, 0.9, lazy=True)
    pelve = by_ticker(pf.rolling_pelve("x", WINDOW, losses=True))
    against_quantile(f"`rolling_pelve` under `over`, {name}", panel, pelve, theirs, 1)
    wall, cpu = time.perf_counter(), time.process_time()
    for _ in range(5):
        panel.select(pelve)
    busy = (time.process_time() - cpu) / (time.perf_counter() - wall)
    row("Cores busy in that", f"{busy:.1f} of {pl.thread_pool_size()}")

    expected = panel.select("date", "ticker", theirs)
    both = pf.asset_risk(prices).join(expected, on=["date", "ticker"])
    np.testing.assert_array_equal(both["value_at_risk"], both["x"])
    times = per_row(panel, partial(pf.asset_risk, prices), theirs, rounds=15)
    at_most(f"`pf.asset_risk`, from {name} prices", *times, 2)
    against_quantile(f"`rolling_tail`, one long series, {THREADS}", panel, TAIL, QUANTILE, 0.28)


def many_groups():
    losses = np.random.default_rng(0).standard_t(4, 2_000_000) / 100
    frame = pl.DataFrame({"group": np.arange(losses.size) // 100, "x": losses})
    quantile = X.rolling_quantile(1 - EPS, "lower", window_size=50).over("group")
    # Of 50 losses, VaR is the third largest, which is polars' quantile rounded upwards.
    third = X.rolling_quantile(1 - EPS, "higher", window_size=50).over("group")
    var = pf.rolling_value_at_risk("x", 50, losses=True).over("group")
    assert frame.select(var).equals(frame.select(third))
    ours = pf.rolling_pelve("x", 50, losses=True).over("group")
    against_quantile("`rolling_pelve(50)` under `over`, 20,000 groups", frame, ours, quantile, 1)

    agg, quantile = frame.group_by("group").agg, X.quantile(1 - EPS, "lower")
    checked = agg(quantile, var=pf.value_at_risk("x", losses=True))
    assert checked["var"].equals(checked["x"])
    calls = partial(agg, pf.pelve("x", losses=True)), partial(agg, quantile)
    at_most("`pelve` in `agg`, the same groups", *per_row(frame, *calls, rounds=15), 3)


real_panel()
many_groups()
