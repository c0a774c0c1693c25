"""What the backtest finds on the S&P 500, and how long it takes.

Usage: python benchmarks/backtest_sp500.py FOLDER, the folder that PELVE_TEST_DATA names.
"""

import sys
from pathlib import Path

import polars as pl
from common import race

import pelve_frames as pf

folder = Path(sys.argv[1])
prices = pl.read_parquet(folder / "sp500_prices.parquet").rename({"adj_close": "price"})
prices = prices.filter(~pl.col("ticker").is_in(["TT", "AMCR"])).sort("ticker", "date")
stocks = prices.select("date", "ticker", pf.returns("price").over("ticker").alias("return"))
index = pl.read_parquet(folder / "sp500_index.parquet").sort("date")
index = index.select("date", pf.returns("close").alias("return"))
ewma = pf.ewma_volatility("return")

pl.Config(tbl_rows=30, tbl_cols=20, tbl_width_chars=220, fmt_str_lengths=120, float_precision=4)
SHOWN = "test", "series", "rejected", "observed", "expected", "p_value"
SETTINGS = {
    "empirical": {},
    "fixed 2.5": {"fixed_pelve": 2.5},
    "filtered": {"volatility": ewma},
    "filtered, fixed 2.5": {"volatility": ewma, "fixed_pelve": 2.5},
    "adaptive": {"model": "adaptive"},
}
for name, frame in {"index": index, "stocks": stocks}.items():
    for setting, options in SETTINGS.items():
        print(name, setting, pf.backtest(frame, **options).summary.select(SHOWN))
    print(name, pf.compare_forecasters(frame))

tail = pf.rolling_tail("return", 500).over("ticker", order_by="date")
RUNS = {
    "rolling_tail": lambda: stocks.select(tail),
    "backtest": lambda: pf.backtest(stocks),
    "backtest, filtered": lambda: pf.backtest(stocks, volatility=ewma),
}
seconds = dict(zip(RUNS, race(*RUNS.values(), rounds=5), strict=True))
print(f"{stocks.height:,} rows, {stocks['ticker'].n_unique()} stocks")
for name, took in seconds.items():
    print(f"{name}: {took:.2f} s, {took / seconds['rolling_tail']:.1f} times rolling_tail")
