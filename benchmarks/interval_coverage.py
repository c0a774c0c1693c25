"""The percentage of default 95% intervals that hold the true PELVE. Seeded; takes some minutes.

The target is 92 to 98, and at least 90 for Pareto tails. A figure that misses it has a star.
"""

import numpy as np
import polars as pl
from processes import (
    PROCESSES,
    UNSEEN,
    independent,
    long_frame,
    member_of,
    missed,
    sectors,
    true_pelves,
)
from scipy import stats

import pelve_frames as pf

TAILS, METHODS = (0.05, 0.01), ("corrected", "empirical")
RUNS, SECTOR_RUNS, MEMBERS = 2000, 400, 20
rng = np.random.default_rng(2027)


def of_series(losses, eps, method):
    interval = pf.pelve_interval("loss", eps, method=method, losses=True)
    return long_frame(losses).group_by("ticker").agg(interval).unnest("loss")


def of_sectors(losses, eps, method):
    """Each run is a sector of its own, and the window holds all of its days."""
    runs, members, days = losses.shape
    logs = np.pad(losses.reshape(-1, days), ((0, 0), (1, 0))).cumsum(axis=1) / -100
    prices = long_frame(np.exp(logs)).rename({"loss": "price"})
    names = prices["ticker"].unique(maintain_order=True)
    sector = pl.DataFrame({"ticker": names, "sector": np.arange(runs).repeat(members).astype(str)})
    table = pf.sector_pelve_interval(prices, sector, days, eps=eps, method=method)
    return table.filter(pl.col("sector") != "All")


def report(name, truths, samples, intervals, least=92, most=98):
    cells = []
    for method in METHODS:
        for eps in TAILS:
            shares = [100 - missed(intervals(x, eps, method), truths[eps]) for x in samples]
            cells.append(" ".join(f"{s:.1f}" + "*" * (not least <= s <= most) for s in shares))
    print(name, *cells, sep=" | ", flush=True)


print("Series of 500, 2000 and 5000 days", *(f"{m} {e}" for m in METHODS for e in TAILS), sep=" | ")
for name, process in (PROCESSES | UNSEEN).items():
    samples = [process(rng, RUNS, days) for days in (500, 2000, 5000)]
    report(name, true_pelves(process, rng, TAILS), samples, of_series)
for alpha in (2.5, 1.8, 1.5, 1.3):
    process = independent(stats.pareto(alpha))
    samples = [process(rng, RUNS, days) for days in (500, 2000, 5000)]
    report(f"Pareto({alpha})", true_pelves(process, rng, TAILS), samples, of_series, 90, 100)

print(f"\nSectors of {MEMBERS}, on 500 and 2000 days")
for name, process in (PROCESSES | UNSEEN).items():
    samples = [sectors(process, MEMBERS, rng, SECTOR_RUNS, days) for days in (500, 2000)]
    report(name, true_pelves(member_of(process), rng, TAILS), samples, of_sectors)
