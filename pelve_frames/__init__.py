"""Exact PELVE, Value-at-Risk and Expected Shortfall for polars.

PELVE, the probability equivalent level of VaR and ES, is the factor c by which a tail must widen
for its ES to equal VaR: ES(c × eps) = VaR(eps). The larger it is, the heavier the tail.

Importing this package registers the `.risk` namespace on expressions and series. The examples in
its docstrings assume `import polars as pl` and `import pelve_frames as pf`.

Input is returns (a gain is positive) unless `losses=True`. VaR and ES come out as losses. `eps`
is the tail probability. Too little data gives null. docs/reference/expressions.md has the rest of
the conventions.
"""

import importlib
from typing import TYPE_CHECKING

from pelve_frames._expressions import namespace as _namespace  # noqa: F401
from pelve_frames._expressions.calibrated import rolling_calibrated_expected_shortfall
from pelve_frames._expressions.filtered import rolling_filtered_tail
from pelve_frames._expressions.intervals import (
    pelve_interval,
    rolling_pelve_interval,
    rolling_pelve_interval_by,
)
from pelve_frames._expressions.moments import (
    dual_pelve,
    range_value_at_risk,
    rolling_dual_pelve,
    rolling_range_value_at_risk,
    rolling_tail_moment,
    tail_moment,
)
from pelve_frames._expressions.orders import (
    equivalent_level,
    higher_order_pelve,
    higher_order_shortfall,
    rolling_equivalent_level,
    rolling_higher_order_pelve,
    rolling_higher_order_shortfall,
)
from pelve_frames._expressions.returns import returns
from pelve_frames._expressions.rolling import (
    rolling_expected_shortfall,
    rolling_pelve,
    rolling_tail,
    rolling_value_at_risk,
)
from pelve_frames._expressions.rolling_by import (
    rolling_dual_pelve_by,
    rolling_expected_shortfall_by,
    rolling_pelve_by,
    rolling_tail_by,
    rolling_value_at_risk_by,
)
from pelve_frames._expressions.tail_shape import tail_shape
from pelve_frames._expressions.volatility import ar_garch, ewma_volatility, garch_volatility
from pelve_frames._expressions.whole import expected_shortfall, pelve, value_at_risk

if TYPE_CHECKING:
    from pelve_frames import charts as charts
    from pelve_frames import models as models
    from pelve_frames._backtests.basel import basel_table
    from pelve_frames._backtests.capital import capital_impact
    from pelve_frames._backtests.comparison import compare_forecasters
    from pelve_frames._backtests.result import Backtest
    from pelve_frames._backtests.user_forecasts import score_forecasts
    from pelve_frames._backtests.walk_forward import backtest
    from pelve_frames._books.result import BookRisk, CoverageWarning
    from pelve_frames._books.risk import book_risk
    from pelve_frames._forecasts.forecast import forecast
    from pelve_frames._multiplier.table import multiplier
    from pelve_frames._panels.absurd import AbsurdPriceWarning
    from pelve_frames._panels.assets import asset_risk
    from pelve_frames._panels.comparison import compare_pelve
    from pelve_frames._panels.diversification import diversification_ratio
    from pelve_frames._panels.multi import multi_pelve, rolling_multi_pelve
    from pelve_frames._panels.portfolios import portfolio_returns
    from pelve_frames._panels.sectors import sector_risk
    from pelve_frames._panels.universe import sector_pelve_interval

    __version__: str
else:
    # Only the expressions load with the package; the rest does on first use.
    _MODULE_OF = {
        "basel_table": "_backtests.basel",
        "capital_impact": "_backtests.capital",
        "compare_forecasters": "_backtests.comparison",
        "score_forecasts": "_backtests.user_forecasts",
        "Backtest": "_backtests.result",
        "backtest": "_backtests.walk_forward",
        "BookRisk": "_books.result",
        "CoverageWarning": "_books.result",
        "book_risk": "_books.risk",
        "forecast": "_forecasts.forecast",
        "multiplier": "_multiplier.table",
        "AbsurdPriceWarning": "_panels.absurd",
        "asset_risk": "_panels.assets",
        "compare_pelve": "_panels.comparison",
        "diversification_ratio": "_panels.diversification",
        "multi_pelve": "_panels.multi",
        "rolling_multi_pelve": "_panels.multi",
        "portfolio_returns": "_panels.portfolios",
        "sector_pelve_interval": "_panels.universe",
        "sector_risk": "_panels.sectors",
    }

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("pelve-frames")
        if name in ("charts", "models"):
            return importlib.import_module(f"pelve_frames.{name}")
        if name in _MODULE_OF:
            return getattr(importlib.import_module(f"pelve_frames.{_MODULE_OF[name]}"), name)
        raise AttributeError(f"module 'pelve_frames' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "charts", "models"]


__all__ = [
    "AbsurdPriceWarning",
    "Backtest",
    "BookRisk",
    "CoverageWarning",
    "ar_garch",
    "asset_risk",
    "backtest",
    "basel_table",
    "book_risk",
    "capital_impact",
    "compare_forecasters",
    "compare_pelve",
    "diversification_ratio",
    "dual_pelve",
    "equivalent_level",
    "ewma_volatility",
    "expected_shortfall",
    "forecast",
    "garch_volatility",
    "higher_order_pelve",
    "higher_order_shortfall",
    "multi_pelve",
    "multiplier",
    "pelve",
    "pelve_interval",
    "portfolio_returns",
    "range_value_at_risk",
    "returns",
    "rolling_calibrated_expected_shortfall",
    "rolling_dual_pelve",
    "rolling_dual_pelve_by",
    "rolling_equivalent_level",
    "rolling_expected_shortfall",
    "rolling_expected_shortfall_by",
    "rolling_filtered_tail",
    "rolling_higher_order_pelve",
    "rolling_higher_order_shortfall",
    "rolling_multi_pelve",
    "rolling_pelve",
    "rolling_pelve_by",
    "rolling_pelve_interval",
    "rolling_pelve_interval_by",
    "rolling_range_value_at_risk",
    "rolling_tail",
    "rolling_tail_by",
    "rolling_tail_moment",
    "rolling_value_at_risk",
    "rolling_value_at_risk_by",
    "score_forecasts",
    "sector_pelve_interval",
    "sector_risk",
    "tail_moment",
    "tail_shape",
    "value_at_risk",
]
