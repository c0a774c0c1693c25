"""The options of a rolling estimate."""

from dataclasses import dataclass
from typing import Any

from pelve_frames._core.checks import check_choice, check_eps, check_window, least_samples
from pelve_frames._core.types import Method

# The tail probability of the VaR that set Basel's capital before ES did.
VAR_EPS = 0.01


@dataclass(frozen=True)
class EstimationOptions:
    """Checked when made, also by `dataclasses.replace`. `min_samples=None` is the whole window."""

    # The options that are part of a stored result's key.
    SETTING = ("window_size", "eps", "method")

    window_size: int
    min_samples: int
    eps: float
    method: Method

    def __init__(self, window_size: int, min_samples: int | None, eps: float, method: Method):
        eps = check_eps(eps)
        check_choice("method", method, Method)
        window_size, min_samples = check_window(window_size, min_samples, eps, method)
        vars(self).update(window_size=window_size, min_samples=min_samples, eps=eps, method=method)

    @property
    def setting(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.SETTING}

    @property
    def has_capital(self) -> bool:
        """Whether the window is long enough for the 99% VaR."""
        return self.window_size >= least_samples(VAR_EPS, self.method)
