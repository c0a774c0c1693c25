"""The real APScheduler, the exchange's calendar, and `pelve status`."""

import json
import signal
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

import market
from market import DAYS, TODAY, YAHOO_CONFIG, evening, history
from offline import chart
from pelve_jobs._config.loading import load_config
from pelve_jobs._config.sections import Schedule
from pelve_jobs._monitor.scheduler import Monitor, build_scheduler
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._support.stopping import Stop
from pelve_storage.engine import SchedulerLock, StoreBusyError, writer_lock
from project import Project


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def publish(yahoo, day):
    yahoo.replies = {ticker: chart(history(ticker, day)) for ticker in "ABCDE"}


@pytest.mark.parametrize(
    ("exchange", "now", "expected"),
    [
        ("XNYS", "2024-03-08 22:00", "2024-03-11 21:00"),  # clocks go forward
        ("XNYS", "2024-11-01 21:30", "2024-11-04 22:00"),  # and back
        ("XNYS", "2024-11-27 23:00", "2024-11-29 19:00"),  # Thanksgiving, then a half day
        ("XNYS", "2024-12-31 23:00", "2025-01-02 22:00"),
        ("XNYS", "2040-07-03 23:00", "2040-07-05 21:00"),  # past the library's default range
        ("XLON", "2024-03-28 18:00", "2024-04-02 16:30"),  # Easter and a clock change
        ("XSHG", "2040-03-02 12:00", "2040-03-05 08:00"),  # past its list of holidays
    ],
)
def test_runs_are_an_hour_after_the_published_closes(exchange, now, expected):
    assert Exchange(Schedule(exchange=exchange)).next_run(utc(now)) == utc(expected)


def test_the_scheduler_catches_up_fires_after_the_close_and_retries(tmp_path, yahoo):
    project = Project(
        tmp_path, config=YAHOO_CONFIG + "[schedule]\nretry_minutes = 0.002\nretries = 1000"
    )
    config, stop = load_config(project.config), Stop()
    publish(yahoo, TODAY)
    with time_machine.travel(evening(TODAY)) as clock:
        scheduler = build_scheduler(Monitor(project.config, config, stop))
        scheduler.start()
        try:
            wait_for(lambda: project.store.runs().height == 1)
            job = scheduler.get_job("run")
            assert (job.misfire_grace_time, job.coalesce, job.max_instances) == (None, True, 1)
            assert job.next_run_time == evening(TODAY + 1).replace(hour=21)

            yahoo.replies.clear()
            project.config.write_text("a config half way through an edit")
            clock.move_to(job.next_run_time.astimezone(UTC) - timedelta(seconds=0.5))
            scheduler.wakeup()
            wait_for(lambda: project.store.runs().height >= 2)
            publish(yahoo, TODAY + 1)
            wait_for(lambda: project.store.runs()["outcome"][-1] == "ok")
        finally:
            stop.requested = True
            scheduler.shutdown()
    runs = project.store.runs()
    assert runs["outcome"][:2].to_list() == ["ok", "failed"]
    assert runs["as_of"][-1] == DAYS[TODAY + 1]


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.slow
def test_the_scheduler_excludes_another_and_stops_cleanly(tmp_path, yahoo, ending):
    """A ticker is not listed yet, so the signal arrives while a retry is waiting."""
    project = Project(tmp_path, config=YAHOO_CONFIG)
    with market.start(project, TODAY, 100, "schedule", "--log-format", "json") as process:
        try:
            wait_for(lambda: project.store.runs().height)
            refusal = project("schedule")
            assert (refusal.status, "is writing" in refusal.err) == (1, True)
            publish(yahoo, TODAY)
            with time_machine.travel(evening(TODAY)):
                assert project.run()["run"] == 2
            assert project("show").status == 0
            assert project("status", "--json").json["scheduler_running"]
            process.send_signal(ending)
            _, log = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 0
    assert "Stopping" in [json.loads(line)["message"] for line in log.splitlines()]
    assert not project("status", "--json").json["scheduler_running"]


def test_status_is_a_health_check(tmp_path, yahoo):
    project = Project(tmp_path, config=YAHOO_CONFIG)
    friday = next(day for day in range(TODAY, TODAY + 9) if DAYS[day].weekday() == 4)
    publish(yahoo, friday)
    del yahoo.replies["E"]
    with time_machine.travel(evening(friday)) as clock:
        assert project("status").status == 1
        project.run(3)
        clock.move_to(evening(friday + 1))  # Monday's run is due, and still within its grace
        healthy = project("status")
        assert healthy.status == 0
        assert all(text in healthy.out for text in ("Fresh", "E (never)", "17:00 EDT", "partial"))
        clock.shift(timedelta(hours=6))
        stale = project("status", "--json")
        assert (stale.status, stale.json["expected"]) == (1, str(DAYS[friday + 1]))


def test_an_unknown_exchange_is_a_config_error(tmp_path):
    outcome = Project(tmp_path, config=YAHOO_CONFIG + '[schedule]\nexchange = "Mars"')("schedule")
    assert (outcome.status, "schedule.exchange" in outcome.err) == (2, True)


def test_a_store_moved_under_the_scheduler_is_reported_once(tmp_path, yahoo, web, monkeypatch):
    monkeypatch.setenv("PELVE_ALERT_URLS", f"json://{web.address}")
    project = Project(tmp_path, config=YAHOO_CONFIG + "[schedule]\nretries = 0")
    monitor = Monitor(project.config, load_config(project.config), Stop())
    publish(yahoo, TODAY)
    with time_machine.travel(evening(TODAY)):
        monitor()
        project.store.path.rename(tmp_path / "aside")
        for _ in range(3):
            monitor.check_between_runs()
        assert ["moved or deleted" in body for body in web.posted] == [True]
        monitor()
        assert not project.store.path.exists()
        (tmp_path / "aside").rename(project.store.path)
        monitor()
    assert project.store.runs()["outcome"].to_list() == ["ok", "ok"]


class Watching(Stop):
    """Calls a function in place of each of the scheduler's waits."""

    def __init__(self, on_wait):
        super().__init__()
        self._on_wait = on_wait

    def sleep(self, seconds):
        if seconds:
            self._on_wait()


def test_a_run_by_hand_fits_before_a_retry_that_status_announces(tmp_path, yahoo):
    project = Project(tmp_path, config=YAHOO_CONFIG + "[schedule]\nretry_minutes = 7\nretries = 1")
    publish(yahoo, TODAY)
    del yahoo.replies["E"]
    plans = []

    def note_plan():
        status = project("status", "--json").json
        plans.append((datetime.fromisoformat(status["next_run"]), status["next_run_kind"]))

    def by_hand():
        note_plan()
        assert "Next run, a retry:" in project("status").out
        publish(yahoo, TODAY)
        assert project.run()["run"] == 2

    with time_machine.travel(evening(TODAY), tick=False):
        Monitor(project.config, load_config(project.config), Watching(by_hand))()
        note_plan()
    retry, close = evening(TODAY) + timedelta(minutes=7), evening(TODAY + 1).replace(hour=21)
    assert plans == [(retry, "retry"), (close, "close")]
    assert project.store.runs()["outcome"].to_list() == ["partial", "ok", "ok"]


def test_a_scheduled_run_waits_for_one_by_hand_without_using_a_retry(tmp_path, yahoo, caplog):
    project = Project(tmp_path, config=YAHOO_CONFIG + "[schedule]\nretries = 0")
    publish(yahoo, TODAY)
    with time_machine.travel(evening(TODAY)), ExitStack() as by_hand:
        by_hand.enter_context(writer_lock(project.store.path))
        monitor = Monitor(project.config, load_config(project.config), Watching(by_hand.close))
        monitor.check_between_runs()
        monitor()
    assert project.store.runs()["outcome"].to_list() == ["ok"]
    assert "ERROR" not in caplog.text


def test_a_run_by_hand_waits_only_where_a_scheduler_lives(tmp_path):
    lock = SchedulerLock(tmp_path)
    with ExitStack() as scheduled:
        scheduled.enter_context(writer_lock(tmp_path))
        threading.Timer(0.2, scheduled.close).start()
        with writer_lock(tmp_path):
            lock.release()
            with pytest.raises(StoreBusyError), writer_lock(tmp_path):
                pass


def test_the_scheduler_s_lock_follows_a_restored_store(tmp_path):
    store = tmp_path / "store"
    lock = SchedulerLock(store)
    store.rename(tmp_path / "aside")
    lock.renew()
    assert not store.exists()
    store.mkdir()
    lock.renew()
    with pytest.raises(StoreBusyError, match="another `pelve schedule`"):
        SchedulerLock(store)
    lock.release()
