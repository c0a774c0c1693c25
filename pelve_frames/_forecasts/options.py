"""What can be forecast, and the limits on it."""

from collections.abc import Sequence
from dataclasses import dataclass

from pelve_frames._core.checks import check_choice, check_count, check_eps, check_window
from pelve_frames._core.types import MEASURES, Model

# VaR at the tail probability PELVE × eps. ES there can only be tested together with it.
PELVE_VAR = "pelve_value_at_risk"
COLUMNS = ("volatility", *MEASURES, PELVE_VAR, "lower", "upper")
CONFIDENCE = 0.95
WINDOW_SIZE = 500
# Five years hold about one loss beyond 0.1%, and too few separate periods of over 30 days.
LEAST_EPS, LONGEST_HORIZON = 0.001, 30


def check_horizon(value: object) -> int:
    horizon = check_count("horizon", value)
    if horizon > LONGEST_HORIZON:
        raise ValueError(f"`horizon` must be at most {LONGEST_HORIZON} days, got {horizon}")
    return horizon


def least_eps(model: Model, window_size: int = WINDOW_SIZE) -> float:
    return LEAST_EPS if model == "adaptive" else 1 / window_size


@dataclass(frozen=True)
class ForecastOptions:
    """The options of a forecast, validated. Only "ewma" and "historical" use `window_size`."""

    eps: tuple[float, ...]
    model: Model
    horizon: int
    window_size: int

    def __init__(
        self, eps: Sequence[float], model: Model, horizon: int, window_size: int = WINDOW_SIZE
    ) -> None:
        check_choice("model", model, Model)
        tails = tuple(map(check_eps, eps))
        if not tails or len(set(tails)) < len(tails):
            raise ValueError(f"`eps` must list one or more different tails, got {list(tails)}")
        window_size = check_count("window_size", window_size)
        least = least_eps(model, window_size)
        if min(tails) < least * (1 - 1e-13):
            raise ValueError(
                f"`eps` must be at least {least:g} for the model {model!r}, whose data hold no "
                f"loss in a smaller tail, got {min(tails):g}"
            )
        if model != "adaptive":
            check_window(window_size, None, min(tails))
        horizon = check_horizon(horizon)
        vars(self).update(eps=tails, model=model, horizon=horizon, window_size=window_size)
