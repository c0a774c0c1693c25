"""What the job needs beyond the users' functions.

Internal: unlike the package's public names, these may change in any release. The public functions
are thin wrappers of the same code, so the job and a notebook get the same numbers.
"""

from pelve_frames._backtests.gaps import LONGEST_HOLIDAY
from pelve_frames._backtests.model_forecasts import backtest_stored
from pelve_frames._books.currencies import check_currency, major_unit
from pelve_frames._books.daily import DailyBook
from pelve_frames._books.result import coverage_message, sector_rows
from pelve_frames._core.checks import check_eps, check_probability, least_samples
from pelve_frames._core.options import EstimationOptions
from pelve_frames._core.types import Dependence, Method, Model, Rebalance
from pelve_frames._estimators.intervals import check_confidence
from pelve_frames._forecasts.options import check_horizon
from pelve_frames._forecasts.universe import StoredForecasts
from pelve_frames._panels.absurd import (
    ABSURD_KINDS,
    DOUBT_DAYS,
    SPIKE,
    Keep,
    absurd_note,
    change_in_doubt,
    without_absurd,
)
from pelve_frames._panels.calendar import LONGEST_CLOSURE_DAYS
from pelve_frames._panels.exchanges import check_calendar
from pelve_frames._panels.unusable import POSSIBLE, UNUSABLE_FLAGS, in_the_future, split_unusable
from pelve_frames._panels.weights import checked_weights
from pelve_frames.engine.backtests import BacktestRequest, Study
from pelve_frames.engine.calibration import calibrated_levels
from pelve_frames.engine.history import PriceHistory
from pelve_frames.engine.series import Subject, Values
from pelve_frames.engine.symbols import Symbol
from pelve_frames.engine.universe import Universe

__all__ = [
    "ABSURD_KINDS",
    "DOUBT_DAYS",
    "LONGEST_CLOSURE_DAYS",
    "LONGEST_HOLIDAY",
    "POSSIBLE",
    "SPIKE",
    "UNUSABLE_FLAGS",
    "BacktestRequest",
    "DailyBook",
    "Dependence",
    "EstimationOptions",
    "Keep",
    "Method",
    "Model",
    "PriceHistory",
    "Rebalance",
    "StoredForecasts",
    "Study",
    "Subject",
    "Symbol",
    "Universe",
    "Values",
    "absurd_note",
    "backtest_stored",
    "calibrated_levels",
    "change_in_doubt",
    "check_calendar",
    "check_confidence",
    "check_currency",
    "check_eps",
    "check_horizon",
    "check_probability",
    "checked_weights",
    "coverage_message",
    "in_the_future",
    "least_samples",
    "major_unit",
    "sector_rows",
    "split_unusable",
    "without_absurd",
]
