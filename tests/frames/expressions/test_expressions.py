"""The expressions behave like polars' own."""

import re
import subprocess
import sys
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import literal
import pelve_frames as pf
from pelve_frames._core.checks import check_eps
from pelve_frames._estimators.time_windows import _earlier_by_months

ENGINES = ["in-memory", "streaming"]
X = pl.col("x")


@pytest.fixture(scope="module")
def panel():
    """Shuffled rows of a long, a short and an all-null ticker, and each row's literal PELVE."""
    rng = np.random.default_rng(0)
    parts = []
    for ticker, x in {
        "long": rng.normal(size=60).tolist(),
        "also": rng.normal(size=45).tolist(),
        "short": [0.1, 0.2],
        "blank": [None] * 30,
    }.items():
        losses = [None if value is None else -value for value in x]
        pelve = [
            literal.tail(literal.window(losses, i, 20), 0.1, min_samples=20)[2]
            for i in range(len(x))
        ]
        columns = {"ticker": ticker, "day": range(len(x)), "x": x, "expected": pelve}
        parts.append(pl.DataFrame(columns).cast({"x": pl.Float64, "expected": pl.Float64}))
    return pl.concat(parts).sample(fraction=1, shuffle=True, seed=0)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "then",
    [
        lambda frame: frame,
        lambda frame: frame.filter(pl.col("day") > 30),
        lambda frame: frame.filter(pl.col("ticker") == "long"),
        lambda frame: frame.slice(40, 50),
        lambda frame: frame.tail(30),
    ],
)
@pytest.mark.parametrize(
    "measure",
    [
        X.risk.rolling_pelve(20, eps=0.1).over("ticker", order_by="day"),
        X.risk.rolling_tail(20, eps=0.1).over("ticker", order_by="day").struct.field("pelve"),
        X.risk.rolling_pelve_by("day", "20i", eps=0.1, min_samples=20).over("ticker"),
    ],
)
def test_over_followed_by_filters_and_slices(panel, measure, then, engine):
    result = then(panel.lazy().with_columns(found=measure)).collect(engine=engine)
    assert result["found"].count() > 0
    assert result["found"].to_list() == literal.close_to(result["expected"])


def test_streaming_does_not_cut_a_long_column_into_pieces():
    values = np.random.default_rng(1).normal(size=400_000)
    chunks = pl.concat([pl.LazyFrame({"x": part}) for part in np.split(values, 8)])
    result = chunks.select(X.risk.rolling_value_at_risk(100, losses=True)).collect(
        engine="streaming"
    )
    expected = pl.Series(values).rolling_quantile(0.95, "lower", window_size=100)
    assert result["x"].equals(expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_group_by(panel, engine):
    groups = panel.lazy().sort("day").group_by("ticker")
    result = groups.agg(
        "x",
        "expected",
        whole=X.risk.pelve(0.1, losses=True),
        emptied=X.filter(X > 99).risk.pelve(),
        rolling=X.risk.rolling_pelve(20, eps=0.1),
    ).collect(engine=engine)
    for row in result.iter_rows(named=True):
        assert row["whole"] == pytest.approx(literal.tail(row["x"], 0.1)[2])
        assert row["emptied"] is None
        assert row["rolling"] == pytest.approx(row["expected"])


def test_a_whole_measure_is_repeated_over_its_group(panel):
    result = panel.with_columns(var=X.risk.value_at_risk(0.1, losses=True).over("ticker"))
    for group in result.partition_by("ticker"):
        assert set(group["var"]) == {literal.tail(group["x"].to_list(), 0.1)[0]}


FORMS = {
    "returns": lambda column: column.risk.returns(),
    "whole": lambda column: column.risk.expected_shortfall(0.25),
    "rows": lambda column: column.risk.rolling_tail(8, eps=0.25),
    "time": lambda column: column.risk.rolling_tail_by("day", "8i", eps=0.25),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_several_columns_at_once(form):
    rng = np.random.default_rng(2)
    frame = pl.DataFrame({"day": range(30), "a": rng.random(30), "b": rng.random(30)})
    together = frame.select(form(pl.exclude("day")))
    assert_frame_equal(together, frame.select(form(pl.col("a")), form(pl.col("b"))))


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("dtype", [pl.Int8, pl.UInt64, pl.Int128, pl.Float32, pl.Decimal(10, 2)])
def test_any_numeric_type_gives_the_float_result(form, dtype):
    frame = pl.DataFrame({"day": range(30), "x": np.random.default_rng(3).integers(1, 99, 30)})
    assert_frame_equal(frame.select(form(X.cast(dtype))), frame.select(form(X.cast(pl.Float64))))


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("engine", ENGINES)
def test_an_empty_frame_keeps_its_schema(form, engine):
    empty = pl.LazyFrame(schema={"day": pl.Int64, "x": pl.Float64})
    query = empty.with_columns(form(X).over("day"))
    assert query.collect(engine=engine).schema == query.collect_schema()
    assert empty.select(X.risk.pelve()).collect(engine=engine).rows() == [(None,)]


def test_nan_is_missing_like_null():
    values = np.random.default_rng(4).normal(size=80)
    values[[5, 50]] = np.nan
    frame = pl.DataFrame({"x": values})
    result = frame.select(X.risk.rolling_pelve(20))
    assert_frame_equal(result, frame.select(X.fill_nan(None).risk.rolling_pelve(20)))
    assert result["x"].is_null().equals(frame["x"].fill_nan(None).rolling_sum(20).is_null())


@pytest.mark.parametrize("method", ["empirical", "smoothed", "corrected"])
@pytest.mark.parametrize("name", ["value_at_risk", "expected_shortfall", "pelve"])
def test_each_measure_equals_its_field_of_the_tail(name, method):
    frame = pl.DataFrame({"day": range(3000), "x": np.random.default_rng(5).standard_t(3, 3000)})
    field = frame.select(X.risk.rolling_tail(250, method=method).struct.field(name)).to_series()
    by_rows = getattr(pf, f"rolling_{name}")("x", 250, method=method)
    by_time = getattr(pf, f"rolling_{name}_by")("x", "day", "250i", method=method, min_samples=250)
    assert frame.select(by_rows).to_series().equals(field)
    assert frame.select(by_time).to_series().equals(field)


@pytest.mark.parametrize("closed", ["right", "left", "both", "none"])
@pytest.mark.parametrize(
    ("dtype", "span"),
    [
        (pl.Date, "1mo"),
        (pl.Date, "1y"),
        (pl.Date, "1q2w"),
        (pl.Date, "100h"),
        (pl.Date, timedelta(days=30)),
        (pl.Datetime("ms"), "5w"),
        (pl.Datetime("ns"), timedelta(days=9, hours=5)),
        (pl.Datetime("us", "America/New_York"), "10d"),
        (pl.Datetime("us", "America/New_York"), "240h"),
    ],
)
def test_windows_by_time_are_those_of_polars(dtype, span, closed):
    """Unsorted times with ties, nulls and a long gap; at eps 0.5 VaR is a lower median."""
    rng = np.random.default_rng(6)
    hours = rng.integers(0, 15_000, 3000)
    hours[hours > 9000] += 12_000
    times = [datetime(2019, 1, 1) + timedelta(hours=int(hour)) for hour in hours]
    frame = pl.DataFrame(
        {"t": pl.Series([None, *times[1:]]).cast(dtype), "x": rng.normal(size=3000)}
    )
    options = {"closed": closed, "min_samples": 2}
    result = frame.select(
        found=X.risk.rolling_value_at_risk_by("t", span, eps=0.5, losses=True, **options),
        expected=X.rolling_quantile_by("t", span, quantile=0.5, interpolation="lower", **options),
    )
    assert result["found"].to_list() == result["expected"].to_list()


@pytest.mark.parametrize("closed", ["right", "left", "both", "none"])
@pytest.mark.parametrize(
    ("first", "step", "zone", "span"),
    [
        (datetime(2021, 2, 20), "3h", None, "1mo"),
        (datetime(2021, 4, 25), "3h", "Europe/Berlin", "1mo"),
        (datetime(2020, 2, 25), "5h", None, "1mo12h"),
        (datetime(2021, 11, 6), "10m", "America/New_York", "1d"),
    ],
)
def test_a_window_whose_start_moves_back_follows_the_definition(first, step, zone, span, closed):
    """The expected values filter the rows of each window, one window at a time."""
    times = pl.datetime_range(first, first + timedelta(60), step, time_zone=zone, eager=True)[:330]
    frame = pl.DataFrame({"t": times, "x": np.random.default_rng(7).normal(size=len(times))})
    starts = times.dt.offset_by(f"-{span}")
    assert not starts.is_sorted()
    windows = [
        frame["x"].filter(times.is_between(starts[row : row + 1], times[row : row + 1], closed))
        for row in range(len(times))
    ]
    expected = pl.Series(windows).list.agg(pl.element().risk.expected_shortfall(0.5))
    found = frame.select(X.risk.rolling_expected_shortfall_by("t", span, eps=0.5, closed=closed))
    assert found["x"].to_list() == expected.to_list()


def test_a_month_before_the_29th_of_march_keeps_the_28th_of_february():
    """The window has 696 hours, so its 5% tail has 34.8 losses, of which one is 100."""
    times = pl.datetime_range(datetime(2021, 1, 25), datetime(2021, 4, 3), "1h", eager=True)
    frame = pl.DataFrame({"t": times, "x": (times == datetime(2021, 2, 28, 12)) * -100.0})
    frame = frame.with_columns(X.risk.rolling_expected_shortfall_by("t", "1mo"))
    assert frame.filter(t=datetime(2021, 3, 29, 6))["x"].item() == pytest.approx(100 / 34.8)


@pytest.mark.parametrize("dependence", ["iid", "serial"])
def test_the_interval_and_dual_pelve_by_time_equal_those_by_rows(dependence):
    frame = pl.DataFrame({"day": range(400), "x": np.random.default_rng(8).standard_t(3, 400)})
    by_rows = frame.select(
        "day",
        interval=X.risk.rolling_pelve_interval(200, min_samples=1, dependence=dependence),
        dual=X.risk.rolling_dual_pelve(200, min_samples=1),
    )
    by_time = frame.sample(fraction=1, shuffle=True, seed=0).select(
        "day",
        interval=X.risk.rolling_pelve_interval_by("day", "200i", dependence=dependence),
        dual=X.risk.rolling_dual_pelve_by("day", "200i"),
    )
    assert_frame_equal(by_time.sort("day"), by_rows, check_exact=True)


@pytest.mark.parametrize(
    "name", [name for name in pf.__all__ if name.startswith("rolling_") and hasattr(X.risk, name)]
)
def test_a_span_given_for_rows_points_only_to_a_form_that_exists(name):
    name = name.removesuffix("_by")
    required = {"low": 0.01, "high": 0.05} if "range" in name else {}
    with pytest.raises(TypeError, match="number of rows") as error:
        getattr(X.risk, name)("2y", **required)
    assert re.findall(r"`(\w+_by)`", str(error.value)) == [f"{name}_by"] * hasattr(pf, f"{name}_by")


@pytest.mark.parametrize("eps", [0.01, 0.025, 0.05, 0.001, 0.0004, 0.29, 0.07, 1 / 3, 1 / 252])
def test_an_eps_that_was_a_float32_keeps_its_rank(eps):
    """Of the losses 1 to n, VaR is n less n × eps."""
    size = 630_000
    expected = size - round(size * eps)
    frame = pl.DataFrame({"x": -np.arange(1.0, size + 1)})
    for narrow in np.float32(eps), pl.Series([eps], dtype=pl.Float32).item():
        assert frame.select(X.risk.value_at_risk(narrow)).item() == expected


def test_float32_rounding_is_undone_only_where_it_can_have_happened():
    for eps in np.arange(1, 5001) / 10_000:
        assert check_eps(np.float32(eps)) == check_eps(1 - np.float32(1 - eps)) == eps
    exact = [0.00999999978, 31 / 2**24, 2**-30, *np.arange(1, 2049) / 4096]
    assert [check_eps(eps) for eps in exact] == exact


@pytest.mark.parametrize("span", ["1mo", "2y", "1q", "5mo3d7h"])
@pytest.mark.parametrize("unit", ["ms", "ns"])
def test_the_shortcut_for_months_equals_polars_offset(span, unit):
    times = pl.datetime_range(
        datetime(1967, 1, 30), datetime(1973, 3, 30), "7h", time_unit=unit, eager=True
    )
    expected = times.dt.offset_by(f"-{span}").to_physical()
    np.testing.assert_array_equal(_earlier_by_months(times, span), expected)


def test_the_shortcut_for_months_holds_beyond_400_years():
    times = pl.Series(np.arange(-100_000, 200_000)).cast(pl.Date).cast(pl.Datetime("us"))
    expected = times.dt.offset_by("-1y1mo").to_physical()
    np.testing.assert_array_equal(_earlier_by_months(times, "1y1mo"), expected)


def test_returns_match_polars():
    frame = pl.DataFrame({"x": [10.0, 11.0, None, 9.0, 9.5, 0.0]})
    assert_frame_equal(frame.select(X.risk.returns()), frame.select(X.log().diff()))
    assert_frame_equal(frame.select(X.risk.returns("simple")), frame.select(X.pct_change()))


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: X.risk.pelve(0.99), ValueError, "1 - eps = 0.01"),
        (lambda: X.risk.pelve(5), ValueError, "for 5% use 0.05"),
        (lambda: X.risk.pelve(0), ValueError, "tail probability"),
        (lambda: X.risk.pelve(float("nan")), ValueError, "finite"),
        (lambda: X.risk.pelve("0.05"), TypeError, "number"),
        (lambda: X.risk.pelve(method="normal"), ValueError, "'empirical', 'smoothed'"),
        (lambda: X.risk.pelve(losses="no"), TypeError, "True or False"),
        (lambda: X.risk.returns("percent"), ValueError, "'log', 'simple'"),
        (lambda: X.risk.rolling_pelve(50, eps=0.01), ValueError, "at least 100 rows"),
        (lambda: X.risk.rolling_pelve(50.0), TypeError, "whole number"),
        (lambda: X.risk.rolling_pelve("2y"), TypeError, "_by"),
        (lambda: X.risk.rolling_pelve(10**12), ValueError, "at most 100,000,000"),
        (lambda: X.risk.rolling_pelve(50, min_samples=51), ValueError, "at most `window_size`"),
        (lambda: X.risk.rolling_pelve(50, min_samples=0), ValueError, "at least 1"),
        (lambda: X.risk.rolling_pelve_by("t", 500), TypeError, "without `_by`"),
        (lambda: X.risk.rolling_pelve_by("t", "2 years"), ValueError, "span such as"),
        (lambda: X.risk.rolling_pelve_by("t", "-2y"), ValueError, "positive"),
        (lambda: X.risk.rolling_pelve_by("t", timedelta(0)), ValueError, "positive"),
        (lambda: X.risk.rolling_pelve_by("t", "2y", closed="up"), ValueError, "`closed`"),
        (lambda: pf.rolling_pelve(np.ones(99), 50), TypeError, r"pl.Series\(values\).risk"),
    ],
)
def test_bad_arguments_fail_when_the_expression_is_built(build, error, message):
    with pytest.raises(error, match=message):
        build()


@pytest.mark.parametrize(
    ("values", "expression", "error", "message"),
    [
        ([5.0, 0.0, 5.0], X.risk.returns().risk.rolling_pelve(20), ValueError, "zero price"),
        ([None, float("inf")], X.risk.pelve(), ValueError, "zero price"),
        ([1.0, -1e300], X.risk.pelve(), ValueError, "above the limit"),
        ([5.0, -1.0], X.risk.returns(), ValueError, "price -1"),
        (["0.1"], X.risk.pelve(), TypeError, "must hold numbers"),
        ([True], X.risk.pelve(), TypeError, "must hold numbers"),
        ([1.0], X.risk.rolling_pelve_by("t", "5i"), TypeError, "does not fit"),
        ([1], X.risk.rolling_pelve_by("x", "5d"), TypeError, "does not fit"),
    ],
)
def test_bad_columns_name_the_cause(values, expression, error, message):
    with pytest.raises(error, match=message):
        pl.DataFrame({"x": values, "t": date(2024, 1, 2)}).select(expression)


def test_importing_loads_neither_numba_nor_scipy_nor_the_upper_layers():
    code = "import sys, pelve_frames; print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert not {"numba", "scipy", "pelve_storage", "pelve_jobs"} & set(output.split())


def test_every_public_name_resolves_and_has_an_example():
    assert [name for name in pf.__all__ if ">>>" not in getattr(pf, name).__doc__] == []
