"""The estimator of VaR, ES and PELVE."""

from dataclasses import dataclass

import numpy as np

from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.spans import Spans
from pelve_frames._core.types import MEASURES, Floats
from pelve_frames._estimators.base import SlidingEstimator


@dataclass(frozen=True)
class Tail(SlidingEstimator):
    """Those of VaR, ES and PELVE that `fields` names."""

    fields: tuple[str, ...] = MEASURES

    def __call__(self, values: Floats, spans: Spans, min_samples: int) -> list[Floats]:
        from pelve_frames._kernels.tail import slide_tail

        outputs = {name: np.empty(spans.rows * (name in self.fields)) for name in MEASURES}
        share = 0.1 + self.eps * (5.0 if "pelve" in self.fields else 2.0)
        self.run(slide_tail, values, spans, share, self.enough(min_samples), (*outputs.values(),))
        return [outputs[name] for name in self.fields]


def rolling_measures(
    losses: Floats, options: EstimationOptions, fields: tuple[str, ...] = MEASURES
) -> dict[str, Floats]:
    """The measures of the window that ends at each loss, by name."""
    tail = Tail(options.eps, options.method, losses=True, fields=fields)
    spans = Spans.trailing(losses.size, options.window_size)
    return dict(zip(fields, tail(losses, spans, options.min_samples), strict=True))
