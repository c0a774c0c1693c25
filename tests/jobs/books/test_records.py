"""No slip loses a book's records. The right results are a backfill's, or quantity times price."""

from datetime import UTC, datetime, time
from unittest import mock

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from time_machine import travel

import pelve_jobs
from literal_book import latest, rates
from project import Project, cell, random_prices, scaled

# These days are all sessions in New York, from Monday 2021-04-12 on.
PRICES = random_prices("AB", 76)
DAYS = PRICES["date"].unique().sort().to_list()
PRICE = {name: latest(PRICES, name) for name in "AB"}
FX = rates(["USD"], DAYS)
DATE = pl.col("date")
CONFIG = """
[source]
kind = "file"
path = "prices.csv"
[report]
refresh = false
[forecast]
enabled = false
[estimate]
window_size = 60
eps = 0.05
[[portfolio]]
name = "fund"
positions = "book.csv"
"""
IN_EUROS = 'currency = "EUR"\nrates = "fx.csv"\n'
slow = pytest.mark.slow


class Killed(BaseException):
    pass


def held(values, currency="USD"):
    rows = [(DAYS[index], "A", value, currency) for index, value in values.items()]
    return pl.DataFrame(rows, ["date", "ticker", "value", "currency"], orient="row")


def undated(value):
    return held({0: value}).drop("date")


def serve(project, index, book=None, prices=PRICES, days=99):
    recent = DATE.is_between(DAYS[max(0, index - days + 1)], DAYS[index])
    project.set_prices(prices.filter(recent))
    FX.filter(recent).write_csv(project.folder / "fx.csv")
    if book is not None:
        book.write_csv(project.folder / "book.csv")
    return project


def start(folder, book, keys="", index=70, prices=PRICES):
    project = serve(Project(folder, config=CONFIG + keys), index, book, prices)
    project.run()
    return project


def values(project):
    rows = project.table("holdings").filter(portfolio="fund")
    return {DAYS.index(day): value for day, value in rows.select("date", "value").rows()}


def assert_like_a_backfill(project, index, book, but=()):
    fresh = serve(project.twin(project.folder / "fresh"), index, book)
    fresh.run()
    for name in ("prices", "asset_risk", "book_risk", "position_risk"):
        assert project.table(name).height
        tables = (each.table(name).drop(but, strict=False) for each in (project, fresh))
        assert_frame_equal(*tables, rel_tol=1e-9, abs_tol=1e-9)


def at(index, hour):
    return travel(datetime.combine(DAYS[index], time(hour), UTC))


@pytest.mark.parametrize("fault", [pytest.param(MemoryError, marks=slow), Killed])
def test_a_run_that_dies_while_computing_keeps_the_days_records(tmp_path, fault):
    wrong = scaled(PRICES, cell("B", DAYS[68]), 1.05)
    project = start(tmp_path, held({70: 1000}), IN_EUROS, prices=wrong)
    before = project.table("prices")
    serve(project, 71, held({71: 5000}), days=9)
    dying = mock.patch("pelve_jobs._pipeline.update.update_forecasts", side_effect=fault)
    with dying, pytest.raises(fault):
        pelve_jobs.run(project.config)
    assert_frame_equal(project.table("prices"), before)
    if fault is MemoryError:  # the ledger's row for the failure names the records too
        (project.store.path / "manifest.json").unlink()
    assert serve(project, 72, held({72: 2000}), days=1).run()["restated_tickers"] == ["B"]
    assert_like_a_backfill(project, 72, held({70: 1000, 71: 5000, 72: 2000}))
    assert project("check").status == 0


@pytest.mark.parametrize("dated", [True, pytest.param(False, marks=slow)])
def test_an_outage_of_prices_keeps_holdings_and_rates(tmp_path, dated):
    sizes = {70: 1000, 71: 5000, 72: 3000, 73: 2000}
    file = (lambda i: held({i: sizes[i]})) if dated else (lambda i: undated(sizes[i]))
    project = start(tmp_path, file(70), IN_EUROS)
    for index in (71, 72):
        serve(project, index, file(index), days=1)
        (tmp_path / "prices.csv").unlink()
        assert project("run").status == 2
    serve(project, 73, file(73), days=1).set_prices(PRICES.filter(DAYS[73] >= DATE))
    project.run()
    assert_like_a_backfill(project, 73, held(sizes))


def test_undated_holdings_are_dated_by_the_exchanges_clock(tmp_path):
    with at(70, 22):
        project = start(tmp_path, undated(900))
    with at(70, 23):  # a correction on the same evening
        serve(project, 70, undated(1000)).run()
    with at(71, 17):  # the next day's, before its close
        assert "wait for the prices" in serve(project, 70, undated(5000)).run()["message"]
    assert values(project) == {70: 1000}
    with at(73, 22):
        serve(project, 73, undated(2000)).run()
    assert values(project) == {70: 1000, 71: 5000, 73: 2000}
    with at(74, 12):
        serve(project, 73, undated(2500)).run(0, "--restate-holdings")
    assert values(project) == {70: 1000, 71: 5000, 73: 2500}


def test_a_mistyped_currency_neither_deletes_nor_mislabels_rates(tmp_path):
    project = start(tmp_path, held({70: 1000}), IN_EUROS)
    serve(project, 70, days=5).edit('"EUR"', '"GBP"')
    assert "those stored for EUR" in project.run(3)["message"]
    project.edit('"GBP"', '"EUR"')
    project.run()
    for name in ("exchange_rates", "book_risk"):
        assert_frame_equal(project.table(name), project.table(name, run=1))


def test_a_book_keeps_its_history_through_a_typo_an_absence_and_a_new_name(tmp_path):
    project, sizes = start(tmp_path, held({70: 1000}), IN_EUROS), {70: 1000, 71: 2000, 72: 3000}
    project.edit('"fund"', '"fnud"')
    serve(project, 71, held({71: 2000}), days=3).run()
    assert project.table("book_risk")["portfolio"].to_list() == ["fnud"] * 2
    project.config.write_text(CONFIG.partition("[[")[0])
    assert "'fnud' has left the config" in project.run()["message"]
    project.config.write_text(CONFIG + IN_EUROS)
    serve(project, 72, held({72: 3000}), days=3).run()
    assert_like_a_backfill(project, 72, held(sizes))


@pytest.mark.parametrize(
    ("bad", "value", "currency"),
    [
        (71, 1e3, "EUR"),
        *(pytest.param(*c, marks=slow) for c in ((70, 1e3, "EUR"), (71, 1e300, "USD"))),
    ],
)
def test_a_day_that_cannot_be_used_is_skipped_and_named(tmp_path, bad, value, currency):
    book = pl.concat(
        held({i: value}, currency) if i == bad else held({i: 1e3}) for i in (70, 71, 72)
    )
    project = start(tmp_path, book.head(1))
    serve(project, 71, book[1]).run(3)
    assert str(DAYS[bad]) in serve(project, 72, book[2]).run()["message"]
    assert_like_a_backfill(project, 72, book.remove(date=DAYS[bad]), but="doubts")
    assert project.table("holdings").height == 3


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ({69: 1, 70: 9, 72: 2}, {69: 1, 71: 9, 72: 2}),
        pytest.param({69: 1, 70: 2, 72: 9}, {69: 1, 70: 2, 71: 9}, marks=slow),
        pytest.param({68: 9, 70: 2, 72: 1}, {69: 9, 70: 2, 72: 1}, marks=slow),
    ],
)
def test_restating_withdraws_a_misdated_day(tmp_path, wrong, right):
    project = start(tmp_path, held(wrong), index=72)
    assert "--restate-holdings" in serve(project, 72, held(right)).run()["message"]
    assert wrong.keys() <= values(project).keys()
    project.run(0, "--restate-holdings")
    assert_like_a_backfill(project, 72, held(right))


def test_a_day_of_a_daily_file_is_withdrawn_by_name(tmp_path):
    project = start(tmp_path, held({69: 1, 70: 9}), index=71)
    serve(project, 71, held({71: 9}))
    assert project("run", "--withdraw-holdings", DAYS[70]).status == 2
    project.run(0, "--withdraw-holdings", f"fund={DAYS[70]}")
    assert_like_a_backfill(project, 71, held({69: 1, 71: 9}))


@pytest.mark.parametrize("column", ["price", pytest.param("value", marks=slow)])
def test_a_corrected_price_in_the_holdings_reaches_the_past(tmp_path, column):
    amounts = [PRICE["A"](day) * (10 if column == "value" else 1) for day in DAYS[68:71]]
    right = pl.DataFrame({"date": DAYS[68:71], "ticker": "A", "quantity": 10, column: amounts})
    project = start(tmp_path, right.with_columns(pl.col(column) * pl.Series([1, 10, 1])))
    serve(project, 70, right).run()
    assert_like_a_backfill(project, 70, right)


@pytest.mark.parametrize(
    ("days", "split"), [(99, 3), *(pytest.param(*c, marks=slow) for c in ((99, 1), (9, 3)))]
)
def test_a_corrected_price_in_the_source_reaches_quotes_and_a_split_does_not(tmp_path, days, split):
    book = pl.DataFrame({"date": DAYS[68:72], "ticker": "A", "quantity": [10, 10, 10, 10 * split]})
    project = start(tmp_path, book.head(3), prices=scaled(PRICES, cell("A", DAYS[69]), 1.2))
    serve(project, 71, book, scaled(PRICES, pl.col("ticker") == "A", 1 / split), days).run()
    expected = [10 * PRICE["A"](day) for day in DAYS[68:72]]
    assert project.table("book_risk")["value"].to_list() == pytest.approx(expected, rel=1e-9)


def test_a_replay_uses_nothing_later_and_never_rolls_back(tmp_path):
    book = held({70: 1000, 71: 2000, 74: 3000})
    limit = "limits = { expected_shortfall = 1 }\n"
    project = serve(Project(tmp_path, config=CONFIG + IN_EUROS + limit), 75, book)
    assert pelve_jobs.run(project.config, as_of=DAYS[70])["as_of"] == DAYS[70]
    assert project.run(0, "--as-of", DAYS[72])["message"] == ""
    for name in ("prices", "holdings", "exchange_rates", "alerts"):
        assert project.table(name)["date"].max() <= DAYS[72]
    assert "stale" not in project.table("alerts")["rule"]
    for day, cause in ((DAYS[71], "store.path"), ("2999-01-04", "future"), ("May", "2024-01-31")):
        outcome = project("run", "--as-of", day)
        assert (outcome.status, cause in outcome.err) == (2, True)
    assert project.store.runs().height == 2
    assert_like_a_backfill(project, 72, book.head(2))


def test_a_store_that_is_gone_raises_an_alert_and_starts_anew_only_if_asked(
    tmp_path, web, monkeypatch
):
    monkeypatch.setenv("PELVE_ALERT_URLS", f"json://{web.address}")
    project = start(tmp_path, held({70: 1000}))
    assert project("run", "--new-store").status == 2
    project.store.path.rename(tmp_path / "elsewhere")
    project.store.path.mkdir()  # as an unmounted volume looks
    for command in ("run", "run", "schedule"):
        outcome = project(command)
        assert (outcome.status, "--new-store" in outcome.err) == (1, True)
    assert ["moved or deleted" in body for body in web.posted].count(True) == 1
    assert not list(project.store.path.iterdir())
    assert project.run(0, "--new-store")["run"] == 1


def test_a_morning_correction_shifts_no_later_day_and_a_replay_replaces_none(tmp_path):
    with at(71, 12):
        project = start(tmp_path, undated(900))
    with at(71, 13):
        serve(project, 70, undated(1000)).run()
    with at(72, 12):
        serve(project, 71, undated(2000)).run(0, "--as-of", DAYS[70], "--restate-holdings")
        assert values(project) == {70: 1000}
        project.run()
    assert values(project) == {70: 1000, 71: 2000}


def test_a_late_day_is_added_and_a_differing_one_is_kept_for_restating(tmp_path):
    project = start(tmp_path, held({69: 1, 71: 3}), index=72)
    assert "late holdings" in serve(project, 72, held({69: 9, 70: 2})).run()["message"]
    assert values(project) == {69: 1, 70: 2, 71: 3}
    serve(project, 72, held({72: 4})).run(0, "--restate-holdings")
    assert values(project) == {69: 9, 70: 2, 71: 3, 72: 4}


@slow
@pytest.mark.parametrize(
    ("book", "flags"),
    [({69: 1, 70: 2}, []), ({70: 2}, ["--withdraw-holdings", f"fund={DAYS[69]}"])],
)
def test_restating_leaves_out_a_refused_day_that_was_taken_back(tmp_path, book, flags):
    project = start(tmp_path, held({69: 1, 70: 2}))
    serve(project, 70, held({69: 9})).run()
    serve(project, 70, held(book)).run(0, *flags)
    serve(project, 70, held({70: 2})).run(0, "--restate-holdings")
    assert values(project) == {69: 1, 70: 2}
    assert project.table("received_holdings")["value", "status"].rows() == [(9, "superseded")]


@pytest.mark.parametrize("wrong", ["source", pytest.param("file", marks=slow)])
def test_a_day_that_is_refused_for_its_unit_is_taken_once_the_source_agrees(tmp_path, wrong):
    def book(index, factor=1):
        price = factor * PRICE["A"](DAYS[index]) / 100
        return held({index: None}, "GBP").drop("value").with_columns(quantity=10, price=price)

    pence = PRICES.with_columns(currency=pl.lit("GBp"))
    project = start(tmp_path, book(70), prices=pence)
    if wrong == "source":
        serve(project, 71, book(71), scaled(pence, cell("A", DAYS[71]), 0.01)).run(3)
    else:
        serve(project, 71, book(71, 100), pence).run(3, "--restate-holdings")
    assert list(values(project)) == [70]
    serve(project, 72, book(72), pence).run()
    assert list(values(project)) == ([70, 71, 72] if wrong == "source" else [70, 72])
    assert project.table("received_holdings").height == (wrong == "file")


def test_a_row_in_the_future_blocks_no_other_day(tmp_path):
    slip = held({71: 9}).with_columns(pl.col("date").dt.offset_by("10y"))
    project = serve(Project(tmp_path, config=CONFIG), 71, pl.concat([held({70: 1, 71: 2}), slip]))
    with at(71, 22):
        assert str(slip["date"][0]) in project.run(3)["message"]
    assert values(project) == {70: 1, 71: 2}


@pytest.mark.parametrize(("typo", "status"), [("USD", 0), pytest.param("GBP", 3, marks=slow)])
def test_a_mistyped_currency_loses_no_rate_of_a_one_day_file(tmp_path, typo, status):
    project = start(tmp_path, held({70: 1000}), IN_EUROS)
    serve(project, 71, held({71: 1000}), days=1).edit('"EUR"', f'"{typo}"')
    project.run(status)
    stored = project.table("exchange_rates").filter(base="EUR")["rate"].to_list()
    assert stored == FX.filter(pl.col("date") <= DAYS[71])["rate"].to_list()


@slow
def test_the_step_that_corrects_a_currency_leaves_prices_alone(tmp_path):
    project = start(tmp_path, held({70: 1000}), IN_EUROS.replace("EUR", "GBP"))
    serve(project, 71, held({71: 1000}), days=5).edit("GBP", "EUR")
    assert "--restate-holdings" in project.run(3)["message"]
    project("run", "--restate-holdings")
    assert project.table("exchange_rates").filter(base="EUR").height == 5
    assert project.table("prices").height == 2 * 72


def day_of_books(project, index, files, status=0, *flags):
    """Run with each named book reading its file. The file `1` has a value of 1, and `2` of 2."""
    books = (f'[[portfolio]]\nname = "{n}"\npositions = "{f}.csv"\n' for n, f in files.items())
    project.config.write_text(CONFIG.partition("[[")[0] + "".join(books))
    for file in (1, 2):
        held({index: file}).write_csv(project.folder / f"{file}.csv")
    serve(project, index).run(status, *flags)


BOTH = {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([({"a": 2}, 3), (BOTH, 0)], {"a": [1, 1], "b": [2, 2, 2]}),
        ([({"b": 1, "c": 2}, 0)], {"b": [1, 1], "c": [2, 2]}),
        *(
            pytest.param(*case, marks=slow)
            for case in (
                ([({"b": 2}, 0), ({"a": 2}, 3), (BOTH, 0)], {"a": [1, 1], "b": [2] * 4}),
                ([({"a": 2, "b": 1}, 0), (BOTH, 0)], {"a": [1] * 3, "b": [2] * 3}),
                ([({"x": 9, "b": 2}, 3), ({"x": 1, "b": 2}, 0)], {"x": [1, 1]}),
                ([({"a": 2, "b": 2}, 3), (BOTH, 0)], {"a": [1, 1], "b": [2] * 3}),
                ([({"a": 2}, 3), ({"a": 2}, 0, "--restate-holdings")], {"a": [1, 2]}),
            )
        ),
    ],
    ids=["another's name", "a chain", "an absence", "a swap", "no file", "another's file", "meant"],
)
def test_no_change_of_names_gives_a_book_anothers_past(tmp_path, steps, expected):
    project = Project(tmp_path, config=CONFIG)
    for index, step in enumerate([(BOTH, 0), *steps], 70):
        day_of_books(project, index, *step)
    rows = project.table("holdings")
    assert {name: rows.filter(portfolio=name)["value"].to_list() for name in expected} == expected


def test_a_mistyped_store_path_starts_no_store_and_a_moved_store_goes_on(tmp_path):
    project = start(tmp_path, held({70: 1000}))
    for marker in tmp_path.glob(".pelve-store-*"):  # a store of format 3 has none
        marker.unlink()
    project("status")
    project.edit("[source]", '[store]\npath = "other"\n[source]')
    outcome = project("run")
    assert (outcome.status, "--new-store" in outcome.err) == (1, True)
    assert not (tmp_path / "other").exists()
    project.store.path.rename(tmp_path / "other")
    assert project.run()["run"] == 2
