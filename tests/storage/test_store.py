"""The store alone: ledger, versions, retention and compaction."""

import json
import subprocess
import sys

import polars as pl
import pytest
from deltalake import DeltaTable
from polars.testing import assert_frame_equal

from pelve_storage import FORMAT_VERSION, Store, StoreError
from pelve_storage._tables import SCHEMAS
from stores import prices, write


def test_tables_open_as_plain_delta(tmp_path):
    write(tmp_path, 0, lambda table: table.append(pl.concat([prices(0), prices(500, 2.0)])))
    for name, schema in SCHEMAS.items():
        assert pl.scan_delta(tmp_path / name).collect().schema == schema
    found = pl.scan_delta(tmp_path / "prices").filter(pl.col("price") > 1, ticker="A").collect()
    assert_frame_equal(found, prices(500, 2.0))
    assert pl.DataFrame(DeltaTable(tmp_path / "prices").scan().read_all())["price"].sum() == 3


def test_an_earlier_run_stays_readable(tmp_path):
    write(tmp_path, 0, lambda table: table.append(prices(0)))
    write(tmp_path, 1, lambda table: table.replace(prices(0, 2.0)))
    store = Store(tmp_path)
    assert [store.scan("prices", run=run).collect()["price"].item() for run in (1, 2, None)] == [
        1,
        2,
        2,
    ]
    with pytest.raises(StoreError, match="no run 3; choose a finished run from 1 to 2"):
        store.scan("prices", run=3)


def test_a_run_without_its_ledger_row_is_unseen_and_undone(tmp_path):
    write(tmp_path, 0, lambda table: table.append(prices(0)))
    # As a kill just before the ledger's commit leaves it.
    manifest = (tmp_path / "manifest.json").read_bytes()
    write(tmp_path, 1, lambda table: table.replace(prices(0, 2.0)))
    max((tmp_path / "runs/_delta_log").glob("*.json")).unlink()
    (tmp_path / "manifest.json").write_bytes(manifest)
    assert_frame_equal(Store(tmp_path).scan("prices").collect(), prices(0))
    write(tmp_path, 1, lambda table: None)
    assert_frame_equal(pl.read_delta(tmp_path / "prices"), prices(0))
    assert len(list((tmp_path / "prices").glob("*.parquet"))) == 1


@pytest.mark.slow
def test_retention_and_compaction_bound_the_files(tmp_path):
    for number in range(130):
        write(tmp_path, number, lambda table, n=number: table.append(prices(n)), keep=5)
        assert len(list((tmp_path / "prices").rglob("*"))) < 100
        assert len(list((tmp_path / "runs").rglob("*"))) < 80
    store = Store(tmp_path)
    for run in range(125, 131):
        assert store.scan("prices", run=run).collect()["date"].unique().len() == run
    assert (
        pl.read_delta(tmp_path / "prices").height == pl.read_delta(tmp_path / "runs").height == 130
    )
    with pytest.raises(StoreError, match="retention"):
        store.scan("prices", run=124)


def test_a_newer_format_is_refused_untouched(tmp_path):
    write(tmp_path, 0, lambda table: None)
    (tmp_path / "format.json").write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    for use in (lambda: Store(tmp_path), lambda: write(tmp_path, 1, lambda table: None)):
        with pytest.raises(StoreError, match="upgrade pelve-frames"):
            use()


def test_one_writer_at_a_time_and_no_lock_after_a_kill(tmp_path):
    write(tmp_path, 0, lambda table: table.append(prices(0)))
    hold = (
        "import sys, pathlib; from pelve_storage._lock import writer_lock\n"
        "with writer_lock(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(StoreError, match="is writing"):
            write(tmp_path, 1, lambda table: None)
        assert Store(tmp_path).scan("prices").collect().height == 1
        holder.kill()
    write(tmp_path, 1, lambda table: None)
    assert Store(tmp_path).last_run() == 2
