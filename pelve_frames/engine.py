"""What the job needs beyond the users' functions.

Internal: unlike the package's public names, these may change in any release. The public functions
are thin wrappers of the same code, so the job and a notebook get the same numbers.
"""

from pelve_frames._backtests.capital import capital_overview, has_capital, whole_sample_capital
from pelve_frames._backtests.gaps import LONGEST_HOLIDAY, Gaps
from pelve_frames._backtests.historical import check_fixed_pelve
from pelve_frames._backtests.model_forecasts import backtest_stored
from pelve_frames._backtests.registry import TEST_LABELS, TEST_METHODS, in_reading_order
from pelve_frames._backtests.verdicts import SIGNIFICANCE
from pelve_frames._books.currencies import check_currency, major_unit
from pelve_frames._books.daily import DailyBook
from pelve_frames._books.result import coverage_message, sector_rows
from pelve_frames._books.scenarios import BookOptions
from pelve_frames._core.checks import (
    PELVE_ROUNDING,
    check_eps,
    check_probability,
    check_window,
    least_samples,
)
from pelve_frames._core.options import SETTING, EstimationOptions
from pelve_frames._core.types import MEASURES, Dependence, Method, Model, Rebalance
from pelve_frames._estimators.intervals import INTERVAL, Interval, check_confidence
from pelve_frames._estimators.tail import Tail
from pelve_frames._expressions.build import by_rows, whole
from pelve_frames._forecasts.options import ForecastOptions, check_horizon, least_eps
from pelve_frames._forecasts.universe import StoredForecasts, error_counts, sector_forecasts
from pelve_frames._panels.calendar import EVIDENCE_DAYS, LONGEST_CLOSURE_DAYS, market_days
from pelve_frames._panels.exchanges import (
    EVERY_DAY,
    WEEKDAYS,
    calendar_of,
    check_calendar,
    is_published_late,
    market_of,
    named_calendars,
)
from pelve_frames._panels.exclusions import exclude_days
from pelve_frames._panels.harm import AssetHarm, Harm, PortfolioHarm
from pelve_frames._panels.member_losses import MULTI_PELVES, MemberLosses
from pelve_frames._panels.membership import member_matrix
from pelve_frames._panels.panel import Panel
from pelve_frames._panels.portfolios import Portfolio, PortfolioPath, follow_portfolio
from pelve_frames._panels.screening import ERROR_KINDS, SPIKE_DAYS, Errors, PriceError, screen_panel
from pelve_frames._panels.sectors import WHOLE_UNIVERSE
from pelve_frames._panels.universe import UniverseRisk
from pelve_frames._panels.unusable import (
    POSSIBLE,
    UNUSABLE_BARS,
    UNUSABLE_FLAGS,
    in_the_future,
    split_unusable,
)
from pelve_frames._panels.weights import checked_weights
