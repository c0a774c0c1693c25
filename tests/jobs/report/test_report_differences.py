"""The report's comparisons of sectors, against `compare_pelve` and the stored PELVE."""

import re
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import pelve_frames as pf
from pelve_jobs._config.loading import load_config
from pelve_jobs._report.differences import holm, sector_differences
from pelve_jobs._report.snapshot import Snapshot
from project import Project, cell, day, random_prices

WINDOW = 400
CONFIG = f"""
[source]
kind = "file"
path = "prices.csv"
[universe]
path = "sectors.csv"
membership = "members.csv"
[estimate]
window_size = {WINDOW}
min_samples = 380
eps = [0.05]
confidence = 0.9
multi_pelve = false
[forecast]
enabled = false
[report]
refresh = false
"""
# Banks' returns are uniform, whose PELVE is 2; the others' are t(5).
SECTORS = dict.fromkeys("ABC", "Banks") | dict.fromkeys("DEFG", "Oil") | {"H": ""}
PRICES = random_prices("ABCDEFGH", 1300)
STEPS = pl.Series(np.random.default_rng(0).uniform(-0.01, 0.01, PRICES.height))
PRICES = PRICES.with_columns(step=STEPS).select(
    "date",
    "ticker",
    price=pl.when(pl.col("ticker") < "D")
    .then(pl.col("step").cum_sum().exp().over("ticker"))
    .otherwise("price"),
)
# E misses a day, F is listed too late for an estimate a year ago, and G has left the universe.
PRICES = PRICES.with_columns(price=pl.when(~cell("E", day(PRICES, 1000))).then("price")).filter(
    ~cell("F", day(PRICES, 0), 1100)
)
LEFT = day(PRICES, 1200)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    before = PRICES.filter(pl.col("date") < pl.max("date"))
    project = Project(tmp_path_factory.mktemp("differences"), before, CONFIG, SECTORS)
    spells = [f"{ticker},2000-01-03,{LEFT if ticker == 'G' else ''}" for ticker in SECTORS]
    (project.folder / "members.csv").write_text("\n".join(["ticker,start_date,end_date", *spells]))
    project.run()
    # A daily run loads too few prices for the windows of a year ago.
    project.edit("refresh = false", "refresh = true")
    project.set_prices(PRICES)
    project.run()
    return project


def windows(tickers, end):
    returns = PRICES.select("date", "ticker", pf.returns("price").over("ticker").alias("return"))
    rows = returns.filter(pl.col("ticker").is_in(list(tickers)), pl.col("date") <= end)
    return rows.group_by("ticker").tail(WINDOW)


def test_each_comparison_is_the_public_call_on_the_stored_windows(project):
    facts, _ = sector_differences(Snapshot(load_config(project.config)), None)
    stored, today = project.table("sector_risk"), PRICES["date"].max()
    then = stored.filter(pl.col("date") <= today - timedelta(365))["date"].max()
    expected = {
        ("Banks", "rest"): ("ABC", "DEFH", today),
        ("Oil", "rest"): ("DEF", "ABCH", today),
        ("Banks", "past"): ("ABC", "ABC", then),
        ("Oil", "past"): ("DEF", "DEFG", then),
        ("All", "past"): ("ABCDEFH", "ABCDEFGH", then),
    }
    assert facts["differences"].keys() == expected.keys()
    for (sector, against), (own, others, end) in expected.items():
        row = facts["differences"][sector, against]
        public = pf.compare_pelve(
            windows(own, today), windows(others, end), min_samples=380, confidence=0.9
        )
        public = public.row(0, named=True)
        assert {name: row[name] for name in public} == pytest.approx(public)
        assert row["first"] == pytest.approx(stored.filter(sector=sector, date=today)["pelve"][0])


def test_the_daily_page_says_what_differs(project):
    page = (project.folder / "report.html").read_text()
    table = page.partition('id="groups"')[2].partition("</table>")[0]
    banks = table.partition("<td>Banks")[2].partition("</tr>")[0]
    assert re.findall(r">(higher|lower|unclear)<", banks) == ["lower", "unclear"]
    assert "all 5 comparisons" in page


def test_a_config_that_changed_since_the_run_gives_no_comparison(project, tmp_path):
    changed = project.copy(tmp_path)
    changed.edit("min_samples = 380", "min_samples = 400")  # E no longer has an estimate
    facts, _ = sector_differences(Snapshot(load_config(changed.config)), None)
    assert facts["differences"] == {}


def test_holm_by_hand():
    """Sorted, the factors are 4, 3, 2 and 1, and no adjusted value is below an earlier one."""
    p_values = pl.DataFrame({"p": [0.04, None, 0.01, 0.6, 0.011]})
    adjusted = p_values.select(holm(pl.col("p")))["p"].to_list()
    assert adjusted == pytest.approx([0.08, None, 0.04, 0.6, 0.04])
