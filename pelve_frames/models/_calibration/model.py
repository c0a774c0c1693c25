"""The tail model that a calibration returns."""

import math

import numpy as np
from scipy.optimize import brentq

from pelve_frames._core.checks import check_probability
from pelve_frames._core.types import Floats
from pelve_frames.models._calibration.pieces import LOGARITHMIC, STRAIGHT, Pieces
from pelve_frames.models._model import MEAN_ROUNDING, ArrayModel, uniform_draws

_TINY = 1e-290


def completed(pieces: Pieces, knot: float) -> Pieces:
    """Extend the pieces to all of (0, 1]: constant in their gaps, and exponential after the last.

    The piece that holds the tail probability `knot` is split there.
    """
    start, end = np.asarray(pieces.start), np.asarray(pieces.end)
    gaps = Pieces(end[:-1], start[1:], STRAIGHT, 0.0)
    # This weight keeps ES - VaR constant. The last piece may be far too steep to continue.
    body = Pieces(end[-1], 1.0, LOGARITHMIC, pieces.excess(0.0, 1.0).sum() / end[-1])
    whole = Pieces.joined([pieces, gaps, body])
    cut = np.minimum(whole.end, knot)
    before = whole._replace(end=cut).times((cut / whole.end) ** (whole.power - 1))
    whole = Pieces.joined([before, whole._replace(start=np.maximum(whole.start, knot))])
    return whole.at(np.argsort(whole.end))


class CalibratedModel(ArrayModel):
    """A distribution with a given PELVE, from `calibrate` or `calibrate_curve`.

    Attributes
    ----------
    arbitrary_beyond
        The largest eps × PELVE of the targets. At larger tail probabilities they say nothing about
        the distribution, which is completed arbitrarily.

    Examples
    --------
    >>> model = pf.models.calibrate({0.01: 3.0, 0.05: 2.5})
    >>> model.arbitrary_beyond
    0.125
    """

    def __init__(
        self, pieces: Pieces, arbitrary_beyond: float, knot: float, at_knot: float = 0.0
    ) -> None:
        """`pieces` cover (0, 1], and one ends at `knot`, where VaR is `at_knot`."""
        self.arbitrary_beyond = float(arbitrary_beyond)
        self._pieces, self._knot = pieces, knot
        self._ends = np.asarray(pieces.end)
        falls = pieces.at(slice(1, None)).fall(self._ends[:-1], 1.0)
        # VaR at the ends of the pieces is summed outward from the knot, where it must be exact.
        split = np.searchsorted(self._ends, knot)
        above, below = np.cumsum(falls[:split][::-1])[::-1], np.cumsum(falls[split:])
        self._at_ends = at_knot + np.concatenate([above, [0.0], -below])
        self._excess_before = np.append(0.0, np.cumsum(pieces.excess(0.0, 1.0)))

    def __repr__(self) -> str:
        return f"<CalibratedModel, arbitrary beyond eps={self.arbitrary_beyond:.6g}>"

    def _scaled(self, factor: float, eps: float, value_at_risk: float) -> "CalibratedModel":
        """Stretch the losses by `factor`, and shift them to have this VaR at `eps`."""
        low, high = sorted((eps, self._knot))
        rise = math.copysign(factor * self._fall(low, high), eps - self._knot)
        pieces = self._pieces.times(factor)
        return CalibratedModel(pieces, self.arbitrary_beyond, self._knot, value_at_risk + rise)

    def _between(self, low: float, high: float) -> Pieces:
        first, last = np.searchsorted(self._ends, [low, high])
        return self._pieces.at(slice(first, last + 1))

    def _fall(self, low: float, high: float) -> float:
        return float(self._between(low, high).fall(low, high).sum())

    def _excesses(self, u: Floats) -> Floats:
        index = np.searchsorted(self._ends, u)
        before: Floats = self._excess_before[index]
        return before + self._pieces.at(index).excess(0.0, u)

    def _quantiles(self, u: Floats) -> Floats:
        index = np.searchsorted(self._ends, u)
        pieces = self._pieces.at(index)
        # Start from the edge nearer the knot. VaR at the other may be so large that digits cancel.
        outer = pieces.end > self._knot
        fall = pieces.fall(np.where(outer, pieces.start, u), np.where(outer, u, pieces.end))
        at_edge: Floats = self._at_ends[index - outer]
        return at_edge + np.where(outer, -fall, fall)

    def _shortfalls(self, u: Floats) -> Floats:
        return self._quantiles(u) + self._excesses(u) / u

    def _balance(self, eps: float, es_eps: float) -> float:
        """The excess less the deficit, which is `es_eps` × (ES(es_eps) - VaR(eps))."""
        deficit = self._between(eps, es_eps).deficit(eps, es_eps).sum()
        return float(self._excesses(np.array(eps)) - deficit)

    def _excess(self, eps: float) -> float:
        """The excess at `eps`. It is 0 only for a flat tail; one that underflows is an error."""
        excess = float(self._excesses(np.array(eps)))
        if excess < _TINY and np.any(self._between(0.0, eps).weight):
            raise ValueError(
                f"at eps={eps:g} this tail is too nearly flat to compute; use a larger `eps`"
            )
        return excess

    def pelve(self, eps: float) -> float:
        eps = check_probability("eps", eps)
        if not (excess := self._excess(eps)):
            return 1.0
        if (left := self._balance(eps, 1.0)) >= 0:
            return 1 / eps if left <= MEAN_ROUNDING * excess else math.inf

        def balance(log_pelve: float) -> float:
            return self._balance(eps, min(eps * math.exp(log_pelve), 1.0))

        return min(
            math.exp(brentq(balance, 0.0, 1 - math.log(eps), xtol=1e-15, maxiter=500)), 1 / eps
        )

    def dual_pelve(self, eps: float) -> float:
        eps = check_probability("eps", eps)
        if not (excess := self._excess(eps)):
            return 1.0

        def balance(log_dual: float) -> float:
            # If Q is flat at the height of ES, the small last term selects the least root.
            return self._balance(eps * math.exp(-log_dual), eps) - 1e-14 * excess

        high = 1.0
        while balance(high) > 0:
            high *= 2
        return math.exp(brentq(balance, 0.0, high, xtol=1e-15, maxiter=500))

    def sample(
        self, n: int, *, seed: int | np.random.Generator | None = None, eps: float = 1.0
    ) -> Floats:
        """Draw independent losses from the worst share `eps` of outcomes, by default from all.

        Parameters
        ----------
        n
            The number of losses to draw.
        seed
            A seed or a numpy generator. The same seed gives the same draws.
        eps
            A tail probability. If it is at most `arbitrary_beyond`, no draw comes from the part of
            the distribution that the targets leave open.

        Returns
        -------
        numpy.ndarray
            `n` losses, as float64.

        Examples
        --------
        >>> model = pf.models.calibrate({0.05: 3.0}, scale_to={0.05: 100.0})
        >>> model.sample(3, seed=1, eps=0.05).round(1).tolist()
        [130.4, 102.2, 198.6]
        """
        return self._quantiles(check_probability("eps", eps) * uniform_draws(n, seed))
