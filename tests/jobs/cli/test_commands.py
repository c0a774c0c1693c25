"""`init`, `show`, `demo`, and the config's messages."""

from importlib.resources import files

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from project import CONFIG, Project, pelve, random_prices


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("shown"), random_prices())
    project.run()
    return project


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "window_size",
            "windowsize",
            "estimate.windowsize: unknown key; did you mean `window_size`",
        ),
        ("[store]", "[zzz]", "zzz: unknown key; the keys here are store, source"),
        ("rebalance =", "rebalanse =", "portfolio[2].rebalanse: unknown key"),
        ("[0.05]", "[0.95]", "1 - eps = 0.05"),
        ("[0.05]", "[0.01]", "at least 100 rows"),
        ("[0.05]", "[0.05, 0.05]", "each only once"),
        ("= 60", '= "60"', "estimate.window_size: must be a valid integer"),
        ("= 60", "= 60\nmin_samples = 61", "`min_samples` must be at most"),
        (
            '"smoothed"',
            '"smooth"',
            "estimate.methods[2]: must be 'empirical', 'smoothed' or 'corrected'",
        ),
        ('kind = "file"', "", "source.kind: is required"),
        ('path = "prices.csv"', "", "needs `path`"),
        ('"prices.csv"', '"nowhere.csv"', "source.path: there is no file"),
        ('"sectors.csv"', '"nowhere.csv"', "nowhere.csv"),
        ("[source]", '[source]\nstart = "4/1/99"', "source.start: write the date as"),
        ("[source]", "[source]\nstart = 2099-01-01", "check source.start"),
        ("A = 1.3", "A = 130", "add up to 1"),
        ("A = 1.3", "BRK.B = 1.3", 'as in "BRK.B"'),
        ('"pair"', '"equal"', "used twice"),
        ("[universe]", '[universe]\nexclude = ["A"]', "universe.exclude leaves out"),
        ("[universe]", '[universe]\nexclude = [{ ticker = "A", dat = 1 }]', "did you mean `date`"),
        ('"store"', '"."', "neither a store nor an empty folder"),
        ('"store"', "store", "line 3"),
    ],
)
def test_a_wrong_config_names_the_key_and_the_fix(tmp_path, old, new, message):
    project = Project(tmp_path, random_prices(days=5))
    project.edit(old, new)
    outcome = project("run")
    assert message in outcome.err
    assert outcome.status == (1 if new == '"."' else 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_reads(tmp_path, encoding):
    project = Project(tmp_path, random_prices(days=5))
    project.config.write_text(CONFIG, encoding, newline="\r\n")
    assert "lower estimate.window_size" in project("run").out


def test_the_starter_config_runs_and_is_never_overwritten(tmp_path):
    config = tmp_path / "pelve.toml"
    assert "pelve init" in pelve("run", "-c", config).err
    assert pelve("init", "-c", config).status == 0
    assert "pelve run" in pelve("show", "-c", config).err
    random_prices(days=520).write_csv(tmp_path / "prices.csv")
    assert pelve("run", "-c", config).status == 0
    assert {row["name"] for row in pelve("show", "-c", config, "--json").json} == {"All", "equal"}
    assert pelve("init", "-c", config).status == 2


def test_show_gives_the_last_day_up_to_the_one_asked_for(project):
    stored = project.table("sector_risk").filter(sector="Oil", method="empirical")
    assert f"{stored['pelve'][-1]:.2f}" in project("show").out
    assert "no results on 2022-01-02" in project("show", "--date", "2022-01-02").out
    rows = project("show", "--date", "2022-01-02", "--table", "assets", "--json").json
    assert {row["date"] for row in rows} == {"2021-12-31"}
    assert "choose a date from 2021-03-24" in project("show", "--date", "2020-01-01").err


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_show_exports_what_is_stored(project, tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    assert project("show", "--table", "assets", "--history", "--output", path).status == 0
    read = pl.read_parquet(path) if suffix == "parquet" else pl.read_csv(path, try_parse_dates=True)
    assert_frame_equal(read, project.table("asset_risk"), check_row_order=False, check_dtypes=False)
    assert project("show", "--output", tmp_path / "out.xls").status == 2


@pytest.mark.slow
def test_the_demo_runs_twice_and_overwrites_nothing(tmp_path):
    first, second = (pelve("demo", tmp_path / "demo") for _ in range(2))
    assert first.status == 0
    assert first.out == second.out
    assert all(text in first.out for text in (str(tmp_path / "demo"), "Energy", "S&P 500", "2.72"))
    (tmp_path / "pelve.toml").write_text("mine")
    assert pelve("demo", tmp_path).status == 2
    assert (tmp_path / "pelve.toml").read_text() == "mine"


def test_the_sample_is_small():
    assert len(files("pelve_jobs").joinpath("sample/prices.parquet").read_bytes()) < 600_000


@pytest.mark.parametrize("command", ["show", "backtest"])
def test_an_export_never_overwrites_an_input(project, command):
    before = (project.folder / "prices.csv").read_bytes()
    assert project(command, "--output", project.folder / "prices.csv").status == 2
    assert (project.folder / "prices.csv").read_bytes() == before
