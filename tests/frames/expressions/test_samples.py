"""`Series.risk`, and arrays given to the whole-sample functions."""

import inspect
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_series_equal

import pelve_frames as pf

TEN = [10, 6, 5, 3, 2, 1, 0, -1, -2, -4]
METHODS = [name for name in dir(pl.col("x").risk) if not name.startswith("_")]


@pytest.mark.parametrize(
    "sample",
    [
        TEN,
        (*TEN, None, float("nan")),
        [Decimal(loss) for loss in TEN],
        np.array(TEN, np.int8),
        np.array([*TEN, np.nan], ">f4"),
        np.array(TEN * 2, float).reshape(2, 10).T[:, 0],
        np.ma.masked_equal([*TEN, 99], 99),
        pd.Series(TEN, index=range(10, 0, -1), name=("close", 1)),
        pd.Series([*TEN, None], dtype="Int64"),
        pd.Series([*TEN, pd.NA], dtype=object),
        pd.Series([*TEN, None], dtype="float64[pyarrow]"),
        pl.Series([*TEN, None]),
    ],
)
def test_a_sample_gives_a_number(sample):
    """By hand: VaR is 5, and the excesses 5, 1, 0, -2 and -3 leave 1 for a quarter of the -4."""
    found = pf.pelve(sample, 0.2, losses=True)
    assert (type(found), found) == (float, 2.625)


def test_too_small_a_sample_gives_none():
    assert pf.pelve(np.ones(19)) is pf.pelve([]) is pl.Series([1.0]).risk.pelve() is None


@pytest.mark.parametrize(
    ("sample", "error", "message"),
    [
        (np.ones((50, 2)), TypeError, "pass one of its columns"),
        (pd.DataFrame({"a": [1.0]}), TypeError, "pass one of its columns"),
        (pl.DataFrame({"a": [1.0]}), TypeError, "pass one of its columns"),
        (0.05, TypeError, "must be a column name, an expression, or a series"),
        (["a", "b"], TypeError, "must hold numbers"),
        (pd.Series(["0.1"], name="r"), TypeError, "'r' must hold numbers"),
        (np.array([True]), TypeError, "must hold numbers"),
        (pd.Series(pd.date_range("2020", periods=3)), TypeError, "must hold numbers"),
        (pd.Series([np.inf], name="r"), ValueError, "'r' holds an infinite value"),
    ],
)
def test_what_is_no_sample_is_refused(sample, error, message):
    with pytest.raises(error, match=message):
        pf.pelve(sample)


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"garch_volatility", "ar_garch"}))
def test_each_method_of_a_series_gives_what_its_expression_gives(name):
    frame = pl.DataFrame({"t": range(300), "^x*$": np.random.default_rng(0).lognormal(size=300)})
    times, series = frame.get_columns()
    required = {"window_size": 200, "low": 0.01, "high": 0.05, "order": 2, "by": pl.first()}
    parameters = inspect.signature(getattr(pf, name)).parameters
    arguments = {key: value for key, value in required.items() if key in parameters}
    if "by" in arguments:
        arguments["window_size"] = "200i"
    expected = frame.select(getattr(pl.last().risk, name)(**arguments)).to_series()
    if len(expected) == 1:
        assert getattr(series.risk, name)(**arguments) == expected.item()
        assert getattr(pf, name)(series.to_numpy(), **arguments) == expected.item()
    else:
        found = getattr(series.risk, name)(
            **arguments | {"by": times} if "by" in arguments else arguments
        )
        assert_series_equal(found, expected, check_exact=True)
