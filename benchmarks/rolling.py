"""One series against its peers, and on hard input. Each result is checked, then timed.

`make bench` runs this with POLARS_MAX_THREADS=1, since the peers use one thread.
"""

from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
from common import EPS, THREADS, WINDOW, at_most, numpy_pelve, panel_prices, per_row, race, row
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import rank_filter
from skfolio.measures import cvar

import pelve_frames as pf

X, TAIL = pl.col("x"), int(WINDOW * EPS)
rolling_tail = partial(pf.rolling_tail, "x", losses=True)
QUANTILE = X.rolling_quantile(1 - EPS, "lower", window_size=WINDOW)


def full_windows(frame, expression):
    return frame.select(expression).to_series()[WINDOW - 1 :].to_numpy()


def against_peers(name, losses):
    frame = pl.DataFrame({"x": losses})
    var, es, pelve = frame.select(rolling_tail(WINDOW)).unnest("x")[WINDOW - 1 :].to_numpy().T
    smoothed = rolling_tail(WINDOW, method="smoothed")
    linear = X.rolling_quantile(1 - EPS, "linear", window_size=WINDOW)
    assert_array_equal(var, full_windows(frame, QUANTILE))
    assert_allclose(
        full_windows(frame, smoothed.struct.field("value_at_risk")),
        full_windows(frame, linear),
        atol=1e-14,
    )
    ours, smooth, theirs = per_row(frame, rolling_tail(WINDOW), smoothed, QUANTILE, rounds=15)
    at_most(f"`rolling_tail` / polars `rolling_quantile`, {name}, {THREADS}", ours, theirs, 0.45)
    at_most(f"The same, smoothed, {name}", smooth, theirs, 0.75)

    ranked = partial(rank_filter, losses, -TAIL - 1, WINDOW, origin=(WINDOW - 1) // 2)
    assert_array_equal(var, ranked()[WINDOW - 1 :])
    only_var = pf.rolling_value_at_risk("x", WINDOW, losses=True)
    at_most(
        f"`rolling_value_at_risk` / scipy `rank_filter`, {name}",
        *per_row(frame, only_var, ranked),
        1,
    )

    # The slow peers get a part of the rows.
    part = frame.head(200_000)
    assert_allclose(
        pelve[: part.height - WINDOW + 1], numpy_pelve(losses[: part.height]), rtol=1e-9
    )
    only_pelve = partial(frame.select, pf.rolling_pelve("x", WINDOW, losses=True))
    ours, theirs = race(only_pelve, partial(numpy_pelve, losses[: part.height]), rounds=5)
    ours, theirs = 1e9 * ours / frame.height, 1e9 * theirs / (part.height - WINDOW + 1)
    row(
        f"numpy PELVE / `rolling_pelve`, {name}",
        f"{theirs / ours:.0f} ({theirs:,.0f} against {ours:.0f} ns)",
        "≥ 200",
        theirs >= 200 * ours,
    )
    return var, es


def against_slow_peers(losses, var, es):
    part = pl.DataFrame({"x": losses[:50_000]}).with_row_index()
    series, checked = part["x"].to_numpy(), slice(part.height - WINDOW + 1)

    def pandas_var():
        return pd.Series(series).rolling(WINDOW).quantile(1 - EPS, "lower").to_numpy()[WINDOW - 1 :]

    def top_k_es():
        return full_windows(part, X.top_k(TAIL).mean().rolling("index", period=f"{WINDOW}i"))

    def skfolio_es():
        return [cvar(-series[i : i + WINDOW], 1 - EPS) for i in range(checked.stop)]

    for name, peer, expected, ours in [
        (
            "pandas `rolling.quantile` / `rolling_value_at_risk`",
            pandas_var,
            var,
            pf.rolling_value_at_risk,
        ),
        (
            "polars `top_k` ES / `rolling_expected_shortfall`",
            top_k_es,
            es,
            pf.rolling_expected_shortfall,
        ),
        ("skfolio `cvar` on each window / the same", skfolio_es, es, pf.rolling_expected_shortfall),
    ]:
        assert_allclose(peer(), expected[checked], rtol=1e-9)
        slow, fast = per_row(part, peer, ours("x", WINDOW, losses=True), rounds=3)
        row(name, f"{slow / fast:,.0f} ({slow:,.0f} against {fast:.0f} ns)")


def check_some_windows(frame, expression, window_size, eps=EPS):
    var = frame.select(expression).unnest("x")["value_at_risk"]
    for end in np.linspace(window_size, frame.height, 20, dtype=int).tolist():
        window = frame["x"][end - window_size : end].drop_nulls().sort(descending=True)
        assert var[end - 1] == window[int(len(window) * eps + 1e-9)]


def on_hard_input(losses):
    rng, rows = np.random.default_rng(1), losses.size
    base = pl.DataFrame({"x": losses})
    hours = pl.datetime_range(
        datetime(1900, 1, 1), datetime(1900, 1, 1) + timedelta(hours=rows - 1), "1h", eager=True
    )
    timed = base.with_columns(hour=hours, day=pl.int_range(rows).cast(pl.Date))
    by = partial(pf.rolling_tail_by, "x", losses=True)
    regimes = np.repeat(10.0 ** rng.integers(0, 2, rows // 1000 + 1), 1000)[:rows]
    cases = {
        "Window 50,000": (base, rolling_tail(50_000), 1.5, 50_000),
        "2% nulls": (
            base.select(pl.when(pl.Series(rng.random(rows) > 0.02)).then(X)),
            rolling_tail(WINDOW, min_samples=400),
            1.5,
            WINDOW,
        ),
        'A window of `"500h"`': (timed, by("hour", "500h"), 1.5, WINDOW),
        'A window of `"2y"`': (timed, by("day", "2y"), 1.5, None),
        "ε = 0.01": (base, rolling_tail(WINDOW, eps=0.01), 1.5, WINDOW, 0.01),
        "Rising input": (base.sort("x"), rolling_tail(WINDOW), 3, WINDOW),
        "Falling input": (base.sort("x", descending=True), rolling_tail(WINDOW), 3, WINDOW),
        "Constant input": (base.select(X * 0), rolling_tail(WINDOW), 3, WINDOW),
        "Heavily tied input": (base.select(X.round(2)), rolling_tail(WINDOW), 3, WINDOW),
        "Switching regimes": (base.select(X * regimes), rolling_tail(WINDOW), 3, WINDOW),
    }
    for name, (frame, expression, limit, *window) in cases.items():
        if window[0]:
            check_some_windows(frame, expression, *window)
        else:
            theirs = X.rolling_quantile_by("day", "2y", quantile=0.5, interpolation="lower")
            ours = pf.rolling_value_at_risk_by("x", "day", "2y", eps=0.5, losses=True)
            assert_array_equal(*(full_windows(frame.head(200_000), e) for e in (ours, theirs)))
        at_most(
            f"{name} / base",
            *per_row(frame, expression, partial(base.select, rolling_tail(WINDOW))),
            limit,
        )
    interval = pf.rolling_pelve_interval("x", WINDOW, losses=True)
    at_most("`rolling_pelve_interval` / polars' quantile", *per_row(base, interval, QUANTILE), 5)

    long = pl.concat([base] * 10, rechunk=True)
    at_most(
        "Ten times the rows / base",
        *race(
            partial(long.select, rolling_tail(WINDOW)),
            partial(base.select, rolling_tail(WINDOW)),
            rounds=5,
        ),
        11,
        "s",
    )


name, prices = panel_prices()
panel = prices.with_columns(x=-pf.returns("price").over("ticker")).drop_nulls().rechunk()
generated = np.random.default_rng(0).standard_t(4, 2_700_000) / 100
against_slow_peers(generated, *against_peers("t(4)", generated))
against_peers(name, panel["x"].to_numpy())
on_hard_input(generated)
