"""Distributions whose VaR and ES have closed forms, at location 0 and scale 1."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from pelve_frames._types import Floats
from pelve_frames.models._model import ArrayModel


@dataclass(frozen=True)
class Normal(ArrayModel):
    def _quantiles(self, u: Floats) -> Floats:
        return 0.0 - special.ndtri(u)

    def _shortfalls(self, u: Floats) -> Floats:
        return np.exp(-0.5 * special.ndtri(u) ** 2 - np.log(u)) / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Student(ArrayModel):
    df: float

    def _quantiles(self, u: Floats) -> Floats:
        return 0.0 - special.stdtrit(self.df, u)

    def _shortfalls(self, u: Floats) -> Floats:
        df = self.df
        factor = math.sqrt(df / math.pi) * special.poch(df / 2, 0.5) / (df - 1)
        decay = (1 - df) / 2 * np.log1p(self._quantiles(u) ** 2 / df)
        return factor * np.exp(decay - np.log(u))


@dataclass(frozen=True)
class Lognormal(ArrayModel):
    sigma: float

    def _quantiles(self, u: Floats) -> Floats:
        return np.exp(-self.sigma * special.ndtri(u))

    def _shortfalls(self, u: Floats) -> Floats:
        share = special.log_ndtr(self.sigma + special.ndtri(u))
        return np.exp(self.sigma**2 / 2 + share - np.log(u))


@dataclass(frozen=True)
class GeneralisedPareto(ArrayModel):
    shape: float

    def _quantiles(self, u: Floats) -> Floats:
        return 0.0 - special.boxcox(u, -self.shape)

    def _shortfalls(self, u: Floats) -> Floats:
        return (self._quantiles(u) + 1) / (1 - self.shape)
