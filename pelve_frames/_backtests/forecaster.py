"""Forecasts of one series from its own past."""

from dataclasses import dataclass

import numpy as np

from pelve_frames._checks import check_number, check_window
from pelve_frames._estimators import Tail
from pelve_frames._expressions.filtered import lagged, standardised
from pelve_frames._spans import Spans, read_only
from pelve_frames._types import MEASURES, Floats, Method

# VaR at the tail PELVE × eps, without which the claim about ES at that tail cannot be tested.
PELVE_VAR = "pelve_value_at_risk"
FORECASTS = (*MEASURES, PELVE_VAR)


@dataclass(frozen=True)
class Forecaster:
    """Historical simulation, filtered if it is given a volatility."""

    window_size: int
    min_samples: int
    eps: float
    method: Method
    fixed_pelve: float | None

    @classmethod
    def checked(
        cls,
        window_size: int,
        min_samples: int | None,
        eps: float,
        method: Method,
        fixed_pelve: float | None = None,
    ) -> "Forecaster":
        eps = Tail(eps, method).eps
        if fixed_pelve is not None and not 1 <= check_number("fixed_pelve", fixed_pelve) <= 1 / eps:
            raise ValueError(
                f"`fixed_pelve` must be from 1 to 1 / eps = {1 / eps:g}, got {fixed_pelve!r}"
            )
        return cls(*check_window(window_size, min_samples, eps), eps, method, fixed_pelve)

    def latest(
        self, losses: Floats, scales: Floats | None, fields: tuple[str, ...] = FORECASTS
    ) -> dict[str, Floats]:
        """What is known at the close of each row. `PELVE_VAR` needs the three measures."""
        residuals = losses if scales is None else standardised(losses, scales)
        tail = Tail(self.eps, self.method, True, tuple(name for name in fields if name in MEASURES))
        spans = Spans.trailing(losses.size, self.window_size)
        results = dict(zip(tail.fields, tail(residuals, spans, self.min_samples), strict=True))
        if self.fixed_pelve is not None:
            results["pelve"][~np.isnan(results["pelve"])] = self.fixed_pelve
        if PELVE_VAR in fields:
            results[PELVE_VAR] = self._quantiles(residuals, results["pelve"] * self.eps)
        if scales is not None:
            for name in results.keys() - {"pelve"}:
                results[name] *= scales
        return results

    def ahead(
        self, losses: Floats, scales: Floats | None, fields: tuple[str, ...] = FORECASTS
    ) -> dict[str, Floats]:
        """The forecast for each row, from earlier rows only."""
        return {name: lagged(known) for name, known in self.latest(losses, scales, fields).items()}

    def _quantiles(self, losses: Floats, tails: Floats) -> Floats:
        from pelve_frames._kernels.quantile import slide_quantile

        quantiles, smoothed = np.empty(losses.size), self.method == "smoothed"
        slide_quantile(read_only(losses), self.window_size, tails, smoothed, quantiles)
        return quantiles
