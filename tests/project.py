"""A folder with a config and a store, driven as a user would drive it."""

import contextlib
import io
import json
import shutil
import sys
from datetime import timedelta
from typing import NamedTuple
from unittest import mock

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from pelve_jobs._cli import main
from pelve_storage import Store

RESULTS = ("asset_risk", "sector_risk", "portfolio_risk", "portfolio_returns")
_NAMES = ("ticker", "sector", "portfolio", "level", "name")
KEYS = ("date", *_NAMES, "window_size", "eps", "method", "horizon", "flag", "variable")

CONFIG = """
[store]
path = "store"
[report]
refresh = false
[source]
kind = "file"
path = "prices.csv"
[universe]
path = "sectors.csv"
[estimate]
window_size = 60
eps = [0.05]
methods = ["empirical", "smoothed"]
[[portfolio]]
name = "equal"
[[portfolio]]
name = "pair"
weights = { A = 1.3, C = -0.3 }
rebalance = "quarterly"
"""
SECTORS = {"A": "Banks", "B": "Banks", "C": "Oil", "D": "Oil", "E": "Oil"}


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def pelve(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["pelve", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            return Outcome(end.code or 0, out.getvalue(), err.getvalue())


def random_prices(tickers="ABCDE", days=400, seed=0):
    rng = np.random.default_rng(seed)
    dates = np.busday_offset("2021-01-04", np.arange(days))
    return pl.concat(
        pl.DataFrame({"date": dates, "ticker": ticker, "price": 50 * np.exp(steps.cumsum())})
        for ticker, steps in zip(
            tickers, rng.standard_t(5, (len(tickers), days)) / 100, strict=True
        )
    )


def day(prices, index):
    return prices["date"].unique().sort()[index]


def cell(ticker, date, days=1):
    """The rows of one ticker on some calendar days from a date."""
    dates = pl.col("date").is_between(date, date + timedelta(days - 1))
    return (pl.col("ticker") == ticker) & dates


def scaled(prices, where, factor):
    return prices.with_columns(pl.col("price") * pl.when(where).then(factor).otherwise(1))


class Project:
    def __init__(self, folder, prices=None, config=CONFIG, sectors=SECTORS):
        self.folder = folder
        self.config = folder / "pelve.toml"
        self.store = Store(folder / "store")
        folder.mkdir(parents=True, exist_ok=True)
        self.config.write_text(config)
        self.set_sectors(sectors)
        if prices is not None:
            self.set_prices(prices)

    def set_prices(self, prices):
        (self.folder / "prices.csv").write_text(prices.write_csv())

    def set_sectors(self, sectors):
        rows = pl.DataFrame({"ticker": list(sectors), "sector": list(sectors.values())})
        (self.folder / "sectors.csv").write_text(rows.write_csv())

    def edit(self, old, new):
        assert old in self.config.read_text()
        self.config.write_text(self.config.read_text().replace(old, new, 1))

    def __call__(self, command, *arguments):
        return pelve(command, "--config", self.config, *arguments)

    def run(self, status=0, *flags):
        outcome = self("run", "--json", *flags)
        assert outcome.status == status, outcome.err
        return outcome.json

    def table(self, name, run=None):
        rows = self.store.scan(name, run=run).collect()
        return rows.sort(key for key in KEYS if key in rows.columns)

    def twin(self, folder):
        """The same files with an empty store."""
        twin = Project(folder)
        for path in filter(lambda path: path.is_file(), self.folder.iterdir()):
            (folder / path.name).write_bytes(path.read_bytes())
        return twin

    def copy(self, folder):
        """The same files with the same store."""
        copy = self.twin(folder)
        shutil.copytree(self.store.path, copy.store.path)
        return copy

    def assert_same_results(self, other, tables=RESULTS):
        assert self.table("asset_risk").height
        for name in (*tables, "forecasts", "forecast_states"):
            assert_frame_equal(self.table(name), other.table(name), rel_tol=1e-9, abs_tol=1e-13)
