"""One file of a sound store is damaged. The right results are those of an undamaged copy."""

import itertools
import json
import shutil
import threading
from datetime import UTC, datetime, timedelta
from operator import methodcaller

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pelve_storage import Store, StoreError
from pelve_storage.engine import SCHEMAS, RunRecord, RunWriter, Salvage, copy_holdings, writer_lock
from project import RESULTS, Project, cell, day, random_prices, scaled
from stores import prices, write

PRICES = random_prices(days=101)


def until(index):
    return PRICES.filter(pl.col("date") <= day(PRICES, index))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A store after two runs with the next day's file in place, and that store after a third."""
    before = Project(tmp_path_factory.mktemp("before"))
    for index in (98, 99):
        before.set_prices(until(index))
        before.run()
    before.set_prices(PRICES)
    after = before.copy(tmp_path_factory.mktemp("after"))
    after.run()
    return before, after


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)


HARMS = {
    "cut": cut,
    "flip": flip,
    "empty": lambda p: p.write_bytes(b""),
    "lose": lambda p: p.unlink(),
}


def harm(project, pattern, how):
    path = max(project.store.path.glob(pattern))
    HARMS[how](path)
    return path.name


@pytest.mark.parametrize(
    ("pattern", "how", "heals_unasked"),
    [
        ("prices/run-000002*", "cut", False),
        ("prices/run-000001*", "flip", False),
        ("asset_risk/run-000001*", "lose", True),
        ("sector_risk/run-000002*", "cut", True),
        ("tickers/run-000002*", "empty", True),
        ("runs/run-000002*", "cut", False),
        ("prices/_delta_log/*.json", "lose", True),
        ("asset_risk/_delta_log/*.json", "empty", True),
        ("runs/_delta_log/*.json", "lose", True),
        ("runs/_delta_log/*.json", "cut", True),
        ("manifest.json", "cut", True),
        ("format.json", "lose", True),
    ],
)
def test_damage_is_named_and_healed(sound, tmp_path, pattern, how, heals_unasked):
    project = sound[0].copy(tmp_path)
    assert project("check").status == 0
    name = harm(project, pattern, how)
    checked = project("check")
    assert checked.status == 1
    assert name in checked.out
    outcome = project("run")
    assert name in outcome.out + outcome.err
    assert "Traceback" not in outcome.err
    assert outcome.status == (0 if heals_unasked else 1)
    if not heals_unasked:
        assert "pelve check --repair" in outcome.err
        assert project("check", "--repair").status == 0
    assert project("check").status == 0
    project.assert_same_results(sound[1], ("prices", "tickers", *RESULTS))
    assert pl.read_delta(project.store.path / "prices").height == PRICES.height


def test_a_repair_says_which_prices_are_lost_and_keeps_the_file(sound, tmp_path):
    project = sound[0].copy(tmp_path)
    (project.folder / "prices.csv").unlink()
    name = harm(project, "prices/run-000002*", "cut")
    outcome = project("check", "--repair")
    assert outcome.status == 3
    assert f"5 rows of prices from {day(PRICES, 99)}" in outcome.out
    assert (project.store.path / "damaged/prices" / name).exists()
    assert_frame_equal(project.table("asset_risk"), sound[0].table("asset_risk", run=1))


@pytest.mark.parametrize("source", [PRICES, PRICES.filter(pl.col("date") > day(PRICES, 94))])
def test_a_repair_finds_prices_in_the_files_of_earlier_runs(sound, tmp_path, source):
    project = sound[1].copy(tmp_path)
    for corrected in (scaled(PRICES, cell("A", day(PRICES, 50)), 1.01), PRICES):
        project.set_prices(corrected)
        project.run()
    project.set_prices(source)
    for path in project.store.path.glob("prices/run-000005*"):
        cut(path)
    repair = project("check", "--repair")
    if source.height == PRICES.height:
        assert repair.status == 0
        project.assert_same_results(sound[1], ("prices", *RESULTS))
    else:  # the older files hold the price that was corrected, which must not come back
        assert (repair.status, "Lost: 1 rows of prices" in repair.out) == (3, True)
        others = sound[1].table("prices").filter(~cell("A", day(PRICES, 50)))
        assert_frame_equal(project.table("prices"), others)


def holdings(values):
    rows = [(day(PRICES, n), "fund", "A", value) for n, value in values.items()]
    rows = pl.DataFrame(rows, ["date", "portfolio", "ticker", "value"], orient="row")
    return pl.concat([SCHEMAS["holdings"].to_frame(), rows], how="diagonal_relaxed")


@pytest.mark.parametrize("keep", [0, 30])
@pytest.mark.parametrize("newest_copy", ["kept", "lost"])
def test_a_repair_revives_no_corrected_or_withdrawn_holdings(tmp_path, keep, newest_copy):
    """Run 2 corrects day 10 and withdraws day 20. With `keep` 0, only copies are left of run 1."""

    def run(change, repair=False):
        with writer_lock(tmp_path):
            writer, now = RunWriter(tmp_path, repair=repair), datetime.now(UTC)
            writer.delete_expired()
            result = change(writer)
            writer.commit(RunRecord(now, now, "ok", "", "{}"), timedelta(keep))
        return result

    def store(writer, rows, changed):
        copy_holdings(tmp_path, writer.run, holdings(changed))
        writer["holdings"].replace(holdings(rows))

    first = {10: 1.0, 12: 2.0, 20: 3.0, 21: 4.0}
    run(lambda writer: store(writer, first, first))
    run(lambda writer: store(writer, {10: 9.0, 12: 2.0, 21: 4.0}, {10: 9.0}))
    for _ in range(0 if keep else 3):
        run(lambda _: None)
    for path in tmp_path.glob("holdings/run-000002*"):
        cut(path)
    if newest_copy == "lost":
        next(tmp_path.glob("set-aside/holdings-of-run-2-*")).unlink()
    losses = run(lambda writer: Salvage(writer).losses(), repair=True)
    values = Store(tmp_path).scan("holdings").collect().sort("date")["value"].to_list()
    expected = ([9, 2, 4], []) if newest_copy == "kept" else ([2, 4], ["holdings"])
    assert (values, list(losses)) == expected


@pytest.mark.parametrize("how", ["empty", "lose"])
def test_a_damaged_checkpoint_is_named_and_every_run_kept(tmp_path, how):
    for number in range(21):
        write(tmp_path, number, lambda table, number=number: table.append(prices(number)))
    [checkpoint] = tmp_path.glob("prices/_delta_log/*.checkpoint.parquet")
    HARMS[how](checkpoint)
    with pytest.raises(StoreError, match=checkpoint.name):
        Store(tmp_path).scan("prices")
    write(tmp_path, 21, lambda table: table.append(prices(21)))
    assert pl.read_delta(tmp_path / "prices").height == 22
    assert Store(tmp_path).scan("prices", run=3).collect().height == 3


def test_a_damaged_ledger_sends_its_failure_once(sound, tmp_path, web, monkeypatch):
    monkeypatch.setenv("PELVE_ALERT_URLS", f"json://{web.address}")
    project = sound[0].copy(tmp_path)
    name = harm(project, "runs/run-000001*", "cut")
    assert [project("run").status for _ in range(3)] == [1, 1, 1]
    assert [name in json.loads(body)["message"] for body in web.posted] == [True]
    assert project("check", "--repair").status == 0
    assert "CLEARED job" in web.posted[-1]


def test_a_backup_is_whole_and_goes_on(sound, tmp_path):
    project = sound[0].twin(tmp_path)
    assert sound[0]("backup", project.store.path).status == 0
    assert "overwrites nothing" in sound[0]("backup", project.store.path).err
    assert project.table("prices", run=1).height == until(98).height
    assert project.run()["run"] == 3
    project.assert_same_results(sound[1])


def test_backups_are_consistent_while_runs_commit_and_expire(sound, tmp_path):
    project = sound[0].twin(tmp_path / "live")
    done = threading.Event()

    def run_after_run():
        for number in itertools.takewhile(lambda _: not done.is_set(), itertools.count(1)):
            rows = prices(0, float(number))
            write(project.store.path, number, methodcaller("replace", rows), keep=0)

    write(project.store.path, 0, lambda table: table.append(prices(0, 0.0)))
    writer = threading.Thread(target=run_after_run)
    writer.start()
    try:
        for _ in range(5):
            assert project("backup", tmp_path / "copy").status == 0
            copy = Store(tmp_path / "copy")
            assert copy.scan("prices").collect()["price"].item() == copy.last_run() - 1
            assert pl.read_delta(copy.path / "prices").height == 1
            shutil.rmtree(copy.path)
    finally:
        done.set()
        writer.join()


def test_a_path_with_percent_signs_works(sound, tmp_path):
    project = sound[0].copy(tmp_path / "risk%20desk [1]")
    project.run()
    project.assert_same_results(sound[1])
    assert [path.name for path in tmp_path.iterdir()] == ["risk%20desk [1]"]
