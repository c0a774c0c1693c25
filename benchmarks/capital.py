"""What moving from VaR at 99% to ES at 97.5% does to capital on the S&P 500, and how long it takes.

Usage: python benchmarks/capital.py FOLDER, the folder that PELVE_TEST_DATA names.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from common import THREADS, race

import pelve_frames as pf

# Stressed windows are compared once the history holds the crisis of 2008.
SINCE = pl.date(2010, 1, 1)
SETTINGS = {
    "One day": {},
    "Ten days": {"horizon": 10},
    "One day, stressed": {"stressed": True},
    "Ten days, stressed": {"horizon": 10, "stressed": True},
}

folder = Path(sys.argv[1])
prices = pl.read_parquet(folder / "sp500_prices.parquet").rename({"adj_close": "price"})
prices = prices.filter(~pl.col("ticker").is_in(["TT", "AMCR"])).sort("ticker", "date")
stocks = prices.select("date", "ticker", pf.returns("price").over("ticker").alias("return"))
index = pl.read_parquet(folder / "sp500_index.parquet").sort("date")
index = index.select("date", pf.returns("close").alias("return"))
index = index.join(stocks, on="date", how="semi").sort("date")
sectors = pl.read_csv(folder / "sp500_sectors.csv")
normal = index.select("date").join(pl.DataFrame({"ticker": range(500)}), how="cross")
normal = normal.sort("ticker", "date").with_columns(
    pl.Series("return", np.random.default_rng(0).normal(size=normal.height))
)
portfolios = {"Index": index, "Equal weights": pf.portfolio_returns(prices)}


def percent(ratio):
    return f"{100 * (ratio - 1):+.1f}%"


def means(table):
    ratio, level = table.select(pl.col("capital_ratio", "neutral_level").mean()).row(0)
    return f"{percent(ratio)}, neutral at {level:.1%}, ES {table['expected_shortfall'].mean():.1%}"


for setting, options in SETTINGS.items():
    print(f"\n{setting}")
    days = pl.col("date") >= SINCE if "stressed" in options else pl.lit(value=True)
    for name, frame in portfolios.items():
        table = pf.capital_impact(frame, **options).filter(days)
        print(f"  {name}: {means(table)}")
        if "stressed" in options:
            for row in (table.filter(pl.col("date").dt.year() < 2020)[-1], table[-1]):
                day, ratio, *window = row.select("date", "capital_ratio", "^stress_.*$").row(0)
                print(f"    on {day}: {percent(ratio)}, from {window[0]} to {window[1]}")
    table = pf.capital_impact(stocks, sectors=sectors, **options).filter(days)
    print(f"  Stocks: {means(table.filter(sector='All'))}")
    by_sector = table.group_by("sector").agg(pl.col("capital_ratio").mean()).sort("capital_ratio")
    print("   ", " to ".join(f"{name} {percent(r)}" for name, r in by_sector[[0, -1]].rows()))
    table = pf.capital_impact(normal, **options).filter(days)
    last = table.filter(pl.col("date") == pl.col("date").max())["capital_ratio"]
    spread = " to ".join(percent(last.quantile(share)) for share in (0.05, 0.95))
    print(f"  Normal: {percent(table['capital_ratio'].mean())}; 90% of series on one day {spread}")

runs = [partial(pf.capital_impact, stocks, **options) for options in SETTINGS.values()]
print(f"\n{stocks.height:,} rows, {stocks['ticker'].n_unique()} stocks, {THREADS}")
for setting, seconds in zip(SETTINGS, race(*runs, rounds=3), strict=True):
    print(f"{setting}: {seconds:.2f} s")
