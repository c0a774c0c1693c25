"""What an outside shock does to the PELVE of an equally weighted portfolio of stocks."""

import argparse
from importlib.resources import files

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from scipy import stats

import pelve_frames as pf
from pelve_frames.models import from_sample, from_scipy, shock

CAPITAL, EPS = 100, 0.01
MEANS = [0.25, 0.5, 1, 2, 4]
# Both shocks have the given mean, so only the type of their tails differs.
SHOCKS = {
    "Fréchet (Lomax, index 2.5)": lambda mean: stats.lomax(2.5, scale=1.5 * mean),
    "Gumbel (exponential)": lambda mean: stats.expon(scale=mean),
}
COLOURS = ["#D55E00", "#0072B2"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--picture", default="portfolio_shock.png")
picture = parser.parse_args().picture

wide = pl.read_parquet((files("pelve_jobs") / "sample/prices.parquet").read_bytes())
prices = wide.unpivot(index="date", variable_name="ticker", value_name="price")
returns = pf.portfolio_returns(prices, kind="simple").drop_nulls()
history = from_sample(-returns["return"])
alone, worst = history.pelve(EPS), -CAPITAL * returns["return"].min()
shape = returns.select(pf.tail_shape("return")).item()
print(f"{returns.height} days; the worst loses {worst:.1f} of a capital of {CAPITAL}")
print(f"Tail shape {shape['shape']:.2f} ± {shape['std_error']:.2f}")
print(f"PELVE without a shock, at {EPS}: {alone:.3f}")

totals = {
    name: {mean: shock(CAPITAL, history, from_scipy(law(mean))) for mean in MEANS}
    for name, law in SHOCKS.items()
}
pelves = {name: [total.pelve(EPS) for total in row.values()] for name, row in totals.items()}
print(pl.DataFrame({"mean shock": MEANS, **pelves}, strict=False))

heavy, light = (row[1] for row in totals.values())
losses = np.geomspace(2, 100, 60)
tables = [
    heavy.frechet_asymptotics(tail_index=2.5, loss=losses),
    light.gumbel_asymptotics(endpoint_index=0, loss=losses),
]

figure = Figure(figsize=(10, 4), layout="constrained")
left, right = figure.subplots(1, 2)
for name, table, colour in zip(SHOCKS, tables, COLOURS, strict=True):
    left.plot(MEANS, pelves[name], "o-", color=colour, label=name)
    right.loglog(losses, table["exact"], color=colour, label=f"{name.split()[0]}, exact")
    right.loglog(losses, table["asymptotic"], "--", color=colour, label="asymptotic")
left.axhline(alone, color="black", linestyle=":", label="No shock")
left.set(title=f"PELVE at {EPS:.0%}", xlabel="Mean daily shock, % of capital", xscale="log")
left.set_xticks(MEANS, map(str, MEANS))
left.minorticks_off()
right.axvline(worst, color="grey", linestyle=":", label="Worst day")
right.set(title="Chance of a larger loss, with a mean shock of 1%", ylim=(1e-7, 1))
right.set_xlabel("Total loss, % of capital")
left.legend(loc="lower left")
right.legend()
figure.savefig(picture, dpi=110)
