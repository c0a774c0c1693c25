"""What all estimators have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from pelve_frames._core.checks import check_choice, check_eps, check_flag, least_samples
from pelve_frames._core.spans import Spans, read_only
from pelve_frames._core.threads import share_rows
from pelve_frames._core.types import Floats, Method, method_code


class Estimator(Protocol):
    """Gives one array for each of `fields`, with a value for each span; NaN is unknown."""

    @property
    def fields(self) -> tuple[str, ...]: ...

    @property
    def eps(self) -> float:
        """The smallest tail probability used. With `method`, it sets the least window."""

    @property
    def method(self) -> Method: ...

    def __call__(self, values: Floats, spans: Spans, min_samples: int) -> list[Floats]: ...


def slide(
    kernel: Callable[..., None],
    values: Floats,
    sign: float,
    share: float,
    spans: Spans,
    *arguments: object,
) -> None:
    """Run a `sliding_kernel` on all the rows of `spans`, shared among threads."""
    values = read_only(values)

    def part(first: int, end: int) -> None:
        kernel(values, sign, share, first, end, *spans[1:], *arguments)

    share_rows(part, spans.rows, values.size)


@dataclass(frozen=True)
class SlidingEstimator:
    """The base of the estimators that run a sliding-window kernel on the sample's quantiles."""

    eps: float
    method: Method = "empirical"
    losses: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "eps", check_eps(self.eps))
        check_choice("method", self.method, Method)
        check_flag("losses", self.losses)

    @property
    def sign(self) -> float:
        """The factor that turns the values into losses."""
        return 1.0 if self.losses else -1.0

    def enough(self, min_samples: int) -> int:
        """`min_samples`, raised to the least number that the method needs."""
        return max(min_samples, least_samples(self.eps, self.method))

    def run(
        self, kernel: Callable[..., None], values: Floats, spans: Spans, share: float, *own: object
    ) -> None:
        """Call a `sliding_kernel`, with its `own` arguments after those that all of them take."""
        slide(kernel, values, self.sign, share, spans, self.eps, method_code(self.method), *own)
