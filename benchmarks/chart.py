"""Draw the first table of the performance page, so that the chart and the page always agree."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[1] / "docs"

page = (DOCS / "reference" / "performance.md").read_text(encoding="utf-8")
table = re.search(r"(^\|.*\n)+", page, re.MULTILINE)[0]
rows = re.findall(r"^\| (.+?) \| (\d+\.\d+) \(", table.replace("`", ""), re.MULTILINE)
labels, ratios = [label for label, _ in rows], [float(ratio) for _, ratio in rows]

figure, axes = plt.subplots(figsize=(9, 1 + 0.36 * len(rows)), layout="constrained")
colours = ["#0072b2" if ratio < 1 else "#999999" for ratio in ratios]
bars = axes.barh(range(len(rows)), ratios, color=colours, tick_label=labels)
axes.bar_label(bars, fmt="%.2f", padding=3, bbox={"color": "white", "pad": 1})
axes.axvline(1, color="black", linewidth=1, zorder=0)
axes.invert_yaxis()
axes.margins(x=0.1, y=0.02)
axes.spines[["top", "right"]].set_visible(False)
axes.set_xlabel("Time, as a multiple of polars' time for the quantile alone")
figure.savefig(DOCS / "images" / "performance.png", dpi=100)
