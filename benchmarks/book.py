"""The speed of `book_risk`, and how often its interval holds the true PELVE."""

from functools import partial

import numpy as np
import polars as pl
from common import generated_prices, race, row

import pelve_frames as pf


def speed():
    prices = generated_prices(2000, 1260)
    values = np.random.default_rng(0).normal(1e5, 2e5, 2000)
    book = pl.DataFrame({"ticker": prices["ticker"].unique(maintain_order=True), "value": values})
    for options in (
        {},
        {"horizon": 10},
        {"model": "ewma"},
        {"model": "adaptive"},
        {"stressed": True},
    ):
        [took] = race(partial(pf.book_risk, book, prices, **options))
        row(f"2,000 positions, {options or 'defaults'}", f"{took:.2f} s", "< 1", took < 1)


def coverage(samples=2000):
    rng, book = np.random.default_rng(0), pl.DataFrame({"ticker": ["A"], "value": [1.0]})
    laws = {"normal": rng.standard_normal, "t(4)": lambda size: rng.standard_t(4, size)}
    for name, draw in laws.items():
        for horizon in (1, 10, 30):
            returns = np.expm1(0.01 * draw((500_000, horizon)).sum(axis=1))
            true = pl.DataFrame({"x": returns}).select(pf.pelve("x")).item()
            days, held = np.busday_offset("2020-01-01", np.arange(500 + horizon)), []
            for _ in range(samples):
                path = np.exp(0.01 * draw(days.size).cumsum())
                prices = pl.DataFrame({"date": days, "ticker": "A", "price": path})
                total = pf.book_risk(book, prices, horizon=horizon).total
                lower, upper = total.select("lower", "upper").row(0)
                held.append(lower is not None and lower <= true <= upper)
            row(f"Coverage, {name}, horizon {horizon}", f"{np.mean(held):.1%}")


if __name__ == "__main__":
    speed()
    coverage()
