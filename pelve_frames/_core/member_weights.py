"""The members' weights in the average and MSE kinds of Multi-PELVE."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from pelve_frames._core.checks import check_number
from pelve_frames._core.types import Floats

MultiKind = Literal["average", "worst_case", "mse", "systemic"]
Aggregation = Literal["positive_part", "identity"]
ByMember = Mapping[Any, float] | Sequence[float] | Floats
MemberWeights = Literal["equal", "size", "inverse_size"] | ByMember | None


def _numbers(name: str, given: ByMember, members: Sequence[Hashable]) -> Floats:
    if isinstance(given, Mapping):
        if lacking := [member for member in members if member not in given]:
            raise ValueError(f"`{name}` has no entry for {lacking[:5]}; give one for each member")
        given = [given[member] for member in members]
    if len(given) != len(members):
        raise ValueError(
            f"`{name}` has {len(given)} entries for {len(members)} members; give one each"
        )
    return np.array([check_number(name, value) for value in given])


def member_weights(
    weights: MemberWeights, sizes: ByMember | None, members: Sequence[Hashable]
) -> Floats:
    """Weights that add up to 1."""
    by_size = isinstance(weights, str) and weights in ("size", "inverse_size")
    if by_size != (sizes is not None):
        raise ValueError('`sizes` goes with weights="size" or "inverse_size"; give both or neither')
    if sizes is not None:
        values = _numbers("sizes", sizes, members)
        if (values <= 0).any():
            raise ValueError(f"`sizes` must be positive, got {values.min():g}")
        values = values if weights == "size" else 1 / values
    elif weights is None or isinstance(weights, str):
        if weights not in (None, "equal"):
            raise ValueError(
                f"`weights` must be 'equal', 'size', 'inverse_size' or numbers, got {weights!r}"
            )
        values = np.ones(len(members))
    else:
        values = _numbers("weights", weights, members)
        if (values < 0).any() or not values.any():
            raise ValueError("`weights` must not be negative, nor all zero")
    result: Floats = values / values.sum()
    return result
