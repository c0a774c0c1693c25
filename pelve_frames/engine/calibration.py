"""A calibrated model's measures at several tail probabilities."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import polars as pl

from pelve_frames._core.checks import PELVE_ROUNDING, least_samples
from pelve_frames._core.types import MEASURES

if TYPE_CHECKING:
    from pelve_frames.models import CalibratedModel, TailModel

_USUAL_LEVELS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1)


def calibrated_levels(
    model: "CalibratedModel",
    targets: Collection[float],
    asked: Collection[float],
    observed: "TailModel | None",
    count: int,
) -> pl.DataFrame:
    """A row for each `eps`, beside the measures `observed` in a sample of `count` losses.

    A figure that rests on the arbitrary part of the model, or on too few losses, is null.
    """
    limit = model.arbitrary_beyond * (1 + PELVE_ROUNDING)
    rows = []
    for eps in sorted(set(asked) or {*targets, *(eps for eps in _USUAL_LEVELS if eps <= limit)}):
        row = {"eps": eps}
        if eps <= limit:
            row |= {"value_at_risk": model.value_at_risk(eps)}
            row |= {"expected_shortfall": model.expected_shortfall(eps)}
        if eps <= max(targets):
            row |= {"pelve": model.pelve(eps)}
        if observed and count >= least_samples(eps):
            row |= {f"sample_{name}": getattr(observed, name)(eps) for name in MEASURES}
        rows.append(row)
    names = ["eps", *MEASURES, *(f"sample_{name}" for name in MEASURES if observed)]
    return pl.DataFrame(rows, schema=dict.fromkeys(names, pl.Float64))
