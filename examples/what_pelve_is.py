"""Draw the README's picture: VaR and ES of Apple's daily losses, and the PELVE that joins them.

Usage: python examples/what_pelve_is.py [PICTURE.png]
"""

import sys
from importlib.resources import files

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
from matplotlib.ticker import PercentFormatter

import pelve_frames as pf

EPS, BLUE, ORANGE = 0.05, "#0072B2", "#D55E00"

prices = pl.read_parquet(files("pelve_jobs").joinpath("sample/prices.parquet").read_bytes())
returns = prices["AAPL"].risk.returns()
var, pelve = pf.value_at_risk(returns, EPS), pf.pelve(returns, EPS)
print(f"VaR {var:.4f}, PELVE {pelve:.2f}, ES {pf.expected_shortfall(returns, pelve * EPS):.4f}")

figure, axes = plt.subplots(figsize=(7.5, 3.8), layout="constrained")
tails = np.linspace(0.01, 0.25, 97)
for measure, colour, label in (
    (pf.expected_shortfall, ORANGE, "ES: the mean loss on those days"),
    (pf.value_at_risk, BLUE, "VaR: the loss that those days exceed"),
):
    axes.plot(tails, [measure(returns, tail) for tail in tails], color=colour, lw=2, label=label)

ends = [EPS, pelve * EPS]
axes.vlines(ends, 0, var, colors="grey", linestyles="dotted")
axes.scatter(ends, [var, var], c=[BLUE, ORANGE], zorder=3)
axes.annotate("", (ends[1], var), (ends[0], var), arrowprops={"arrowstyle": "->", "shrinkB": 5})
axes.text(
    np.mean(ends), var - 0.002, f"× {pelve:.2f} = PELVE", ha="center", va="top", weight="bold"
)
axes.text(ends[0] + 0.002, 0.003, f"ε = {ends[0]:.0%}")
axes.text(ends[1] + 0.002, 0.003, f"cε = {ends[1]:.1%}")
axes.set(xlim=(0, 0.25), ylim=(0, 0.1), xlabel="share of worst days", ylabel="daily log loss")
first, last = prices["date"].dt.year().gather([0, -1])
axes.set_title(f"Apple, {first} to {last}: how much wider must ES's tail be to equal VaR?")
for axis in (axes.xaxis, axes.yaxis):
    axis.set_major_formatter(PercentFormatter(1, decimals=0))
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig(sys.argv[1] if sys.argv[1:] else "what_pelve_is.png", dpi=110)
