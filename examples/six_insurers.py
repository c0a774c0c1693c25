"""The case study of Laudagé and Sass: one ES level for six life insurers, under two models.

The balance sheets (their Table 2) and liability distributions (Table 3) are from the paper. Its
modelling is hypothetical, and says nothing about the real companies.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from pelve_frames import models

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--picture", default="six_insurers.png")
parser.add_argument("--draws", type=int, default=1_000_000)
options = parser.parse_args()

ASSETS = np.array([290685, 57851, 41133, 83914, 26179, 18603])
LIQUID = np.array([191434, 51572, 36068, 62545, 17655, 15695])
STOCKS = np.array([136096, 10646, 11870, 25033, 9747, 12935])
GAMMAS = [
    (282.93, 1018.34),
    (729.01, 78.09),
    (6996.42, 5.77),
    (64.04, 1291.55),
    (1083.58, 23.81),
    (2830.38, 6.39),
]
LIGHT = {i: stats.gamma(shape, scale=scale) for i, (shape, scale) in enumerate(GAMMAS)}
HEAVY = LIGHT | {
    0: stats.genpareto(0.4185, 281203, 4021),
    1: stats.lognorm(0.1473, scale=np.exp(10.94)),
    3: stats.lognorm(0.4722, scale=np.exp(11.21)),
    5: stats.genpareto(0.0363, 9238, 213),
}
KINDS = {
    "average": {"kind": "average"},
    "average, by size": {"kind": "average", "weights": "size", "sizes": ASSETS},
    "MSE": {"kind": "mse"},
    "MSE, by inverse size": {"kind": "mse", "weights": "inverse_size", "sizes": ASSETS},
    "systemic": {"kind": "systemic"},
    "worst case": {"kind": "worst_case"},
}
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"]
LEVELS = np.linspace(0.005, 0.1, 20)


def insurers(liabilities):
    """Next year's loss of equity. Liquid assets hold a common stock, an own stock and cash."""
    rng = np.random.default_rng(0)
    common, members = rng.normal(size=options.draws), {}
    for i, owed in liabilities.items():
        shares = np.array([0.85, 0.15]) * STOCKS[i] / LIQUID[i]
        risks = shares * [0.2, 0.4]
        drift = 0.01 + shares @ [0.03, 0.05] - risks @ risks / 2
        growth = np.exp(drift + risks[0] * common + risks[1] * rng.normal(size=options.draws))
        assets = ASSETS[i] + LIQUID[i] * (growth - 1)
        members[f"insurer {i + 1}"] = models.from_sample(owed.rvs(options.draws, rng) - assets)
    return members


figure, axes = plt.subplots(2, 2, figsize=(10, 7), sharex=True, sharey="row", layout="constrained")
for (left, right), title, liabilities in zip(
    axes, ["Gamma liabilities", "Some heavy tails"], [LIGHT, HEAVY], strict=True
):
    members = insurers(liabilities)
    for colour, (name, member) in zip(COLOURS, members.items(), strict=True):
        left.plot(LEVELS, [member.pelve(eps) for eps in LEVELS], color=colour, label=name)
    print(f"\n{title}, eps = 0.005: Multi-PELVE, and the change in total reserves")
    for colour, (name, kind) in zip(COLOURS, KINDS.items(), strict=True):
        curve = [models.multi_pelve(members, eps, **kind) for eps in LEVELS]
        right.plot(LEVELS, curve, "--" if "size" in name else "-", color=colour, label=name)
        change = models.reserve_changes(members, LEVELS[0], curve[0])["change"].sum()
        print(f"  {name:22}{curve[0]:6.3f}{round(change):+10,}")
    left.set(title=f"{title}: each insurer", ylabel="PELVE")
    right.set(title=f"{title}: one level for all")
for top, bottom in axes.T:
    top.legend(ncols=2, fontsize="small")
    bottom.set_xlabel("tail probability")
figure.savefig(options.picture, dpi=90)
