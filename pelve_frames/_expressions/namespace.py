"""The `.risk` namespaces. Each method is its typed function, with the owner as `column`."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import polars as pl

from pelve_frames._core.types import Column
from pelve_frames._expressions import (
    calibrated,
    filtered,
    intervals,
    moments,
    orders,
    returns,
    rolling,
    rolling_by,
    tail_shape,
    volatility,
    whole,
)

P = ParamSpec("P")

_SELF = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)


def _with_self(function: Callable[..., object]) -> inspect.Signature:
    """The function's signature, with `self` in the place of `column`."""
    signature = inspect.signature(function)
    _, *others = signature.parameters.values()
    return signature.replace(parameters=[_SELF, *others])


def _method_doc(docstring: str | None, result_type: str) -> str | None:
    """Return a function's docstring without `column`, and with `result_type` under Returns."""
    if not docstring:  # `python -OO` drops docstrings
        return None
    head, _, rest = docstring.partition("column\n")
    indent = head.rpartition("\n")[2]
    # The description of `column` is the lines that are indented further.
    while rest.startswith(indent + " "):
        rest = rest.partition("\n")[2]
    between, title, rest = rest.removeprefix(indent).partition(f"Returns\n{indent}-------\n")
    return head + between + title + indent + result_type + rest[rest.index("\n") :]


def _method(
    function: Callable[Concatenate[Column, P], pl.Expr],
) -> Callable[Concatenate["RiskNamespace", P], pl.Expr]:
    @wraps(function)
    def method(self: "RiskNamespace", /, *args: P.args, **kwargs: P.kwargs) -> pl.Expr:
        return function(self._expression, *args, **kwargs)

    method.__doc__ = _method_doc(function.__doc__, "polars.Expr")
    method.__signature__ = _with_self(function)  # type: ignore[attr-defined]
    return method


@pl.api.register_expr_namespace("risk")
class RiskNamespace:
    """Tail risk measures of an expression."""

    def __init__(self, expression: pl.Expr) -> None:
        self._expression = expression

    returns = _method(returns.returns)
    value_at_risk = _method(whole.value_at_risk)
    expected_shortfall = _method(whole.expected_shortfall)
    pelve = _method(whole.pelve)
    rolling_value_at_risk = _method(rolling.rolling_value_at_risk)
    rolling_expected_shortfall = _method(rolling.rolling_expected_shortfall)
    rolling_pelve = _method(rolling.rolling_pelve)
    rolling_tail = _method(rolling.rolling_tail)
    rolling_value_at_risk_by = _method(rolling_by.rolling_value_at_risk_by)
    rolling_expected_shortfall_by = _method(rolling_by.rolling_expected_shortfall_by)
    rolling_pelve_by = _method(rolling_by.rolling_pelve_by)
    rolling_tail_by = _method(rolling_by.rolling_tail_by)
    tail_shape = _method(tail_shape.tail_shape)
    ewma_volatility = _method(volatility.ewma_volatility)
    garch_volatility = _method(volatility.garch_volatility)
    ar_garch = _method(volatility.ar_garch)
    rolling_filtered_tail = _method(filtered.rolling_filtered_tail)
    rolling_calibrated_expected_shortfall = _method(
        calibrated.rolling_calibrated_expected_shortfall
    )
    pelve_interval = _method(intervals.pelve_interval)
    rolling_pelve_interval = _method(intervals.rolling_pelve_interval)
    rolling_pelve_interval_by = _method(intervals.rolling_pelve_interval_by)
    dual_pelve = _method(moments.dual_pelve)
    range_value_at_risk = _method(moments.range_value_at_risk)
    tail_moment = _method(moments.tail_moment)
    rolling_dual_pelve = _method(moments.rolling_dual_pelve)
    rolling_dual_pelve_by = _method(rolling_by.rolling_dual_pelve_by)
    rolling_range_value_at_risk = _method(moments.rolling_range_value_at_risk)
    rolling_tail_moment = _method(moments.rolling_tail_moment)
    higher_order_shortfall = _method(orders.higher_order_shortfall)
    higher_order_pelve = _method(orders.higher_order_pelve)
    equivalent_level = _method(orders.equivalent_level)
    rolling_higher_order_shortfall = _method(orders.rolling_higher_order_shortfall)
    rolling_higher_order_pelve = _method(orders.rolling_higher_order_pelve)
    rolling_equivalent_level = _method(orders.rolling_equivalent_level)


def _series_method(of_expression: Any) -> Callable[..., object]:
    function = of_expression.__wrapped__

    def literal(argument: object) -> object:
        return pl.lit(argument) if isinstance(argument, pl.Series) else argument

    @wraps(function)
    def method(self: "SeriesRiskNamespace", /, *args: object, **kwargs: object) -> object:
        if hasattr(function, "sample_type"):
            return function(self._series, *args, **kwargs)
        named = {name: literal(argument) for name, argument in kwargs.items()}
        expression = function(pl.first(), *map(literal, args), **named)
        return self._series.to_frame().select(expression).to_series()

    method.__doc__ = _method_doc(
        function.__doc__, getattr(function, "sample_type", "polars.Series")
    )
    signature = of_expression.__signature__.replace(return_annotation=inspect.Signature.empty)
    method.__signature__ = signature  # type: ignore[attr-defined]
    return method


@pl.api.register_series_namespace("risk")
class SeriesRiskNamespace:
    """Tail risk measures of a series, with the methods of `Expr.risk`.

    A whole-sample method gives a number, or a dict for a struct. The others give a series, and
    take a series where the expression takes a column, as for `by`.
    """

    def __init__(self, series: pl.Series) -> None:
        self._series = series


for _name, _of_expression in vars(RiskNamespace).items():
    if not _name.startswith("_"):
        setattr(SeriesRiskNamespace, _name, _series_method(_of_expression))
