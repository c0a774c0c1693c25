"""What the user asked to have backtested, and how."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from pelve_frames._backtests.historical import check_fixed_pelve
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import Method
from pelve_jobs._config.sections import Estimate
from pelve_jobs._errors import UsageError, as_usage_errors


@dataclass(frozen=True)
class Request:
    """The command's options, None where the default applies."""

    eps: float | None = None
    window_size: int | None = None
    min_samples: int | None = None
    method: Method | None = None
    volatility: Literal["ewma", "garch"] | None = None
    fixed_pelve: float | None = None
    start: date | None = None
    tickers: tuple[str, ...] = ()
    forecasts: bool = False

    def __post_init__(self) -> None:
        if not self.forecasts:
            return
        if self.eps is None:
            raise UsageError("--forecasts needs --eps, their tail probability: 0.01 for 99% VaR")
        for name in ("min_samples", "method", "volatility", "fixed_pelve"):
            if getattr(self, name) is not None:
                raise UsageError(f"{_flag(name)} does not apply to --forecasts; remove it")

    def forecaster(self, defaults: Estimate) -> EstimationOptions:
        if self.window_size not in (None, defaults.window_size):
            changes = {"window_size": self.window_size, "min_samples": None}
            defaults = defaults.model_copy(update=changes)
        with as_usage_errors():
            options = EstimationOptions(
                defaults.window_size,
                defaults.needed_samples if self.min_samples is None else self.min_samples,
                defaults.eps[0] if self.eps is None else self.eps,
                self.method or defaults.methods[0],
            )
            check_fixed_pelve(self.fixed_pelve, options.eps)
            return options


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
