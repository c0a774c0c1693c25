"""Public calls reproduce each stored table, and the job can be driven from Python."""

import sys
import types
from datetime import date
from typing import ClassVar, Literal

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pelve_frames as pf
import pelve_jobs
from pelve_frames.engine import history
from pelve_jobs._alerts.checking import check_health
from pelve_jobs._config import sources
from pelve_jobs._config.loading import load_config
from pelve_jobs._sources.protocol import Batch, Delivery
from project import SECTORS, Project, cell, day, random_prices

WHOLE = random_prices(days=200)
PRICES = WHOLE.filter(~cell("B", day(WHOLE, 120)), ~cell("E", day(WHOLE, 0), 45))
MEMBERSHIP = pl.DataFrame(
    {"ticker": list("ABCDE"), "start_date": None, "end_date": [*[None] * 3, day(WHOLE, 150), None]},
    schema_overrides={"start_date": pl.Date},
)
INTERVAL = {"confidence": 0.9, "dependence": "serial"}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("engine"), PRICES)
    MEMBERSHIP.write_csv(project.folder / "members.csv")
    project.edit("[estimate]", 'membership = "members.csv"\n[estimate]\nconfidence = 0.9')
    project.edit("[estimate]", '[estimate]\ndependence = "serial"')
    assert pelve_jobs.run(str(project.config))["outcome"] == "ok"
    return project


def assert_reproduces(stored, public, without=()):
    """Every stored column but the setting, the mark of likely errors and those named."""
    stored = stored.drop("window_size", "eps", "method", "likely_errors", *without, strict=False)
    assert stored.height > 100
    assert_frame_equal(
        stored, public.select(stored.columns), check_row_order=False, rel_tol=1e-12, abs_tol=0
    )


@pytest.mark.parametrize("method", ["empirical", "smoothed"])
def test_public_calls_reproduce_the_stored_tables(project, method):
    """`test_forecasts.py` does the same for the forecasts."""
    how = {"window_size": 60, "eps": 0.05, "method": method, "min_samples": 57}
    prices = pelve_jobs.read_series(project.folder / "prices.csv")

    def stored(name):
        return project.table(name).filter(method=method)

    assets = pf.asset_risk(prices, **how, **INTERVAL)
    assert_reproduces(stored("asset_risk"), assets)

    multi = ["worst_case_pelve", "mse_pelve", "systemic_pelve"]
    sectors = pf.sector_pelve_interval(prices, SECTORS, **how, **INTERVAL, membership=MEMBERSHIP)
    assert_reproduces(stored("sector_risk"), sectors, multi)
    means = pf.sector_risk(assets, SECTORS, membership=MEMBERSHIP)
    assert_reproduces(stored("sector_risk"), means, [*multi, "std_error", "lower", "upper"])

    # The banks' returns by the definition, without the day that one of them lacks a price.
    banks = WHOLE.filter(pl.col("ticker") < "C").join(prices, on=["date", "ticker"], how="left")
    returns = pf.returns("price_right").over("ticker", order_by="date").alias("return")
    common = pl.col("date") != day(WHOLE, 120)
    assert_reproduces(
        stored("sector_risk").filter(common, sector="Banks").select("date", *multi),
        pf.rolling_multi_pelve(banks.with_columns(returns), **how).filter(common),
    )

    books = pl.concat(
        [
            pf.portfolio_returns(prices, membership=MEMBERSHIP).with_columns(
                portfolio=pl.lit("equal")
            ),
            pf.portfolio_returns(prices, {"A": 1.3, "C": -0.3}, rebalance="quarterly").with_columns(
                portfolio=pl.lit("pair")
            ),
        ]
    )
    assert_reproduces(project.table("portfolio_returns"), books)
    books = books.with_columns(
        pf.rolling_value_at_risk("return", **how).over("portfolio").alias("value_at_risk"),
        pf.rolling_expected_shortfall("return", **how)
        .over("portfolio")
        .alias("expected_shortfall"),
        pf.rolling_pelve_interval("return", **how, **INTERVAL).over("portfolio").alias("interval"),
    )
    assert_reproduces(stored("portfolio_risk"), books.unnest("interval").drop_nulls("pelve"))


def test_run_gives_what_the_command_prints_and_raises_its_errors(project, tmp_path):
    copy = project.copy(tmp_path)
    record, printed = pelve_jobs.run(copy.config), copy.run()
    assert record.keys() == printed.keys()
    assert (record["run"], record["as_of"]) == (2, day(WHOLE, -1))
    (tmp_path / "prices.csv").unlink()
    with pytest.raises(pelve_jobs.JobError, match="there is no file"):
        pelve_jobs.run(copy.config)


def test_read_series_names_its_column_and_its_options(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("Date;PnL\n02/01/2024;1,5\n01/01/2024;-2,25\n")
    with pytest.raises(pelve_jobs.JobError, match="`date_order`"):
        pelve_jobs.read_series(path)
    rows = pelve_jobs.read_series(path, date_order="dmy", columns="PnL", kind="pnl")
    assert rows.select("date", "loss").rows() == [
        (date(2024, 1, 1), 2.25),
        (date(2024, 1, 2), -1.5),
    ]


def test_a_new_source_is_a_config_class_and_one_module(project, tmp_path, monkeypatch):
    class MemorySection(sources.SourceSection):
        kind: Literal["memory"]
        lists_tickers: ClassVar[bool] = True

    class Source:
        def __init__(self, section, context): ...

        def read(self, order, stored):
            yield Batch(PRICES, mirror=True)
            return Delivery({})

    monkeypatch.setitem(sources.KINDS, "memory", MemorySection)
    module = types.SimpleNamespace(Source=Source)
    monkeypatch.setitem(sys.modules, "pelve_jobs._sources.memory", module)
    twin = project.twin(tmp_path)
    twin.edit('"file"\npath = "prices.csv"', '"memory"')
    twin.run()
    twin.assert_same_results(project)


def test_a_run_loads_its_prices_once_and_an_idle_check_backtests_nothing(tmp_path, monkeypatch):
    project, loads, load = Project(tmp_path, PRICES), [], history._panel_from
    project.edit("refresh = false", "refresh = true")
    project.edit("window_size = 60", "window_size = 120")
    monkeypatch.setattr(history, "_panel_from", lambda *given: loads.append(1) or load(*given))
    project.run()
    assert loads == [1]
    assert "Banks" in (tmp_path / "report.html").read_text().partition("Capital impact")[2]

    backtests = []
    monkeypatch.setattr(pf, "backtest", lambda *given, **_: backtests.append(given))
    check_health(load_config(project.config))
    assert backtests == []
