"""Tail models from scipy's distributions."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from pelve_frames._core.types import Floats
from pelve_frames.models._cells import COARSE, FINE, Tolerance
from pelve_frames.models._density import Density
from pelve_frames.models._families import GeneralisedPareto, Lognormal, Normal, Standard, Student
from pelve_frames.models._model import ArrayModel, TailModel
from pelve_frames.models._numerics import tail_mean

# A narrower lognormal has too few digits left between its VaR and ES, a wider one overflows.
_SIGMAS = 1e-6, 20.0
# The largest distance of the median from zero, in interquartile ranges.
_FARTHEST = 1e7


@dataclass(frozen=True, repr=False)
class Scaled(ArrayModel):
    """`loc + scale * standard`. PELVE is taken from `standard`, so `loc` costs it no digits."""

    standard: Standard
    loc: float
    scale: float
    name: str

    def __repr__(self) -> str:
        return f"from_scipy({self.name})"

    def _quantiles(self, u: Floats) -> Floats:
        return self.loc + self.scale * self.standard._quantiles(u)

    def _shortfalls(self, u: Floats) -> Floats:
        return self.loc + self.scale * self.standard._shortfalls(u)

    def pelve(self, eps: float) -> float:
        return self.standard.pelve(eps)

    def dual_pelve(self, eps: float) -> float:
        return self.standard.dual_pelve(eps)

    def higher_order_pelve(self, eps: float, order: float) -> float:
        return self.standard.higher_order_pelve(eps, order)

    def _shortfall_of_order(self, eps: float, order: float) -> float:
        return self.loc + self.scale * self.standard._shortfall_of_order(eps, order)

    def _moment(self, eps: float, order: float) -> float:
        if order >= self.standard.tail_index:
            raise ValueError(
                f"the tail moment of order {order:g} of {self.name} is infinite; "
                f"use an order below its tail index, {self.standard.tail_index:.6g}"
            )
        with np.errstate(all="ignore"):  # after an overflow, the integral below raises the error
            moment = self.standard.scaled_moment(eps, order, self.loc, self.scale)
        return super()._moment(eps, order) if moment is None or not moment < math.inf else moment


@dataclass(frozen=True)
class Quantiles(Standard):
    """A distribution without a usable density. It is as accurate as scipy's quantiles."""

    dist: Any

    def _quantiles(self, u: Floats) -> Floats:
        return np.asarray(self.dist.isf(u) if hasattr(self.dist, "isf") else self.dist.iccdf(u))

    def _shortfalls(self, u: Floats) -> Floats:
        means = [tail_mean(self._quantiles, prob, "the mean loss") for prob in u.flat]
        return np.array(means).reshape(u.shape)


def _infinite_mean(name: str) -> ValueError:
    return ValueError(
        f"{name} has an infinite mean, so it has no ES or PELVE; "
        "use a tail index above 1, or truncate the distribution"
    )


def _too_coarse(name: str) -> ValueError:
    return ValueError(
        f"scipy's density of {name} is too coarse in the tails to integrate; "
        "pass a large sample of it through `from_sample`"
    )


def _numerical(dist: Any, name: str, tolerances: tuple[Tolerance, ...] = FINE) -> Standard:
    """Without `tolerances`, the density is not tried."""
    # scipy warns when its far tails are probed. The result is checked instead: it must add up to 1.
    with warnings.catch_warnings(action="ignore"):
        quartiles = Quantiles(dist)._quantiles(np.array([0.75, 0.5, 0.25]))
        if quartiles.shape != (3,) or not quartiles[0] < quartiles[1] < quartiles[2]:
            raise ValueError(f"{name} has the quartiles {quartiles}; check its parameters")
        if abs(quartiles[1]) > _FARTHEST * (quartiles[2] - quartiles[0]):
            raise ValueError(
                f"{name} lies more than {_FARTHEST:g} times its spread from zero, which leaves "
                "too few digits; centre it, and add the location as `loc` or with `+`"
            )
        low, high = map(float, dist.support())
        density = Density.of(dist.pdf, (low, high), quartiles, tolerances) if tolerances else None
    if not density and tolerances is COARSE:
        raise _too_coarse(name)
    if density and density.gains.tail.index <= 1:
        raise _infinite_mean(name)
    return density or Quantiles(dist)


def _stable(dist: Any, alpha: float, beta: float, name: str) -> Standard:
    if alpha <= 1:
        raise _infinite_mean(name)
    frozen = dist.dist(alpha, beta)
    frozen.parameterization = dist.parameterization
    model = _numerical(frozen, name, COARSE)
    # For some parameters scipy's density is wrong far out. The fitted tail index then is not alpha.
    if isinstance(model, Density) and alpha < 2:
        for half, weight in ((model.losses, 1 + beta), (model.gains, 1 - beta)):
            if weight and abs(half.tail.index - alpha) > 1e-4:
                raise _too_coarse(name)
    return model


def _lognormal(sigma: float) -> Lognormal:
    if not _SIGMAS[0] <= sigma <= _SIGMAS[1]:
        raise ValueError(
            f"a lognormal's `s` must be from {_SIGMAS[0]:g} to {_SIGMAS[1]:g}, got {sigma:g}; "
            "it is the standard deviation of the logarithm, and a narrower one is a normal"
        )
    return Lognormal(sigma)


def _check_single(name: str, parameters: Any, support: Any) -> None:
    if any(np.ndim(value) for value in parameters):
        raise ValueError(f"{name} holds several distributions; make a model of each")
    if np.isnan(support).any():
        raise ValueError(f"{name} has parameters that scipy does not allow; check them")


def _from_frozen(dist: Any) -> Scaled:
    family: Any = dist.dist
    listed = [*map(str, dist.args), *(f"{key}={value}" for key, value in dist.kwds.items())]
    name = f"{family.name}({', '.join(listed)})"
    keys = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(keys, dist.args, strict=False)) | dist.kwds
    with np.errstate(invalid="ignore"):
        _check_single(name, given.values(), dist.support())
    *shapes, loc, scale = (float(given[key]) for key in keys)
    if not math.isfinite(loc + scale):
        raise ValueError(f"{name} must have a finite `loc` and `scale`")

    standard: Standard
    # A user's subclass may have the name of a scipy family but another distribution.
    known = type(family).__module__.startswith("scipy.stats.")
    match type(family).__name__.removesuffix("_gen") if known else None:
        case "norm":
            standard = Normal()
        case "t":
            standard = Student(*shapes) if shapes[0] < math.inf else Normal()
        case "lognorm":
            standard = _lognormal(*shapes)
        case "gibrat":
            standard = Lognormal(1.0)
        case "expon":
            standard = GeneralisedPareto(0.0)
        case "uniform":
            standard = GeneralisedPareto(-1.0)
        case "genpareto":
            standard = GeneralisedPareto(*shapes)
        case "vonmises":  # its density repeats along the whole line
            standard = _numerical(stats.vonmises_line(*shapes), name)
        case "levy_stable":
            standard = _stable(dist, shapes[0], shapes[1], name)
        case "kstwo":
            standard = _numerical(family(*shapes), name, COARSE)
        case "studentized_range":
            raise _too_coarse(name)
        case "pareto" | "lomax":
            standard = GeneralisedPareto(1 / shapes[0])
            loc, scale = loc + scale * (family.name == "pareto"), scale / shapes[0]
        case _:
            # If a family defines no density, scipy differentiates its cdf, which is too inexact.
            has_density = any(
                getattr(type(family), method) is not getattr(stats.rv_continuous, method)
                for method in ("_pdf", "_logpdf")
            )
            standard = _numerical(family(*shapes), name, FINE if has_density else ())
    return Scaled(standard, loc, scale, name)


def _from_random_variable(dist: Any) -> Scaled:
    name = " ".join(str(dist).split())
    _check_single(name, dist.support(), dist.support())
    if isinstance(dist, stats.Normal):
        return Scaled(Normal(), float(dist.mean()), float(dist.standard_deviation()), name)
    if isinstance(dist, stats.Uniform):
        low, high = map(float, dist.support())
        return Scaled(GeneralisedPareto(-1.0), low, high - low, name)
    if type(dist).__name__ == "ShiftedScaledDistribution" and hasattr(dist, "_dist"):
        loc, scale = float(dist.loc), float(dist.scale)
        if scale < 0:
            return Scaled(_numerical(-dist._dist, name), loc, -scale, name)
        inner = _from_random_variable(dist._dist)
        return Scaled(inner.standard, loc + scale * inner.loc, scale * inner.scale, name)
    return Scaled(_numerical(dist, name), 0.0, 1.0, name)


def from_scipy(dist: Any) -> TailModel:
    """Read a continuous scipy distribution as a loss. An infinite mean is an error.

    The normal, t, lognormal, exponential, uniform, Pareto, Lomax and generalised Pareto families
    use closed forms. Any other is integrated from its density, once, when the model is made.

    Parameters
    ----------
    dist
        A frozen distribution such as `stats.t(4, scale=0.01)`, or a random variable such as
        `stats.Normal()` or a `stats.Mixture`.

    Examples
    --------
    >>> from scipy import stats
    >>> round(pf.models.from_scipy(stats.norm()).pelve(0.01), 4)
    2.5768
    """
    if isinstance(dist, stats.rv_continuous):
        if dist.shapes:
            raise TypeError(f"`dist` lacks its parameters; pass `{dist.name}({dist.shapes})`")
        dist = dist()
    kinds = {kind.__name__ for kind in type(dist).__mro__}  # scipy does not export these classes
    if isinstance(getattr(dist, "dist", None), stats.rv_continuous):
        model = _from_frozen(dist)
    elif kinds & {"ContinuousDistribution", "Mixture"}:
        model = _from_random_variable(dist)
    else:
        raise TypeError(
            f"`dist` must be a continuous scipy distribution, got {type(dist).__name__}; "
            "for data or draws from a discrete one use `from_sample`"
        )
    if model.standard.tail_index <= 1:
        raise _infinite_mean(model.name)
    return model
