"""The monitor's long checks: a year's replay with faults, and a day's growth on 500 tickers."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import time_machine

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from market import DAYS, TODAY, YAHOO_CONFIG, evening, history, replay
from offline import Yahoo, chart
from project import Project


def size(project):
    files = [path for path in project.store.path.rglob("*") if path.is_file()]
    return sum(path.stat().st_size for path in files), len(files)


def daily_growth(folder):
    """Each day eight tickers pay a dividend and one has yesterday's price corrected."""
    tickers = [f"T{number}" for number in range(500)]
    config = YAHOO_CONFIG.replace("A = 1.3, C = -0.3", "T1 = 1").replace("= 60", "= 100")
    sectors = {ticker: f"S{number % 11}" for number, ticker in enumerate(tickers)}
    project = Project(folder, config=config.replace("[0.05]", "[0.05, 0.01]"), sectors=sectors)
    prices = {ticker: history(ticker, TODAY + 3) for ticker in tickers}
    sizes = []
    with Yahoo().serving() as yahoo:
        for day in range(TODAY, TODAY + 4):
            for ticker in tickers[day % 60 :: 60]:
                prices[ticker] = {
                    d: p * (0.99 if d < DAYS[day] else 1) for d, p in prices[ticker].items()
                }
            prices[tickers[day]][DAYS[day - 1]] *= 0.97
            yahoo.replies = {ticker: chart(series) for ticker, series in prices.items()}
            with time_machine.travel(evening(day)):
                project.run()
            sizes.append(size(project)[0])
    print("MB added by a day's run on 500 tickers:", np.round(np.diff(sizes) / 1e6, 2))


with tempfile.TemporaryDirectory() as scratch:
    daily_growth(Path(scratch) / "growth")
    project = replay(Path(scratch), length=250, kills=40)
    assert project.table("forecasts").height
    total, files = size(project)
    print(f"250 days end like one backfill; the store has {files} files and {total / 1e6:.1f} MB")
