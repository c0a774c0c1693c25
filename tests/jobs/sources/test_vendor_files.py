"""Vendors' files through the job, `pelve backtest` and `read_series`, against the clean prices."""

import gzip
import zipfile

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pelve_jobs
from project import Project, pelve, random_prices

PRICES = random_prices("AB", 80).with_columns(pl.col("price").round(4))
CONFIG = """
[report]
refresh = false
[estimate]
window_size = 60
eps = [0.05]
[source]
kind = "file"
path = "prices"
"""


def bloomberg(path):
    blocks = (
        rows.select(pl.col("date", "price").name.prefix(name)) for (name,), rows in by_ticker()
    )
    body = pl.concat(blocks, how="horizontal").write_csv(include_header=False)
    path.write_text("A,,B,\nDate,PX_LAST,Date,PX_LAST\n" + body)


def unix_times_in_gzip(path):
    path.mkdir()
    for (name,), rows in by_ticker():
        text = (
            rows.select(time=pl.col("date").dt.epoch("s") + 52_200, close="price")
            .reverse()
            .write_csv()
        )
        (path / f"{name}.csv.gz").write_bytes(gzip.compress(text.encode()))


def chinese_in_zip(path):
    text = PRICES.select(日期="date", 股票代码="ticker", 收盘="price").write_csv()
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("prices.csv", text)


def by_ticker():
    return PRICES.group_by("ticker", maintain_order=True)


def project_with(folder, text, keys=""):
    project = Project(folder, config=CONFIG + keys)
    (folder / "prices").write_text(text)
    return project


@pytest.mark.parametrize("save", [bloomberg, unix_times_in_gzip, chinese_in_zip])
def test_a_notebook_gets_the_clean_prices(tmp_path, save):
    save(tmp_path / "prices")
    assert_frame_equal(pelve_jobs.read_series(tmp_path / "prices"), PRICES)


@pytest.mark.slow
@pytest.mark.parametrize("save", [bloomberg, unix_times_in_gzip, chinese_in_zip])
def test_the_job_and_a_backtest_get_the_clean_prices(tmp_path, save):
    project = Project(tmp_path, PRICES, CONFIG)
    save(tmp_path / "prices")
    project.run()
    stored = project.table("prices").select(PRICES.columns).sort("ticker", "date")
    assert_frame_equal(stored, PRICES)
    found, clean = (
        pelve("backtest", tmp_path / name, "--window-size", 60, "--table", "forecasts", "--json")
        for name in ("prices", "prices.csv")
    )
    assert found.json == clean.json != []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("DATE,DGS10\n2024-01-02,3.95\n2024-01-03,3.91\n", "look like yields"),
        ("PERMNO,date,PRC,RET\n1,20240102,40,C\n1,20240103,10,0\n", "not adjusted for splits"),
        ("time,close\n" + "".join(f"{1704153600 + 60 * n},{n + 9}\n" for n in range(20)), "a day"),
    ],
    ids=["yields", "CRSP", "intraday"],
)
def test_the_job_refuses_what_are_no_adjusted_daily_prices(tmp_path, text, words):
    outcome = project_with(tmp_path, text)("run")
    assert (outcome.status, words in outcome.err) == (2, True)


@pytest.mark.slow
def test_the_job_reads_the_table_that_its_config_names(tmp_path):
    text = "\n".join(f"Fund {name}\n{rows.write_csv()}" for (name,), rows in by_ticker())
    project = project_with(tmp_path, text, "table_number = 2\n")
    project.run()
    assert project.table("prices")["ticker"].unique().to_list() == ["B"]


def test_a_notebook_is_warned_of_other_tables(tmp_path, caplog):
    (tmp_path / "two.csv").write_text("loss\n1\n\nSecond\nloss\n2\n")
    assert pelve_jobs.read_series(tmp_path / "two.csv")["loss"].to_list() == [1]
    assert "`table_number` chooses another: 2 'Second'" in caplog.text
    assert pelve_jobs.read_series(tmp_path / "two.csv", table_number=2)["loss"].to_list() == [2]


def test_one_days_prices_give_no_estimate(tmp_path):
    PRICES.group_by("ticker").first().write_csv(tmp_path / "day.csv")
    outcome = pelve("estimate", tmp_path / "day.csv")
    assert (outcome.status, "only one price" in outcome.err) == (2, True)


@pytest.mark.parametrize("path", [r"data\new.csv", r"C:\temp\risk.csv", r"data\prices.csv"])
def test_a_windows_path_in_double_quotes_gets_a_hint(tmp_path, path):
    outcome = Project(tmp_path, config=CONFIG.replace('"prices"', f'"{path}"'))("run")
    assert (outcome.status, "backslash" in outcome.err) == (2, True)
