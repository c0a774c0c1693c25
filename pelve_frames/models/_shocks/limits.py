"""Two limits outside the main theorems: a dependent shock, and two Gumbel-type tails."""

import math
from collections.abc import Iterable

from scipy.special import logsumexp

from pelve_frames._core.checks import check_number
from pelve_frames.models._shocks.model import check_positive

Triple = tuple[float, float, float]


def _triple(name: str, value: object, parts: str) -> Triple:
    numbers = list(value) if isinstance(value, Iterable) else []
    if len(numbers) != 3:
        raise TypeError(f"`{name}` takes three numbers ({parts}), got {value!r}")
    first, second, third = (check_number(name, number) for number in numbers)
    return first, second, third


def _probability(log_prob: float) -> float:
    if log_prob > 0:
        raise ValueError("the formula exceeds 1, as it holds only for a large `capital`; raise it")
    if not log_prob > -700:
        raise ValueError("the probability is below 1e-304, too small for a float; lower `capital`")
    return math.exp(log_prob)


def dependent_shock_probability(
    capital: float, loss: float, *, endpoint: float, tail_index: float, rays: Iterable[Triple]
) -> float:
    """Approximate P(capital × X + Y > loss) when X nears its worst just as Y is large.

    The pair (1 / (endpoint - X), Y) must vary regularly. The limit is for a large capital, with
    `loss` above capital × endpoint by a multiple of √capital.

    Parameters
    ----------
    capital, loss
        The amount invested, and the total loss to exceed.
    endpoint
        The largest value of X, the investment's loss per unit of capital.
    tail_index
        The index α that both members of the pair share.
    rays
        The limit measure, as triples (x, y, weight): far out, the pair lies beyond r × (x, y) on
        that ray with probability weight × r^-α. Many rays approximate any measure.

    Returns
    -------
    float
        The approximate probability.

    Notes
    -----
    It is the sum of weight × r^−α over the rays, where r is the positive root of
    r × y − capital / (r × x) = loss − capital × endpoint.

    References
    ----------
    Man and Tang (2024), "Tail risk driven by investment losses and exogenous shocks".
    The limit is Proposition 3.1.

    Examples
    --------
    >>> both = [(1, 1, 1)]  # 1 / (0.5 - X) = Y, a Pareto loss
    >>> probability = pf.models.dependent_shock_probability(
    ...     100, 65, endpoint=0.5, tail_index=2, rays=both
    ... )
    >>> round(probability, 6)
    0.0025
    """
    capital, index = check_positive("capital", capital), check_positive("tail_index", tail_index)
    worst = capital * check_number("endpoint", endpoint)
    gap = check_number("loss", loss) - worst
    if gap <= 0:
        raise ValueError(f"`loss` must exceed capital × endpoint = {worst:g}, got {loss!r}")
    triples = [_triple("rays", ray, "x, y, weight, for each ray") for ray in rays]
    if any(min(ray) < 0 for ray in triples):
        raise ValueError("`rays` must hold no negative number; use the positive part of the shock")
    # Along a ray the total passes `loss` where r y - capital / (r x) = gap.
    logs = [
        math.log(weight)
        - index * math.log((gap + math.hypot(gap, 2 * math.sqrt(capital * y / x))) / (2 * y))
        for x, y, weight in triples
        if min(x, y, weight) > 0
    ]
    if not logs:
        raise ValueError(
            "`rays` has no weight off the axes, so the tails are independent and this limit "
            "says nothing; use `shock`"
        )
    return _probability(float(logsumexp(logs)))


def light_shock_probability(capital: float, *, investment: Triple, shock: Triple) -> float:
    """Approximate the chance of losing more than the investment alone can, for two light tails.

    This is P(capital × X + Y > capital × endpoint) for a large capital, where X and Y are
    independent and both of the Gumbel type. It converges slowly, so check it against `shock`.

    Parameters
    ----------
    capital
        The amount invested.
    investment
        (K, c, τ), such that P(X > endpoint - d) is about K exp(-c d^-τ) for a small d.
    shock
        (K, c, τ), such that P(Y > y) is about K exp(-c y^τ) for a large y.

    Returns
    -------
    float
        The approximate probability.

    References
    ----------
    Man and Tang (2024), "Tail risk driven by investment losses and exogenous shocks".
    The limit is Proposition 4.1.

    Examples
    --------
    >>> probability = pf.models.light_shock_probability(16, investment=(1, 1, 1), shock=(1, 1, 1))
    >>> round(probability, 6)
    0.001189
    """
    capital = check_positive("capital", capital)
    (k1, c1, tau1), (k2, c2, tau2) = (
        [check_positive(name, number) for number in _triple(name, tail, "K, c, τ")]
        for name, tail in {"investment": investment, "shock": shock}.items()
    )
    rho = tau1 / tau2
    log_saddle = math.log(c1 * rho / c2) / (rho + 1)
    log_size = math.log(capital) * tau1 / (rho + 1)
    log_width = math.log(2 * math.pi / (c1 * rho * (rho + 1))) + (rho + 2) * log_saddle
    # At the saddle s, c1 s^-rho + c2 s equals c2 s (1 + 1 / rho).
    decay = c2 * (1 + 1 / rho) * math.exp(min(log_saddle + log_size, 700))
    return _probability(math.log(k1 * k2 * c2) + (log_width + log_size) / 2 - decay)
