"""Another tool's OPTIMIZE and VACUUM. The right rows are those that the store held before."""

import os

import numpy as np
import polars as pl
import pytest
from deltalake import DeltaTable
from polars.testing import assert_frame_equal

from pelve_storage import Store, StoreError
from pelve_storage._digest import combined, digest
from pelve_storage._survey import Survey
from pelve_storage.engine import SCHEMAS, back_up
from project import RESULTS, Project, day, random_prices
from stores import prices, write


def vacuum(table):
    DeltaTable(table).vacuum(0, dry_run=False, enforce_retention_duration=False)


def compact(table):
    DeltaTable(table).optimize.compact()


def add(path, number):
    write(path, number, lambda table: table.append(prices(number, number + 1.0)))


def stored(path):
    return Store(path).scan("prices").collect().sort("date")["price"].to_list()


@pytest.fixture
def path(tmp_path):
    for number in range(3):
        add(tmp_path / "store", number)
    return tmp_path / "store"


def test_the_digest_ignores_order_files_and_empty_columns_but_no_value():
    rows = random_prices(days=20)
    parts = rows.sample(fraction=1, shuffle=True, seed=0).iter_slices(7)
    assert combined(map(digest, parts)) == digest(rows.with_columns(new=None)) == digest(rows)
    price = pl.col("price")
    changes = [price.reverse(), -price, pl.lit(np.nextafter(rows["price"], 0)).alias("price")]
    changes += [pl.col("ticker").reverse(), pl.col("date").reverse(), price.shift()]
    assert len({digest(rows), *(digest(rows.with_columns(change)) for change in changes)}) == 7


def test_the_digest_is_part_of_the_format():
    """The value is the first that was computed. Stores hold such values, so it must not change."""
    assert digest(prices(0, 1.5)) == 0x856CFAA9FF38F0B


@pytest.mark.parametrize("table", ["prices", "runs"])
def test_a_compaction_is_read_at_once_and_adopted_each_time(path, tmp_path, table):
    for count in (3, 4):
        compact(path / table)
        vacuum(path / table)
        assert stored(path) == list(range(1, count + 1))
        assert Survey(path, thorough=True).damage() == []
        assert back_up(path, tmp_path / str(count)) == count
        for each in (path, tmp_path / str(count)):
            add(each, count)
            assert pl.read_delta(each / table).height == len(stored(each)) == count + 1
    vacuum(path / table)
    assert Survey(path, thorough=True).damage() == []


def delete(table):
    DeltaTable(table).delete("price = 2")


def update(table):
    DeltaTable(table).update({"price": "5.0"}, predicate="price = 2")


def forge(table):
    """The log says that no row has changed, but one has."""
    [file] = DeltaTable(table).file_uris()
    size, rows = os.path.getsize(file), pl.read_parquet(file)  # noqa: PTH202
    rows.with_columns(pl.col("price").reverse()).write_parquet(file)
    entry = max((table / "_delta_log").glob("*.json"))
    new = os.path.getsize(file)  # noqa: PTH202
    entry.write_text(entry.read_text().replace(f'"size":{size}', f'"size":{new}'))


@pytest.mark.parametrize("change", [delete, update, forge])
def test_changed_rows_are_damage(path, change):
    compact(path / "prices")
    change(path / "prices")
    assert stored(path) == [1, 2, 3]
    vacuum(path / "prices")
    with pytest.raises(StoreError, match="is missing"):
        stored(path)
    assert len(Survey(path, thorough=True).of_data["prices"]) == 3


def test_a_delete_from_the_ledger_is_reverted(path):
    DeltaTable(path / "runs").delete("run = 2")
    assert Store(path).runs().height == 3
    add(path, 3)
    assert Store(path).runs()["run"].to_list() == [1, 2, 3, 4]


def test_a_vacuum_alone_only_ends_earlier_runs(path):
    write(path, 3, lambda table: table.replace(prices(0, 9.0)))
    vacuum(path / "prices")
    assert Survey(path, thorough=True).damage() == []
    with pytest.raises(StoreError, match="choose a later run"):
        Store(path).scan("prices", run=3)
    add(path, 4)
    assert stored(path) == [9, 5]


def test_the_job_goes_on_after_every_table_is_compacted(tmp_path):
    rows = random_prices(days=101)
    project = Project(tmp_path / "daily")
    for last in (98, 99):
        project.set_prices(rows.filter(pl.col("date") <= day(rows, last)))
        project.run()
    before = project.table("asset_risk")
    for name in SCHEMAS:
        compact(project.store.path / name)
        vacuum(project.store.path / name)
    assert_frame_equal(project.table("asset_risk"), before)
    assert project("check").status == 0
    project.set_prices(rows.filter(pl.col("date") > day(rows, 90)))
    assert "Adopted another tool's compaction of" in project.run()["message"]
    backfill = project.twin(tmp_path / "backfill")
    backfill.set_prices(rows)
    backfill.run()
    project.assert_same_results(backfill, ("prices", *RESULTS))
    assert project("check").status == 0
