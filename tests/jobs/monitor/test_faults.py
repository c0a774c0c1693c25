"""A run that dies, or meets a full disk, at each of its writes in turn."""

import errno
import itertools
import shutil

import polars as pl
import pytest

from pelve_storage import _delta
from project import CONFIG, RESULTS, Project, cell, day, random_prices, scaled

PRICES = random_prices(days=100)
BOOKS = ("holdings", "received_holdings", "book_risk")


class Killed(BaseException):
    pass


@pytest.mark.parametrize(
    "fault", [Killed(), OSError(errno.ENOSPC, "No space left on device")], ids=["killed", "full"]
)
@pytest.mark.slow
def test_readers_keep_the_last_run_and_the_next_run_heals(tmp_path, monkeypatch, fault):
    start = Project(tmp_path / "start", PRICES.filter(pl.col("date") < day(PRICES, 99)))
    start.config.write_text(CONFIG + '[[portfolio]]\nname = "fund"\npositions = "book.csv"\n')
    book = start.folder / "book.csv"
    book.write_text("ticker,quantity\nA,10\n")
    start.run()
    book.write_text("ticker,quantity\nA,20\n")
    start.set_prices(scaled(PRICES, cell("A", day(PRICES, 95)), 0.5))
    undisturbed = start.copy(tmp_path / "undisturbed")
    undisturbed.run()

    sync = _delta._sync
    for failing in itertools.count():
        project = start.twin(tmp_path / str(failing))
        shutil.copytree(start.store.path, project.store.path)
        writes = itertools.count()

        def faulty(path, writes=writes, failing=failing):
            if next(writes) >= failing:
                raise fault
            sync(path)

        with monkeypatch.context() as patch:
            patch.setattr(_delta, "_sync", faulty)
            try:
                outcome = project("run")
                assert outcome.status == 0 or "the disk is full" in outcome.err
            except Killed:
                pass
        if project.store.last_run() == 2:  # the fault came after the ledger's commit
            break
        project.assert_same_results(start, ("prices", *BOOKS, *RESULTS))
        project.run()
        project.assert_same_results(undisturbed, ("prices", "data_flags", *BOOKS, *RESULTS))
        assert pl.read_delta(project.store.path / "prices").height == PRICES.height
    assert failing > 10
