"""Tail models from scipy's distributions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pelve_frames._types import Floats
from pelve_frames.models._families import GeneralisedPareto, Lognormal, Normal, Student
from pelve_frames.models._model import ArrayModel, TailModel
from pelve_frames.models._numerics import tail_mean


@dataclass(frozen=True)
class Scaled(ArrayModel):
    standard: TailModel
    loc: float
    scale: float

    def _quantiles(self, u: Floats) -> Floats:
        return self.loc + self.scale * self.standard._quantiles(u)

    def _shortfalls(self, u: Floats) -> Floats:
        return self.loc + self.scale * self.standard._shortfalls(u)

    def pelve(self, eps: float) -> float:
        return self.standard.pelve(eps)

    def dual_pelve(self, eps: float) -> float:
        return self.standard.dual_pelve(eps)


@dataclass(frozen=True)
class Continuous(ArrayModel):
    dist: Any

    def _quantiles(self, u: Floats) -> Floats:
        return np.asarray(self.dist.isf(u))

    def _shortfalls(self, u: Floats) -> Floats:
        return np.array([tail_mean(self._quantiles, x) for x in u.flat]).reshape(u.shape)


def from_scipy(dist: Any) -> TailModel:
    """Read a continuous scipy distribution as a loss."""
    shapes, loc, scale = dist.dist._parse_args(*dist.args, **dist.kwds)
    match dist.dist.name:
        case "norm":
            return Scaled(Normal(), loc, scale)
        case "t":
            return Scaled(Student(*shapes), loc, scale)
        case "lognorm":
            return Scaled(Lognormal(*shapes), loc, scale)
        case "expon":
            return Scaled(GeneralisedPareto(0.0), loc, scale)
        case "uniform":
            return Scaled(GeneralisedPareto(-1.0), loc, scale)
        case "genpareto":
            return Scaled(GeneralisedPareto(*shapes), loc, scale)
        case "pareto":
            return Scaled(GeneralisedPareto(1 / shapes[0]), loc + scale, scale / shapes[0])
    return Scaled(Continuous(dist.dist(*shapes)), loc, scale)
