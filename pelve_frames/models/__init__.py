"""Tail models: loss distributions that know their VaR and ES, and all that follows from those."""

from pelve_frames.models._calibration.curve import calibrate_curve
from pelve_frames.models._calibration.model import CalibratedModel
from pelve_frames.models._calibration.points import calibrate
from pelve_frames.models._model import TailModel
from pelve_frames.models._multi import multi_pelve, reserve_changes
from pelve_frames.models._sample import from_sample
from pelve_frames.models._scipy import from_scipy

__all__ = [
    "CalibratedModel",
    "TailModel",
    "calibrate",
    "calibrate_curve",
    "from_sample",
    "from_scipy",
    "multi_pelve",
    "reserve_changes",
]
