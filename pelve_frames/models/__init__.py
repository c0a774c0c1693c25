"""Tail models: loss distributions that know their VaR and ES, and all that follows from those."""

from pelve_frames.models._model import TailModel
from pelve_frames.models._sample import from_sample
from pelve_frames.models._scipy import from_scipy

__all__ = [
    "TailModel",
    "from_sample",
    "from_scipy",
]
