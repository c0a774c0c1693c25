"""All groups reach a kernel in one call. Each must get the result that it gets alone."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal, assert_series_equal

import pelve_frames as pf
from pelve_frames._core import threads
from pelve_frames._core.batches import map_groups

ENGINES = ["in-memory", "streaming"]
X = pl.col("x")
WHOLE = {
    "pelve": lambda x: pf.pelve(x, 0.1),
    "interval": lambda x: pf.pelve_interval(x, 0.1, method="smoothed", dependence="serial"),
    "moment": lambda x: pf.tail_moment(x, 0.2),
    "level": lambda x: pf.equivalent_level(x, 0.1),
    "shape": lambda x: pf.tail_shape(x, 0.4, estimator="pickands"),
}
ROLLING = {
    "returns": lambda x: pf.returns(x.abs()),
    "tail": lambda x: pf.rolling_tail(x, 20, eps=0.1, min_samples=10),
    "interval": lambda x: pf.rolling_pelve_interval(x, 30, eps=0.2, dependence="serial"),
    "dual": lambda x: pf.rolling_dual_pelve(x, 20, eps=0.2, min_samples=5),
    "order": lambda x: pf.rolling_higher_order_pelve(x, 20, eps=0.1, min_samples=10),
    "calibrated": lambda x: pf.rolling_calibrated_expected_shortfall(x, 20, levels=(0.1, 0.2)),
    "ewma": lambda x: pf.ewma_volatility(x, min_samples=3),
    "filtered": lambda x: pf.rolling_filtered_tail(x, 10, eps=0.2, volatility=x.abs() + 1),
    "mean": lambda x: pf.rolling_filtered_tail(x, 10, eps=0.2, mean=x.fill_nan(None) / 4),
    "by": lambda x: pf.rolling_tail_by(x, x.cum_count(), "15i", eps=0.2),
    "by, unsorted": lambda x: pf.rolling_pelve_by(
        x, x.fill_nan(None).rank("dense") % 9, "4i", eps=0.2
    ),
}
MEASURES = {**WHOLE, **{f"rolling {name}": measure for name, measure in ROLLING.items()}}


@pytest.fixture(scope="module")
def groups():
    """Neighbours differ in size by 1e30, so that any value that leaks between them shows."""
    rng = np.random.default_rng(0)
    values = [rng.standard_t(3, size) * 1e30 ** (size % 2) for size in (70, 1, 45, 2, 61, 38)]
    values[2][[0, 1, 40]] = values[3][:] = values[4][-1] = np.nan
    return [pl.Series("x", x, nan_to_null=len(x) > 50) for x in values]


def alone(measure, values):
    return values.to_frame("x").select(measure(X)).to_series()


def assert_each_as_alone(found, measure, groups):
    expected = [alone(measure, group) for group in groups]
    if found.dtype == pl.List:
        assert found.list.len().to_list() == [len(series) for series in expected]
        found = found.explode()
    assert_series_equal(found, pl.concat(expected), check_names=False, check_exact=True)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)
def test_agg_over_and_lists(groups, measure, engine):
    lists = pl.DataFrame({"x": groups}).with_row_index("g")
    rows = lists.explode("x").lazy().with_columns(row=pl.int_range(pl.len()).over("g"))
    mixed = rows.sort("row", "g")
    found = mixed.group_by("g").agg(measure(X), none=measure(X.filter(pl.col("g") % 2 == 0)))
    found = found.sort("g").collect(engine=engine)
    assert_each_as_alone(found["x"], measure, groups)
    emptied = [group.clear() if g % 2 else group for g, group in enumerate(groups)]
    assert_each_as_alone(found["none"], measure, emptied)

    over = mixed.reverse().with_columns(measure(X).over("g", order_by="row")).sort("g", "row")
    expected = pl.concat(group.to_frame().with_columns(measure(X)) for group in groups)
    assert_frame_equal(over.select("x").collect(engine=engine), expected, check_exact=True)

    with_null = pl.LazyFrame({"x": [None, *emptied]}, schema={"x": pl.List(pl.Float64)})
    found = with_null.select(X.list.eval(measure(pl.element()))).collect(engine=engine)["x"]
    assert found[0] is None
    assert_each_as_alone(found[1:], measure, emptied)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["pelve", "interval", "rolling tail"])
def test_overlapping_and_empty_windows(groups, name, engine):
    frame, measure = groups[0].to_frame().with_row_index("t").lazy(), MEASURES[name]
    for windows in (
        frame.rolling("t", period="30i", closed="left"),
        frame.cast({"t": pl.Int64}).group_by_dynamic("t", every="7i", period="30i"),
    ):
        result = windows.agg("x", found=measure(X)).collect(engine=engine)
        assert_each_as_alone(result["found"], measure, list(result["x"]))


@pytest.mark.parametrize("name", ["pelve", "rolling tail", "rolling by"])
def test_a_field_of_a_struct(groups, name):
    frame, measure = groups[0].to_frame(), MEASURES[name]
    found = frame.select(pl.struct("x").struct.with_fields(measure(pl.field("x")))).unnest("x")
    assert_frame_equal(found, frame.with_columns(measure(X)), check_exact=True)


@pytest.mark.slow
def test_garch_fits_each_group_alone():
    rng = np.random.default_rng(1)
    groups = [pl.Series("x", rng.normal(size=size) * size) for size in (230, 40, 190)]

    def measure(x):
        return pf.garch_volatility(x, 150, min_samples=100, refit_every=60)

    found = pl.Series(groups).list.eval(measure(pl.element()))
    assert_each_as_alone(found, measure, groups)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("measure", [pf.pelve, *list(ROLLING.values())[1:3]])
@pytest.mark.parametrize("rows", [60, 300_000])
def test_an_error_names_its_column(measure, engine, rows):
    frame = pl.LazyFrame({"g": np.arange(rows) % 2, "fine": 0.1, "r": [np.inf, *range(1, rows)]})
    for columns in pl.col("r"), pl.exclude("g"):
        for query in (
            frame.select(measure(columns)),
            frame.select(measure(columns).over("g")),
            frame.select(measure(columns).over("g", order_by="fine")),
            frame.group_by("g").agg(measure(columns)),
        ):
            with pytest.raises(ValueError, match="'r' holds an infinite value"):
                query.collect(engine=engine)


def test_inputs_of_different_lengths_are_refused_even_if_their_totals_agree():
    frame = pl.DataFrame({"g": [0, 0, 1, 1], "t": range(4), "x": 1.0})
    measure = pf.rolling_pelve_by(
        X.filter(pl.col("t") > 0), pl.col("t").filter(pl.col("t") < 3), "9i"
    )
    with pytest.raises(ValueError, match="'t' has 2 rows, but 'x' has 1"):
        frame.group_by("g", maintain_order=True).agg(measure)


@pytest.mark.parametrize("engine", ENGINES)
def test_python_is_entered_once_for_a_column_and_not_once_a_group(engine):
    calls = []

    def sizes(offsets, _):
        calls.append(offsets.size - 1)
        return [np.diff(offsets).astype(float)]

    frame = pl.LazyFrame({"g": np.arange(400_000) // 20, "x": 1.0})
    frame.with_columns(X - map_groups(sizes, X, ["size"])).collect(engine=engine)
    assert calls == [1]
    frame.group_by("g").agg(map_groups(sizes, X, ["size"])).collect(engine=engine)
    assert sum(calls[1:]) == 20_000
    assert len(calls) < 2000


def test_results_do_not_depend_on_how_rows_are_shared(monkeypatch):
    rng = np.random.default_rng(2)
    frame = pl.DataFrame({"g": np.sort(rng.integers(0, 5, 4000)), "x": rng.standard_t(2, 4000)})
    columns = {name: measure(X).over("g") for name, measure in MEASURES.items()}
    expected = frame.select(**columns)
    monkeypatch.setattr(threads, "_LEAST_VALUES_PER_THREAD", 1)
    monkeypatch.setattr(pl, "thread_pool_size", lambda: 7)
    assert_frame_equal(frame.select(**columns), expected, check_exact=True)


def test_no_more_kernels_run_at_once_than_polars_has_threads():
    running, counts = set(), []

    def kernel(_first, _end):
        running.add(threading.get_ident())
        time.sleep(0.002)
        counts.append(len(running))
        running.remove(threading.get_ident())

    callers = pl.thread_pool_size() + 3
    with ThreadPoolExecutor(callers) as pool:
        list(pool.map(lambda _: threads.share_rows(kernel, 10**9, 10**9), range(callers)))
    assert max(counts) <= pl.thread_pool_size()


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 3])
def test_the_thread_count_is_that_of_polars(count):
    code = (
        "from pelve_frames._core.threads import share_rows\n"
        "parts = []; share_rows(lambda *part: parts.append(part), 10**6, 10**6); print(len(parts))"
    )
    environment = os.environ | {"POLARS_MAX_THREADS": str(count)}
    assert int(subprocess.check_output([sys.executable, "-c", code], env=environment)) == count
