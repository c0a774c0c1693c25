"""Calibrate hospital costs by sex to their PELVE at 5% and 10%, and simulate the worst tenth.

This redoes section 6.2 of Assa, Lin and Wang, "Calibrating distribution models from PELVE". The
500 stays are the file HospitalCosts.csv of Frees, "Regression Modeling with Actuarial and Financial
Applications" (2009); the GitHub repository OpenActTextDev/RegressionSpanish publishes a copy.
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from pelve_frames.models import calibrate, from_sample

LEVELS = (0.05, 0.1)
GROUPS = {"Male": (0, "#0072B2"), "Female": (1, "#D55E00")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="a CSV file with the columns FEMALE and TOTCHG")
    parser.add_argument("--picture", type=Path, default=Path("hospital_costs.png"))
    arguments = parser.parse_args()
    try:
        stays = pl.read_csv(arguments.file, columns=["FEMALE", "TOTCHG"])
    except (OSError, pl.exceptions.PolarsError) as error:
        parser.error(f"cannot read FEMALE and TOTCHG ({error}); --help says where the data are")

    figure = Figure(figsize=(10, 4), layout="constrained")
    curves, pairs = figure.subplots(1, 2)
    for name, (code, colour) in GROUPS.items():
        costs = stays.filter(FEMALE=code)["TOTCHG"]
        observed = from_sample(costs)
        targets = {eps: observed.pelve(eps) for eps in LEVELS}
        model = calibrate(targets, scale_to=observed)
        simulated = model.sample(1000, seed=code, eps=0.1)

        print(f"{name}, {len(costs)} stays; arbitrary beyond eps={model.arbitrary_beyond:.4f}")
        for eps, pelve in targets.items():
            print(
                f"  eps={eps:<5} PELVE {pelve:.4f}  VaR {model.value_at_risk(eps):6,.0f}  "
                f"ES {model.expected_shortfall(eps):6,.0f}, "
                f"in the data {observed.expected_shortfall(eps):6,.0f}"
            )
        print(f"  1,000 simulated stays from the worst tenth average {simulated.mean():,.0f}")

        worst = costs.sort(descending=True).to_numpy()
        ranks = (np.arange(len(costs)) + 0.5) / len(costs)
        shown, tenth = ranks < 0.22, ranks < 0.1
        grid = np.linspace(ranks[0], 0.22, 300)
        curves.plot(ranks[shown], worst[shown], ".", color=colour, label=f"{name}, observed")
        calibrated = [model.value_at_risk(eps) for eps in grid]
        curves.plot(grid, calibrated, color=colour, label=f"{name}, calibrated")
        drawn = np.quantile(simulated, 1 - ranks[tenth] / 0.1)
        pairs.plot(worst[tenth], drawn, "os"[code], color=colour, fillstyle="none", label=name)

    curves.set(title="Calibrated at 5% and 10%", xlabel="Tail probability", ylabel="VaR ($)")
    pairs.axline((10_000, 10_000), slope=1, color="grey", linewidth=0.8)
    pairs.set(title="Quantiles of the worst tenth", xlabel="Observed ($)", ylabel="Simulated ($)")
    curves.legend()
    pairs.legend()
    figure.savefig(arguments.picture, dpi=110)


if __name__ == "__main__":
    main()
