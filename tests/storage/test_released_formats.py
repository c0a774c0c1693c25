"""Stores as releases wrote them. Each archive holds a config, made-up prices and one run."""

import itertools
import json
import re
import shutil
from pathlib import Path

import duckdb
import polars as pl
import pyarrow.dataset
import pytest
from deltalake import DeltaTable
from polars.testing import assert_frame_equal

from pelve_storage import _delta
from pelve_storage._tables import SCHEMAS
from project import RESULTS, Project

VERSIONS = (1, 3)  # format 2 was never released
# This release computes intervals differently, so the archives' are only compared with their files.
INTERVAL = ("std_error", "lower", "upper")


def unpacked(folder, version):
    project = Project(folder)
    shutil.unpack_archive(Path(__file__).with_name(f"format-{version}.zip"), folder)
    return project


def add_a_day(project):
    """The old prices stay as the archive has them, since processors differ in the last digit."""
    prices = pl.read_csv(project.folder / "prices.csv", try_parse_dates=True)
    last = prices.filter(pl.col("date") == pl.max("date"))
    day = last.select(pl.col("date").dt.add_business_days(1), "ticker", pl.col("price") * 0.99)
    project.set_prices(pl.concat([prices, day]))


@pytest.mark.parametrize("version", VERSIONS)
def test_a_released_store_opens_whole_and_goes_on(tmp_path, version):
    project = unpacked(tmp_path / "old", version)
    fresh = project.twin(tmp_path / "fresh")
    fresh.run()
    first_run = {name: project.table(name) for name in SCHEMAS.keys() - {"runs", "alerts"}}
    for name in ("prices", *RESULTS):
        # Columns that are newer than the archive are null in it.
        new, old = (
            rows.drop("likely_errors", *INTERVAL, strict=False)
            for rows in (fresh.table(name), first_run[name])
        )
        assert old.height
        archived = pl.read_delta(project.store.path / name)
        assert_frame_equal(first_run[name][archived.columns], archived, check_row_order=False)
        assert_frame_equal(old, new, rel_tol=1e-9, abs_tol=1e-13)
    for name in SCHEMAS.keys() - {"runs"}:
        assert project.table(name).schema == SCHEMAS[name]
    assert project("check").status == project("show").status == 0

    for each in (project, fresh):
        add_a_day(each)
        assert each.run()["restated_tickers"] == []
    project.assert_same_results(fresh)
    for name, rows in first_run.items():
        assert_frame_equal(project.table(name, run=1), rows, check_row_order=False)
        assert pl.read_delta(project.store.path / name).schema == SCHEMAS[name]


@pytest.mark.slow
def test_a_released_book_keeps_its_holdings_and_results(tmp_path):
    project = unpacked(tmp_path, 3)
    before = {name: project.table(name) for name in ("holdings", "book_risk", "position_risk")}
    add_a_day(project)
    project.run()
    for name, rows in before.items():
        assert rows.height
        kept = project.table(name).filter(pl.col("date") <= rows["date"].max())
        assert_frame_equal(*(t.drop(INTERVAL, strict=False) for t in (kept, rows)), rel_tol=1e-9)


def test_a_released_book_can_be_renamed_in_the_run_that_migrates_it(tmp_path):
    project = unpacked(tmp_path, 3)
    before = project.table("book_risk")
    name, path = re.search(
        r'name = "(\w+)"\npositions = "(.+)"', project.config.read_text()
    ).groups()
    project.edit(f'name = "{name}"', 'name = "renamed"')
    (tmp_path / path).unlink()
    project.run(3)
    columns = "date", "value", "expected_shortfall"
    assert_frame_equal(project.table("book_risk").select(columns), before.select(columns))
    assert json.loads((project.store.path / "format.json").read_text()) == {"format_version": 4}


@pytest.mark.filterwarnings("ignore:The pyarrow engine:DeprecationWarning")
@pytest.mark.parametrize("version", VERSIONS)
def test_filtered_reads_through_pandas_arrow_and_duckdb(tmp_path, version):
    project = unpacked(tmp_path, version)
    add_a_day(project)
    project.run()
    for name, column in [
        ("prices", "ticker"),
        ("prices", "date"),
        ("prices", "price"),
        ("sector_risk", "sector"),
        ("tickers", "ticker"),
    ]:
        rows, table = project.table(name), DeltaTable(project.store.path / name)
        value = rows[column][0]
        count, dataset = rows.filter(pl.col(column) == value).height, table.to_pyarrow_dataset()
        assert len(table.to_pandas(filters=[(column, "=", value)])) == count
        assert dataset.to_table(filter=pyarrow.dataset.field(column) == value).num_rows == count
        with duckdb.connect() as database:
            database.register("stored", dataset)
            found = database.execute(f"select * from stored where {column} = ?", [value])
            assert len(found.fetchall()) == count


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_a_migration_survives_a_kill_at_each_write(tmp_path, monkeypatch):
    undisturbed, sync = unpacked(tmp_path / "undisturbed", 1), _delta._sync
    before = undisturbed.table("asset_risk")
    undisturbed.run()
    for failing in itertools.count():
        project, writes = unpacked(tmp_path / str(failing), 1), itertools.count()

        def faulty(path, writes=writes, failing=failing):
            if next(writes) >= failing:
                raise Killed
            sync(path)

        with monkeypatch.context() as patch:
            patch.setattr(_delta, "_sync", faulty)
            try:
                project.run()
                break
            except Killed:
                pass
        assert_frame_equal(project.table("asset_risk", run=1), before)
        project.run()
        project.assert_same_results(undisturbed, ("prices", *RESULTS))
        assert project("check").status == 0
    assert failing > len(SCHEMAS)


def test_migration_gives_the_old_prices_a_checksum(tmp_path):
    project = unpacked(tmp_path, 1)
    project.run()
    for uri in DeltaTable(project.store.path / "prices").file_uris():
        path = Path(uri)
        pl.read_parquet(path).with_columns(pl.col("price").reverse()).write_parquet(path)
        assert re.fullmatch(r"run-000002-\w+-\w{8}", path.stem)
        assert path.name in project("check").out
