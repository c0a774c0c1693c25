"""Tail models: loss distributions that know their VaR and ES, and all that follows from those."""

from pelve_frames.models._calibration.curve import calibrate_curve
from pelve_frames.models._calibration.model import CalibratedModel
from pelve_frames.models._calibration.points import calibrate
from pelve_frames.models._model import TailModel
from pelve_frames.models._multi import multi_pelve, reserve_changes
from pelve_frames.models._sample import from_sample
from pelve_frames.models._scipy import from_scipy
from pelve_frames.models._shocks.limits import dependent_shock_probability, light_shock_probability
from pelve_frames.models._shocks.model import ShockModel, shock

__all__ = [
    "CalibratedModel",
    "ShockModel",
    "TailModel",
    "calibrate",
    "calibrate_curve",
    "dependent_shock_probability",
    "from_sample",
    "from_scipy",
    "light_shock_probability",
    "multi_pelve",
    "reserve_changes",
    "shock",
]
