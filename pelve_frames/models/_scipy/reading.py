"""Recognise a scipy distribution, and choose how to compute it."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from pelve_frames._core.progress import waiting
from pelve_frames.models._model import TailModel
from pelve_frames.models._scipy.cells import Outline
from pelve_frames.models._scipy.densities import jones_faddy, stable
from pelve_frames.models._scipy.density import Density
from pelve_frames.models._scipy.discrete import discrete
from pelve_frames.models._scipy.families import GeneralisedPareto, Lognormal, Normal, Student
from pelve_frames.models._scipy.mixture import Mixture
from pelve_frames.models._scipy.numerical import by_scipy, checked, numerical
from pelve_frames.models._scipy.scaled import Scaled
from pelve_frames.models._scipy.standard import Continuous, Standard, infinite_mean
from pelve_frames.models._scipy.steps import Steps

# A narrower lognormal has too few digits left between its VaR and ES, a wider one overflows.
_SIGMAS = 1e-6, 20.0
# The table behind a stable density grows like 1 / (alpha - 1).
_LEAST_ALPHA = 1.001


def _too_coarse(name: str) -> ValueError:
    return ValueError(
        f"the density of {name} is too coarse in the tails to integrate; "
        "pass a large sample of it through `from_sample`"
    )


def _stable(alpha: float, beta: float, parameterization: str, name: str) -> Scaled:
    if alpha <= 1:
        raise infinite_mean(name)
    if alpha == 2:
        return Scaled(Normal(), 0.0, math.sqrt(2), name)
    if alpha < _LEAST_ALPHA:
        raise ValueError(f"the `alpha` of {name} must be at least {_LEAST_ALPHA} to be computed")
    shift = beta * math.tan(math.pi * alpha / 2)
    outline = Outline(-math.inf, math.inf, shift, 2.0)
    if not (density := checked(Density.of(stable(alpha, beta), outline), name)):
        raise _too_coarse(name)
    return Scaled(density, -shift if parameterization == "S0" else 0.0, 1.0, name)


def _histogram(family: Any) -> Steps:
    edges = np.asarray(family._hbins, float)[::-1]
    masses = family._hpdf[-2:0:-1] * -np.diff(edges)
    if not ((masses >= 0).all() and (np.diff(edges) < 0).all() and np.isfinite(edges).all()):
        raise ValueError("a histogram needs finite, rising edges and counts of 0 or more")
    return Steps(masses, edges[:-1], edges[1:])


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


def _from_family(family: Any, shapes: list[Any], name: str) -> Scaled:
    """The member of a continuous family that has scipy's location 0 and scale 1."""
    standard: Standard
    match type(family).__name__.removesuffix("_gen") if by_scipy(type(family)) else None:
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
        case "pareto" | "lomax":
            loc = float(family.name == "pareto")
            return Scaled(GeneralisedPareto(1 / shapes[0]), loc, 1 / shapes[0], name)
        case "rv_histogram":
            standard = _histogram(family)
        case "vonmises":  # its density repeats along the whole line
            standard = numerical(stats.vonmises_line(*shapes), name)
        case "jf_skew_t":
            standard = numerical(family(*shapes), name, jones_faddy(*shapes))
        case "genextreme" if shapes[0] > 1:  # its steep tail has more digits if it ends at 0
            bound = 1 / shapes[0]
            return Scaled(numerical(stats.weibull_max(bound), name), bound, bound, name)
        case "pearson3" if abs(shapes[0]) > 2:  # a gamma, whose steep bound scipy does not declare
            skew, gamma = shapes[0], numerical(stats.gamma(4 / shapes[0] ** 2), name)
            if signed := gamma if skew > 0 else gamma.mirrored():
                return Scaled(signed, -2 / skew, abs(skew) / 2, name)
            raise _too_coarse(name)
        case "alpha":  # its tail of index 1 may begin where the density underflows
            raise infinite_mean(name)
        case "levy_stable":
            return _stable(shapes[0], shapes[1], family.parameterization, name)
        case "kstwo":
            standard = numerical(family(*shapes), name, coarse=True)
        case "studentized_range":
            raise _too_coarse(name)
        case _:
            standard = numerical(family(*shapes), name)
    return Scaled(standard, 0.0, 1.0, name)


def _from_discrete(dist: Any, family: Any, name: str) -> Scaled:
    if hasattr(family, "xk"):
        values = np.asarray(family.xk, float)[::-1]
        if not np.isfinite(values).all():
            raise ValueError(f"the values of {name} must be finite")
        return Scaled(Steps(np.asarray(family.pk, float)[::-1], values, values), 0.0, 1.0, name)
    return Scaled(discrete(dist, name, unimodal=by_scipy(type(family))), 0.0, 1.0, name)


def _moved(model: Scaled, loc: float, scale: float) -> Scaled:
    if not math.isfinite(loc + scale):
        raise ValueError(f"{model.name} must have a finite `loc` and `scale`")
    return replace(model, loc=loc + scale * model.loc, scale=scale * model.scale)


def _from_frozen(dist: Any) -> Scaled:
    family: Any = dist.dist
    listed = [*map(str, dist.args), *(f"{key}={value}" for key, value in dist.kwds.items())]
    name = f"{family.name}({', '.join(listed)})"
    keys = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(keys, dist.args, strict=False)) | dist.kwds
    # One Poisson binomial distribution takes a list of probabilities.
    lists = {"p"} if family.name == "poisson_binom" else set()
    single = [value for key, value in given.items() if key not in lists]
    _check_single(name, [*single, *dist.support()], dist.support())
    *shapes, loc, scale = (given[key] if key in lists else float(given[key]) for key in keys)
    if isinstance(family, stats.rv_discrete):
        return _moved(_from_discrete(family(*shapes), family, name), loc, scale)
    return _moved(_from_family(family, shapes, name), loc, scale)


def _components(dist: Any) -> Iterator[tuple[Continuous, float, float, float]]:
    """The standard form, weight, location and scale of each component of a mixture."""
    weights = np.asarray(dist.weights, float)
    for component, weight in zip(dist.components, weights / math.fsum(weights), strict=True):
        if not weight:
            continue
        part = _from_random_variable(component)
        if part.standard.tail_index <= 1:
            raise infinite_mean(part.name)
        if not isinstance(part.standard, Continuous):
            raise TypeError(f"a mixture cannot hold the histogram {part.name}; merge their bins")
        yield part.standard, weight, part.loc, part.scale


def _mirrored(dist: Any, name: str) -> Scaled:
    """The model of minus a random variable."""
    model = _from_random_variable(dist)
    if model.standard.tail_index <= 1:
        raise infinite_mean(name)
    if mirror := model.standard.mirrored():
        return Scaled(mirror, -model.loc, model.scale, name)
    return Scaled(numerical(-dist, name), 0.0, 1.0, name)


def _family_of(dist: Any) -> Any:
    """The family that `make_distribution` made a random variable's class from, or None."""
    for formula in ("_pdf_formula", "_pmf_formula", "_cdf_formula"):
        family = getattr(vars(type(dist)).get(formula), "__self__", None)
        if isinstance(family, stats.rv_continuous | stats.rv_discrete):
            return family
    return None


def _from_random_variable(dist: Any) -> Scaled:
    name = " ".join(str(dist).split())
    _check_single(name, dist.support(), dist.support())
    family = _family_of(dist)
    if isinstance(dist, stats.Mixture):
        return Scaled(Mixture.of(_components(dist)), 0.0, 1.0, name)
    if "DiscreteDistribution" in _kinds(dist):
        return _from_discrete(dist, family or dist, name)
    if isinstance(dist, stats.Normal):
        return Scaled(Normal(), float(dist.mean()), float(dist.standard_deviation()), name)
    if isinstance(dist, stats.Uniform):
        low, high = map(float, dist.support())
        return Scaled(GeneralisedPareto(-1.0), low, high - low, name)
    if type(dist).__name__ == "ShiftedScaledDistribution" and hasattr(dist, "_dist"):
        loc, scale = float(dist.loc), float(dist.scale)
        inner = _from_random_variable(dist._dist) if scale > 0 else _mirrored(dist._dist, name)
        return _moved(replace(inner, name=name), loc, abs(scale))
    if family:
        keys = (family.shapes or "").replace(",", " ").split()
        return _from_family(family, [float(getattr(dist, key)) for key in keys], name)
    return Scaled(numerical(dist, name), 0.0, 1.0, name)


def _kinds(dist: Any) -> set[str]:
    """The names of its classes, most of which scipy does not export."""
    return {kind.__name__ for kind in type(dist).__mro__}


def from_scipy(dist: Any) -> TailModel:
    """Make the tail model of a scipy distribution, read as a loss.

    Parameters
    ----------
    dist
        A frozen distribution such as `stats.t(4, scale=0.01)` or `stats.poisson(3)`, or a random
        variable such as `stats.Normal()` or a `stats.Mixture`. For weighted scenarios, use
        `stats.rv_discrete(values=(losses, probabilities))`.

    Returns
    -------
    TailModel
        The model of that loss. An infinite mean is an error.

    Notes
    -----
    The normal, t, lognormal, exponential, uniform, Pareto, Lomax and generalised Pareto families
    use closed forms. Histograms and discrete distributions are summed, and a mixture is computed
    from its components. Any other is integrated from its density, once, when the model is made.
    Where `eps` is the probability above a gap, VaR is the gap's lower edge.

    Examples
    --------
    >>> from scipy import stats
    >>> round(pf.models.from_scipy(stats.norm()).pelve(0.01), 4)
    2.5768
    >>> disaster = pf.models.from_scipy(stats.rv_discrete(values=([0, 1, 50], [0.8, 0.19, 0.01])))
    >>> disaster.value_at_risk(0.01), disaster.expected_shortfall(0.01)
    (1.0, 50.0)
    """
    families = stats.rv_continuous | stats.rv_discrete
    if isinstance(dist, families):
        if (dist.shapes or "").strip():
            raise TypeError(f"`dist` lacks its parameters; pass `{dist.name}({dist.shapes})`")
        dist = dist()
    if isinstance(getattr(dist, "dist", None), families):
        read = _from_frozen
    elif _kinds(dist) & {"ContinuousDistribution", "DiscreteDistribution", "Mixture"}:
        read = _from_random_variable
    else:
        raise TypeError(
            f"`dist` must be a scipy distribution of one variable, got {type(dist).__name__}; "
            "for data use `from_sample`"
        )
    # scipy warns when its far tails are probed. The result is checked instead: it must add up to 1.
    with waiting("from_scipy"), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        model = read(dist)
    if model.standard.tail_index <= 1:
        raise infinite_mean(model.name)
    return model
