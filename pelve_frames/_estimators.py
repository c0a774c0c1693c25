"""Estimators on arrays: the layer between expressions and kernels."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pelve_frames._checks import check_choice, check_eps, check_flag, least_samples
from pelve_frames._spans import Spans, read_only
from pelve_frames._types import MEASURES, Floats, Method


class Estimator(Protocol):
    """Gives one array for each of `fields`, with a value for each span; NaN is unknown."""

    @property
    def fields(self) -> tuple[str, ...]: ...

    @property
    def eps(self) -> float:
        """The tail that must hold a whole loss."""

    def __call__(self, values: Floats, spans: Spans, min_samples: int) -> list[Floats]: ...


@dataclass(frozen=True)
class Tail:
    """Any of VaR, ES and PELVE."""

    eps: float
    method: Method = "empirical"
    losses: bool = False
    fields: tuple[str, ...] = MEASURES

    def __post_init__(self) -> None:
        object.__setattr__(self, "eps", check_eps(self.eps))
        check_choice("method", self.method, Method)
        check_flag("losses", self.losses)

    def __call__(self, values: Floats, spans: Spans, min_samples: int) -> list[Floats]:
        from pelve_frames._kernels.tail import slide_tail

        outputs = {name: np.empty(spans.rows * (name in self.fields)) for name in MEASURES}
        slide_tail(
            read_only(values),
            1.0 if self.losses else -1.0,
            spans.starts,
            spans.ends,
            spans.window_size,
            max(min_samples, least_samples(self.eps)),
            self.eps,
            self.method == "smoothed",
            *outputs.values(),
        )
        return [outputs[name] for name in self.fields]
