"""A loss distribution that knows its VaR and ES, and every measure that follows from the two."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np
import polars as pl

from pelve_frames._core.checks import check_count, check_flag, check_probability
from pelve_frames._core.progress import tracked, waiting
from pelve_frames._core.types import Floats
from pelve_frames._estimators.moments import check_low, check_order
from pelve_frames.models._numerics import (
    LEAST_PROB,
    Function,
    UndefinedError,
    find_root,
    range_mean,
    tail_mean,
)
from pelve_frames.models._orders import (
    exceedance_probability,
    match_moment,
    match_narrow_moment,
    signed_root,
)
from pelve_frames.models._slopes import hazard_from_quantiles

# VaR counts as equal to the mean loss if they differ by less than this share of eps × (ES - VaR).
MEAN_ROUNDING = 1e-12
_LEAST_POWER = 1e-290
_CURVE = ("value_at_risk", "expected_shortfall", "pelve", "dual_pelve")
_CURVE_OF_ORDER = (
    "tail_moment",
    "equivalent_level",
    "higher_order_shortfall",
    "higher_order_pelve",
)

Measure = TypeVar("Measure", bound=Callable[..., Any])


def may_wait(method: Measure) -> Measure:
    """Starting a bar's timer takes longer than most measures, so only slow models do."""

    @wraps(method)
    def timed(self: "TailModel", *args: Any, **kwargs: Any) -> Any:
        if not self._is_slow:
            return method(self, *args, **kwargs)
        with waiting(method.__name__):
            return method(self, *args, **kwargs)

    return cast(Measure, timed)


def _multiplier(shortfall: Callable[[float], float], var: float, eps: float, error: float) -> float:
    """The least c from 1 to 1 / eps with shortfall(c * eps) <= var."""
    excess = shortfall(eps) - var
    if math.isnan(excess) or (excess == math.inf and var > -math.inf):
        raise ValueError(f"ES at eps={eps:g} is {shortfall(eps)}; PELVE needs a finite mean loss")
    if excess <= 0:
        return 1.0
    prob = find_root(lambda t: shortfall(t) - var, eps)
    if prob is not None:
        return prob / eps
    return 1 / eps if shortfall(1.0) - var < error * eps * excess + 8 * math.ulp(var) else math.inf


def uniform_draws(n: int, seed: int | np.random.Generator | None) -> Floats:
    """Uniform draws that are never exactly 0 or 1, where VaR may be infinite."""
    return (np.random.default_rng(seed).integers(0, 2**52, check_count("n", n)) + 0.5) / 2**52


def _or_null(measure: Callable[[float], float], eps: float) -> float | None:
    try:
        return measure(eps)
    except UndefinedError:
        return None


class TailModel(ABC):
    """A loss distribution, with every measure that follows from its VaR and ES.

    Make one with `from_scipy`, `from_sample`, `from_value_at_risk`, `from_expected_shortfall`,
    `calibrate` or `shock`, or subclass this and implement `value_at_risk` and
    `expected_shortfall`. A loss is positive, and `eps` is a tail probability, above 0 and at
    most 1.

    Examples
    --------
    >>> class Uniform(pf.models.TailModel):
    ...     def value_at_risk(self, eps):
    ...         return 1 - eps
    ...     def expected_shortfall(self, eps):
    ...         return 1 - eps / 2
    >>> model = Uniform()
    >>> round(model.pelve(0.05), 9), round(model.range_value_at_risk(0.1, 0.3), 9)
    (2.0, 0.8)
    >>> round(model.tail_moment(1, 2), 9), round(model.higher_order_pelve(0.05, 2), 9)
    (0.333333333, 3.0)
    """

    _mean_error = MEAN_ROUNDING

    @abstractmethod
    def value_at_risk(self, eps: float) -> float:
        """Compute Value-at-Risk, the loss exceeded with probability `eps`.

        Parameters
        ----------
        eps
            The tail probability, above 0 and at most 1: 0.01 is the 99% level.

        Returns
        -------
        float
            VaR, as a loss.

        Notes
        -----
        VaR(eps) is the least loss that is exceeded with a probability of at most eps.

        Examples
        --------
        >>> from scipy import stats
        >>> even = pf.models.from_scipy(stats.uniform(0, 100))
        >>> round(even.value_at_risk(0.05), 6)
        95.0
        """

    @abstractmethod
    def expected_shortfall(self, eps: float) -> float:
        """Compute Expected Shortfall, the mean loss in the worst share `eps` of outcomes.

        Parameters
        ----------
        eps
            The tail probability, above 0 and at most 1: 0.01 is the 99% level.

        Returns
        -------
        float
            ES, as a loss. At `eps=1` it is the mean loss.

        Notes
        -----
        ES(eps) is the mean of VaR(u) over u from 0 to eps.

        Examples
        --------
        >>> from scipy import stats
        >>> even = pf.models.from_scipy(stats.uniform(0, 100))
        >>> round(even.expected_shortfall(0.05), 6)
        97.5
        """

    @may_wait
    def pelve(self, eps: float) -> float:
        """Compute PELVE, the factor by which to widen the tail so that its ES equals VaR.

        Parameters
        ----------
        eps
            The tail probability, above 0 and at most 1: 0.01 is the 99% level.

        Returns
        -------
        float
            PELVE, from 1 to `1 / eps`, or `inf`.

        Raises
        ------
        ValueError
            If the mean loss is infinite, or the model is a sample of fewer than `1 / eps` losses.

        Notes
        -----
        PELVE is the least c from 1 to 1 / eps with ES(c × eps) ≤ VaR(eps), and otherwise `inf`.

        References
        ----------
        Li and Wang (2023), "PELVE: Probability Equivalent Level of VaR and ES".

        Examples
        --------
        >>> from scipy import stats
        >>> normal = pf.models.from_scipy(stats.norm())
        >>> round(normal.pelve(0.05), 3)
        2.51
        """
        eps = self._check_eps(eps)
        model = self._centred(eps)
        return _multiplier(
            model.expected_shortfall, model.value_at_risk(eps), eps, self._mean_error
        )

    @may_wait
    def dual_pelve(self, eps: float) -> float:
        """Compute dual PELVE, the factor by which to narrow the tail so that its VaR reaches ES.

        Parameters
        ----------
        eps
            The tail probability, above 0 and at most 1: 0.01 is the 99% level.

        Returns
        -------
        float
            Dual PELVE, at least 1.

        Raises
        ------
        ValueError
            If the mean loss is infinite, or the model is a sample of fewer than `1 / eps` losses.

        Notes
        -----
        Dual PELVE is the least d from 1 with ES(eps) ≤ VaR(eps / d).

        References
        ----------
        Assa, Lin and Wang (2023), "Calibrating distribution models from PELVE".

        Examples
        --------
        >>> from scipy import stats
        >>> normal = pf.models.from_scipy(stats.norm())
        >>> round(normal.dual_pelve(0.05), 3)
        2.555
        """
        eps = self._check_eps(eps)
        model = self._centred(eps)
        es = model.expected_shortfall(eps)
        if es <= model.value_at_risk(eps):
            return 1.0
        prob = exceedance_probability(model.value_at_risk, es, eps) if math.isfinite(es) else None
        if prob is None:
            raise ValueError(f"no VaR reaches ES, {es} at eps={eps:g}; is the mean loss finite?")
        return eps / prob

    @may_wait
    def range_value_at_risk(self, low: float, high: float) -> float:
        """Compute range VaR, the mean of VaR between two tail probabilities.

        Parameters
        ----------
        low, high
            Tail probabilities, with 0 ≤ low < high ≤ 1.

        Returns
        -------
        float
            Range VaR, as a loss.

        Notes
        -----
        Range VaR is the mean of VaR(u) over u from `low` to `high`. With `low=0` it is ES.

        Examples
        --------
        >>> from scipy import stats
        >>> even = pf.models.from_scipy(stats.uniform(0, 100))
        >>> round(even.range_value_at_risk(0.01, 0.05), 6)
        97.0
        """
        high = check_probability("high", high)
        low = check_low(low, high)
        if low == 0:
            return self.expected_shortfall(high)
        wide, narrow = high * self.expected_shortfall(high), low * self.expected_shortfall(low)
        if abs(wide - narrow) > 1e-4 * abs(wide):
            return (wide - narrow) / (high - low)
        # The difference of the two areas would lose too many digits, so integrate VaR directly.
        return range_mean(self._quantiles, low, high)

    @may_wait
    def tail_moment(self, eps: float, order: float) -> float:
        """Compute a tail moment, the mean power of the losses in the tail.

        Parameters
        ----------
        eps
            The tail probability, above 0 and at most 1: 0.01 is the 99% level.
        order
            The order of the measure, from 1 to 100, whole or not.

        Returns
        -------
        float
            The moment, in the unit of the loss to the power `order`.

        Raises
        ------
        ValueError
            If the moment is infinite, or the order is fractional and the tail holds gains.

        Notes
        -----
        The tail moment of order m is the mean of VaR(u)^m over u from 0 to eps. Order 1 is ES.

        References
        ----------
        Faroni, Le Courtois and Ostaszewski (2022), "Equivalent Risk Indicators".

        Examples
        --------
        >>> from scipy import stats
        >>> pareto = pf.models.from_scipy(stats.pareto(4))
        >>> round(pareto.tail_moment(0.01, 2), 6)
        20.0
        """
        eps, order = check_probability("eps", eps), check_order("order", order)
        if order == 1:
            return self.expected_shortfall(eps)
        if order % 1 and self._holds_gains(eps):
            raise UndefinedError(
                f"the tail of eps={eps:g} holds gains, which have no power {order:g}; "
                "use a whole `order` or a smaller `eps`"
            )
        return self._moment(eps, order)

    @may_wait
    def equivalent_level(
        self, eps: float, order: float, *, from_order: float | None = None, scale_free: bool = True
    ) -> float:
        """Find the tail probability at which a tail moment matches VaR at `eps`.

        Parameters
        ----------
        eps
            The tail probability, above 0 and at most 1: 0.01 is the 99% level.
        order
            The order of the measure, from 1 to 100, whole or not.
        from_order
            Match the tail moment of this order at `eps`, instead of VaR.
        scale_free
            Take each moment's root before comparing. With False the result depends on the unit.

        Returns
        -------
        float
            The tail probability.

        Raises
        ------
        ValueError
            If none matches. The message says how far the moment reaches.

        Notes
        -----
        It is the t at which the m-th root of the tail moment of order m at t equals VaR(eps).

        References
        ----------
        Faroni, Le Courtois and Ostaszewski (2022), "Equivalent Risk Indicators".

        Examples
        --------
        >>> from scipy import stats
        >>> pareto = pf.models.from_scipy(stats.pareto(4))
        >>> round(pareto.equivalent_level(0.01, 2), 6)
        0.04
        """
        eps, order = self._check_eps(eps), check_order("order", order)
        scale_free = check_flag("scale_free", scale_free)
        if from_order is None:
            target = self.value_at_risk(eps)
        else:
            target = self.tail_moment(eps, check_order("from_order", from_order))
            target = signed_root(target, from_order) if scale_free else target
        if scale_free and (power := max(order, from_order or 1)) > 1:
            size = max(abs(target), abs(self.expected_shortfall(eps)))
            if 0 < size < _LEAST_POWER ** (1 / power):
                raise ValueError(
                    f"a loss of size {size:g} to the power {power:g} is too small for floats; "
                    "rescale the losses, which leaves the level as it is"
                )
        moment_at = self._shortfall if order == 1 else partial(self.tail_moment, order=order)
        roots = scale_free or order == (from_order or 1) == 1
        level = self._narrow_level(eps, order, from_order) if roots else None
        return level or match_moment(self._quantile, moment_at, order, target, eps, scale_free)

    @may_wait
    def higher_order_shortfall(self, eps: float, order: float) -> float:
        """Compute ES of a higher order, which gives more weight to the worst losses.

        Parameters
        ----------
        eps
            The tail probability, above 0 and at most 1: 0.01 is the 99% level.
        order
            The order of the measure, from 1 to 100, whole or not.

        Returns
        -------
        float
            ES of the `order`, as a loss.

        Notes
        -----
        ES of order n is the mean of n × (1 − u / eps)^(n − 1) × VaR(u) over u from 0 to eps.

        References
        ----------
        Barczy, Nedényi and Sütő, on PELVE of higher order, arXiv:2202.09770.

        Examples
        --------
        >>> from scipy import stats
        >>> even = pf.models.from_scipy(stats.uniform(0, 100))
        >>> round(even.higher_order_shortfall(0.3, 2), 6)
        90.0
        """
        eps, order = check_probability("eps", eps), check_order("order", order)
        return self.expected_shortfall(eps) if order == 1 else self._shortfall_of_order(eps, order)

    @may_wait
    def higher_order_pelve(self, eps: float, order: float) -> float:
        """Compute PELVE with ES of a higher order in the place of ES.

        Parameters
        ----------
        eps
            The tail probability, above 0 and at most 1: 0.01 is the 99% level.
        order
            The order of the measure, from 1 to 100, whole or not.

        Returns
        -------
        float
            PELVE of the `order`, from 1 to `1 / eps`, or `inf`.

        Notes
        -----
        PELVE of order n is the least c ≥ 1 at which ES of order n at c × eps is at most VaR(eps).

        References
        ----------
        Barczy, Nedényi and Sütő, on PELVE of higher order, arXiv:2202.09770.

        Examples
        --------
        >>> from scipy import stats
        >>> even = pf.models.from_scipy(stats.uniform(0, 100))
        >>> round(even.higher_order_pelve(0.05, 2), 6)
        3.0
        """
        eps, order = self._check_eps(eps), check_order("order", order)
        if order == 1:
            return self.pelve(eps)
        model = self._centred(eps)
        var = model.value_at_risk(eps)
        if model.expected_shortfall(eps) <= var:
            return 1.0
        return _multiplier(
            partial(model._shortfall_of_order, order=order), var, eps, self._mean_error
        )

    @may_wait
    def hazard_rate(self, eps: float) -> float:
        """Compute the density over the tail probability, at the loss VaR(`eps`).

        Parameters
        ----------
        eps
            The tail probability, above 0 and at most 1: 0.01 is the 99% level.

        Returns
        -------
        float
            The hazard rate, per unit of loss.

        Raises
        ------
        ValueError
            At an atom or a gap, where there is none.

        Notes
        -----
        It is −1 / (eps × VaR'(eps)), with the density taken just above VaR. Where its inverse is
        convex in the loss, PELVE falls as `eps` rises, and where concave it rises (Theorem 3 of
        the paper).

        References
        ----------
        Assa, Lin and Wang (2023), "Calibrating distribution models from PELVE".

        Examples
        --------
        >>> from scipy import stats
        >>> exponential = pf.models.from_scipy(stats.expon(scale=4))
        >>> round(exponential.hazard_rate(0.01), 6)
        0.25
        """
        return hazard_from_quantiles(self._quantiles, self._check_eps(eps))

    def curve(self, eps: Iterable[float], *, order: float | None = None) -> pl.DataFrame:
        """Tabulate VaR, ES, PELVE and dual PELVE at several tail probabilities.

        Parameters
        ----------
        eps
            The tail probabilities, each above 0 and at most 1.
        order
            From 1 to 100. It adds the columns `tail_moment`, `equivalent_level`,
            `higher_order_shortfall` and `higher_order_pelve` of this order.

        Returns
        -------
        polars.DataFrame
            A row for each of `eps`, with `eps`, `value_at_risk`, `expected_shortfall`, `pelve` and
            `dual_pelve`. What does not exist at a level is null.

        Examples
        --------
        >>> claims = pf.models.from_sample([10, 6, 5, 3, 2, 1, 0, -1, -2, -4])
        >>> claims.curve([0.05, 0.2]).select(pl.all().round(3))
        shape: (2, 5)
        ┌──────┬───────────────┬────────────────────┬───────┬────────────┐
        │ eps  ┆ value_at_risk ┆ expected_shortfall ┆ pelve ┆ dual_pelve │
        │ ---  ┆ ---           ┆ ---                ┆ ---   ┆ ---        │
        │ f64  ┆ f64           ┆ f64                ┆ f64   ┆ f64        │
        ╞══════╪═══════════════╪════════════════════╪═══════╪════════════╡
        │ 0.05 ┆ null          ┆ null               ┆ null  ┆ null       │
        │ 0.2  ┆ 5.0           ┆ 8.0                ┆ 2.625 ┆ 2.0        │
        └──────┴───────────────┴────────────────────┴───────┴────────────┘
        """
        if not isinstance(eps, Iterable) or isinstance(eps, str):
            raise TypeError(f"`eps` must be several levels, such as [0.01, 0.05], got {eps!r}")
        measures = {name: getattr(self, name) for name in _CURVE}
        if order is not None:
            measures |= {n: partial(getattr(self, n), order=order) for n in _CURVE_OF_ORDER}
        rows = []
        for prob in tracked([check_probability("eps", value) for value in eps], "Levels"):
            known = _or_null(self._check_eps, prob)
            rows.append([prob, *(known and _or_null(m, prob) for m in measures.values())])
        return pl.DataFrame(rows, dict.fromkeys(["eps", *measures], pl.Float64), orient="row")

    def sample(self, n: int, *, seed: int | np.random.Generator | None = None) -> Floats:
        """Draw independent losses.

        Parameters
        ----------
        n
            The number of losses to draw.
        seed
            A seed or a numpy generator. The same seed gives the same draws.

        Returns
        -------
        numpy.ndarray
            `n` losses, as float64.

        Examples
        --------
        >>> from scipy import stats
        >>> even = pf.models.from_scipy(stats.uniform(0, 100))
        >>> even.sample(3, seed=1).round(1).tolist()
        [48.8, 5.0, 85.6]
        """
        with waiting("sample"):
            return self._quantiles(uniform_draws(n, seed))

    @property
    def _is_slow(self) -> bool:
        """Whether a measure may take seconds, as it may wherever a user's code runs."""
        return True

    def _quantile(self, eps: float) -> float:
        return float(self._quantiles(np.array([eps]))[0])

    def _shortfall(self, eps: float) -> float:
        return float(self._shortfalls(np.array([eps]))[0])

    def _quantiles(self, u: Floats) -> Floats:
        """VaR at each of the tail probabilities `u`."""
        return np.array([self.value_at_risk(float(x)) for x in u.flat], float).reshape(u.shape)

    def _shortfalls(self, u: Floats) -> Floats:
        """ES at each of the tail probabilities `u`."""
        return np.array([self.expected_shortfall(float(x)) for x in u.flat], float).reshape(u.shape)

    def _check_eps(self, eps: float) -> float:
        """Check `eps` for a measure of the tail's shape. A sample refuses one below 1 / n."""
        return check_probability("eps", eps)

    def _centred(self, eps: float) -> "TailModel":
        """The model shifted so that VaR at `eps` is near 0, where ES - VaR keeps most digits."""
        return self

    def _holds_gains(self, eps: float) -> bool:
        return self._quantile(eps) < 0

    def _moment(self, eps: float, order: float) -> float:
        return self._mean_of(lambda x: x**order, eps, f"the tail moment of order {order:g}")

    def _mean_of(self, function: Function, eps: float, name: str) -> float:
        """The mean of a function of the loss over the tail; errors call it `name`."""
        return self._tail_mean(lambda u: function(self._quantiles(u)), eps, name)

    def _tail_mean(self, function: Function, eps: float, name: str) -> float:
        return tail_mean(function, eps, name)

    def _narrow_level(self, eps: float, order: float, from_order: float | None) -> float | None:
        """The equivalent level, if the tail is so narrow beside VaR that moments round alike."""
        model = self._centred(eps)
        if model is self:
            return None
        var, origin = self.value_at_risk(eps), model.value_at_risk(eps)
        narrow = model.expected_shortfall(eps) - origin < 1e-4 * abs(var) < math.inf
        if not narrow or (var < 0 and {order % 2, (from_order or 1) % 2} != {1}):
            return None
        self.tail_moment(eps, order)  # an infinite one is an error
        if model._quantile(LEAST_PROB) - origin < 1e-12 * abs(var):  # so each root is ES
            level = eps if from_order else eps * self.pelve(eps)
            return min(level, 1.0) if level < math.inf else None
        return match_narrow_moment(model._mean_of, var, origin, order, from_order, eps)

    def _shortfall_of_order(self, eps: float, order: float) -> float:
        # Only the difference from ES is integrated. Its weight vanishes at 0, where VaR may be
        # unbounded, so the integral converges quickly whenever the mean is finite.
        def surplus(u: Floats) -> Floats:
            weight = np.expm1((order - 1) * np.log1p(-np.minimum(u / eps, 1 - 2.0**-53)))
            return np.asarray(weight * (model._quantiles(u) - middle))

        model = self._centred(eps / 2)
        middle = model._quantile(eps / 2)
        excess = model.expected_shortfall(eps) - middle
        surplus_mean = model._tail_mean(surplus, eps, f"ES of order {order:g}")
        return self._quantile(eps / 2) + order * (excess + surplus_mean)


def check_model(label: str, value: object) -> None:
    if not isinstance(value, TailModel):
        raise TypeError(
            f"{label} must be a tail model, got {type(value).__name__}; "
            "wrap it in `from_scipy` or `from_sample`, or for a shock with an infinite mean use "
            "`from_value_at_risk(dist.isf)`"
        )


class ArrayModel(TailModel):
    """A model that implements VaR and ES for arrays of tail probabilities."""

    @property
    def _is_slow(self) -> bool:
        return False

    @abstractmethod
    def _quantiles(self, u: Floats) -> Floats: ...

    @abstractmethod
    def _shortfalls(self, u: Floats) -> Floats: ...

    def value_at_risk(self, eps: float) -> float:
        return float(self._quantiles(np.array([check_probability("eps", eps)]))[0])

    def expected_shortfall(self, eps: float) -> float:
        return float(self._shortfalls(np.array([check_probability("eps", eps)]))[0])
