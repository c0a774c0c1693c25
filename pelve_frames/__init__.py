"""Exact PELVE, Value-at-Risk and Expected Shortfall for polars.

Importing this package registers the `.risk` namespace on expressions.

Input is returns (a gain is positive) unless `losses=True`. VaR and ES come out as losses. `eps`
is the tail probability. Too little data gives null.
"""

from pelve_frames._expressions import namespace as _namespace  # noqa: F401
from pelve_frames._expressions.returns import returns
from pelve_frames._expressions.rolling import (
    rolling_expected_shortfall,
    rolling_pelve,
    rolling_tail,
    rolling_value_at_risk,
)
from pelve_frames._expressions.rolling_by import (
    rolling_expected_shortfall_by,
    rolling_pelve_by,
    rolling_tail_by,
    rolling_value_at_risk_by,
)
from pelve_frames._expressions.whole import expected_shortfall, pelve, value_at_risk
from pelve_frames._panels.assets import asset_risk
from pelve_frames._panels.diversification import diversification_ratio
from pelve_frames._panels.portfolios import portfolio_returns
from pelve_frames._panels.sectors import sector_risk

__all__ = [
    "asset_risk",
    "diversification_ratio",
    "expected_shortfall",
    "pelve",
    "portfolio_returns",
    "returns",
    "rolling_expected_shortfall",
    "rolling_expected_shortfall_by",
    "rolling_pelve",
    "rolling_pelve_by",
    "rolling_tail",
    "rolling_tail_by",
    "rolling_value_at_risk",
    "rolling_value_at_risk_by",
    "sector_risk",
    "value_at_risk",
]
