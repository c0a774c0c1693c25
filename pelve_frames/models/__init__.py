"""Tail models: loss distributions that know their VaR and ES, and all that follows from those."""

from pelve_frames.models._calibration.curve import calibrate_curve
from pelve_frames.models._calibration.model import CalibratedModel
from pelve_frames.models._calibration.points import calibrate
from pelve_frames.models._functions.expected_shortfall import from_expected_shortfall
from pelve_frames.models._functions.value_at_risk import from_value_at_risk
from pelve_frames.models._model import TailModel
from pelve_frames.models._multi import multi_pelve, reserve_changes
from pelve_frames.models._sample import from_sample
from pelve_frames.models._scipy.reading import from_scipy
from pelve_frames.models._shocks.limits import dependent_shock_probability, light_shock_probability
from pelve_frames.models._shocks.model import ShockModel, shock
from pelve_frames.models._tail_index import (
    limiting_es_ratio,
    pelve_from_tail_index,
    tail_index_from_pelve,
)

__all__ = [
    "CalibratedModel",
    "ShockModel",
    "TailModel",
    "calibrate",
    "calibrate_curve",
    "dependent_shock_probability",
    "from_expected_shortfall",
    "from_sample",
    "from_scipy",
    "from_value_at_risk",
    "light_shock_probability",
    "limiting_es_ratio",
    "multi_pelve",
    "pelve_from_tail_index",
    "reserve_changes",
    "shock",
    "tail_index_from_pelve",
]
