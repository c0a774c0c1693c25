"""A doubt raises an alert and clears no limit. Expected values are quantity times price."""

from unittest import mock

import polars as pl
import pytest

import pelve_jobs
from literal_book import latest
from pelve_jobs._books.gaps import cuts, stale_spells
from project import Project, random_prices, scaled

PRICES = random_prices("ABC", 110)
DAYS = PRICES["date"].unique().sort().to_list()
PRICE = latest(PRICES, "A")
DATE, TICKER = pl.col("date"), pl.col("ticker")
# The daily volatility is 1.3%, so a million has an ES of over 10,000, and 1,000 one of under 100.
CONFIG = """
[source]
kind = "file"
path = "prices.csv"
[report]
refresh = false
[alerts]
stale = false
[forecast]
enabled = false
[estimate]
window_size = 60
eps = 0.05
[[portfolio]]
name = "fund"
positions = "book.csv"
limits = { expected_shortfall = 10_000 }
"""
LIMIT, CONFIRM = "expected_shortfall", ("--confirm-holdings", "fund")
BIG, SMALL = {"A": 1e3, "B": 1e6}, {"A": 1e3}
slow = pytest.mark.slow


class Killed(BaseException):
    pass


def held(days, column="value"):
    rows = [(DAYS[i], name, size) for i, own in days.items() for name, size in own.items()]
    return pl.DataFrame(rows, ["date", "ticker", column], orient="row")


def serve(project, index, book=None, prices=PRICES):
    project.set_prices(prices.filter(DAYS[index] >= DATE))
    if book is not None:
        book.write_csv(project.folder / "book.csv")
    return project


def start(folder, book, index=70):
    project = serve(Project(folder, config=CONFIG), index, book)
    project.run()
    return project


def sent(project, rule):
    rows = project.table("alerts").filter(rule=rule, delivery="pending").sort("alert")
    return [(state, DAYS.index(day)) for state, day in rows.select("state", "date").rows()]


def marks(project):
    rows = project.table("book_risk").drop_nulls("doubts").select("date", "doubts").rows()
    return {DAYS.index(day): kinds for day, kinds in rows}


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    return start(tmp_path_factory.mktemp("broken"), held({70: BIG}))


def test_a_limit_that_is_broken_at_the_first_run_is_sent_under_the_markets_date(broken):
    assert sent(broken, LIMIT) == [("raised", 70)]


def test_cut_holdings_clear_no_limit_until_they_are_confirmed(broken, tmp_path):
    project = broken.copy(tmp_path)
    assert "B went on" in serve(project, 71, held({71: SMALL})).run(3)["message"]
    serve(project, 72, held({72: SMALL})).run(3)
    assert marks(project) == {71: "cut_holdings", 72: "cut_holdings"}
    assert sent(project, LIMIT) == [("raised", 70)]
    assert "in doubt, as its holdings look cut" in project("show", "--table", "books").out
    assert project("run", "--confirm-holdings", "fnud").status == 2
    project.run(0, *CONFIRM)
    assert marks(project) == {}
    assert sent(project, LIMIT) == [("raised", 70), ("cleared", 71)]
    assert [state for state, _ in sent(project, "cut_holdings")] == ["raised", "cleared"]


@slow
@pytest.mark.parametrize("day", [70, 71])
def test_a_cut_ends_with_the_whole_file_also_on_the_same_day(broken, tmp_path, day):
    project = broken.copy(tmp_path)
    for _ in range(2):
        serve(project, day, held({day: SMALL})).run(3)
        assert marks(project) == {day: "cut_holdings"}
    serve(project, day, held({day: BIG})).run()
    assert (marks(project), sent(project, LIMIT)) == ({}, [("raised", 70)])


def test_a_sale_for_cash_clears_the_limit(broken, tmp_path):
    project = serve(broken.copy(tmp_path), 71, held({71: SMALL | {"Cash": 1e6}}))
    project.run()
    assert sent(project, LIMIT) == [("raised", 70), ("cleared", 71)]


BOOK = {"A": 100, "B": 100, "S": -50, "Cash": 60}


@pytest.mark.parametrize(
    ("days", "spells"),
    [
        ([{"A": 100, "S": -50, "Cash": 158}], []),  # sold for cash
        ([{"A": 100, "N": 99, "S": -50, "Cash": 60}], []),  # switched
        ([{"A": 20, "N": 99, "S": -50, "Cash": 60}], []),  # switched, beside a redemption
        ([{"A": 100, "B": 100, "Cash": 10}], []),  # a short is bought back
        ([{"A": 100, "Cash": 110}], []),  # both at once
        ([{"A": 50, "B": 50, "S": -25, "Cash": 30}], []),  # a redemption
        ([BOOK | {"B": 10_000}, BOOK], []),  # a day's excess is undone
        ([{"A": 100, "S": -50, "Cash": 60}, {"A": 100, "S": -50, "Cash": 160}], [(1, 2)]),
        ([{"A": 100, "B": 100}], [(1, None)]),  # the cash is cut off too
        ([BOOK | {"B": 10}], [(1, None)]),  # a number is cut short
        ([BOOK | {"B": 0}, BOOK], [(1, 2)]),
        ([{"Cash": 60}, {"A": 100, "Cash": 60}, BOOK], [(1, 3)]),
    ],
)
def test_a_cut_is_told_from_trading_by_where_the_money_went(days, spells):
    parts = held(dict(enumerate([BOOK, *days]))).with_columns(
        pl.col("value").cast(pl.Float64),
        expected_shortfall=pl.when(TICKER != "Cash").then(pl.col("value") / 50),
        loss=0.0,
        cause=None,
    )
    place = {day: index for index, day in enumerate(DAYS)}
    assert [(place[cut.since], place.get(cut.until)) for cut in cuts(parts, {"Cash"})] == spells


@slow
@pytest.mark.parametrize(("kept", "status"), [(0.65, 0), (0.08, 3)])
def test_a_real_fall_counts_and_needs_confirming_only_if_it_looks_wrong(tmp_path, kept, status):
    project = start(tmp_path, held({70: {"A": 1000}}, "quantity"))
    fallen = scaled(PRICES, (TICKER == "A") & (DAYS[71] <= DATE), kept)
    serve(project, 71, held({71: {"A": 1000}}, "quantity"), fallen).run(status)
    assert project.table("book_risk")["value"][-1] == pytest.approx(1000 * kept * PRICE(DAYS[71]))
    project.run(0, *CONFIRM)
    assert marks(project) == {}


@pytest.mark.parametrize(
    ("delivered", "first_stale"),
    [([0], 6), ([0, 1, 2], 6), ([0, 5, 10], 19), ([0, 21, 42], 75), ([0, 1, 2, 30], 34)],
)
def test_holdings_go_stale_by_their_own_rhythm(delivered, first_stale):
    *_, spell = stale_spells([DAYS[i] for i in delivered], DAYS, [])
    assert spell.since == DAYS[first_stale]


@slow
def test_stale_holdings_are_marked_and_their_late_days_are_judged(tmp_path):
    project = start(tmp_path, held({70: SMALL}))
    serve(project, 100).run()
    assert marks(project) == dict.fromkeys(range(76, 101), "stale_holdings")
    assert sent(project, "stale_holdings") == [("raised", 76)]
    late = {i: SMALL | {"B" if i == 73 else "Cash": 1e6} for i in range(71, 101)}
    serve(project, 100, held(late | {71: SMALL})).run()
    assert sent(project, LIMIT) == [("raised", 73), ("cleared", 74)]
    assert "holdings are stale" in serve(project, 105).run()["message"]
    assert "holdings are stale" not in str(project.run(0, *CONFIRM)["message"])
    assert "holdings are stale" in serve(project, 109).run()["message"]


@pytest.mark.parametrize(
    ("factor", "day"), [(4, 71), *(pytest.param(*c, marks=slow) for c in ((0.1, 71), (1.5, 70)))]
)
def test_quantities_that_miss_a_split_keep_their_value(tmp_path, factor, day):
    project = start(tmp_path, held({70: {"A": 20_000}}, "quantity"))
    split = scaled(PRICES, TICKER == "A", 1 / factor)
    if day == 70:  # the source rescales before it has the next day
        serve(project, 70, prices=split).run()
    counts = {71: 20_000, 72: 20_100, 73: 20_100 * factor}
    for index, count in counts.items():
        serve(project, index, held({index: {"A": count}}, "quantity"), split)
        project.run(3 * (index < 73))
    values = [n * PRICE(DAYS[i]) for i, n in enumerate((20_000, 20_000, 20_100, 20_100), 70)]
    assert project.table("book_risk")["value"].to_list() == pytest.approx(values, rel=1e-9)
    assert sent(project, "missed_split") == [("raised", 71), ("cleared", 73)]


@slow
def test_a_rescaling_that_is_confirmed_is_no_split(tmp_path):
    project = start(tmp_path, held({70: {"A": 100}}, "quantity"))
    spun_off = scaled(PRICES, TICKER == "A", 0.7)
    serve(project, 71, held({71: {"A": 100}}, "quantity"), spun_off).run(3)
    project.run(0, *CONFIRM)
    assert project.table("book_risk")["value"][-1] == pytest.approx(70 * PRICE(DAYS[71]))


@slow
def test_a_file_with_the_new_price_and_the_old_quantity_is_in_doubt(tmp_path):
    book = held({69: {"A": 100}, 70: {"A": 100}}, "quantity")
    book = book.with_columns(price=pl.Series([2 * PRICE(DAYS[69]), PRICE(DAYS[70])]))
    project = serve(Project(tmp_path, config=CONFIG), 70, book)
    project.run(3)
    assert marks(project) == {70: "missed_split"}


@slow
def test_a_file_whose_prices_are_a_day_old_misses_no_split_in_a_crash(tmp_path):
    """The fall is just too small for a split, and the next day's rise adds to it."""
    path = dict(zip(DAYS[66:71], [100.0, 100.0, 72.0, 76.0, 76.0], strict=True))
    own = DATE.replace_strict(path, default=pl.col("price") * 100 / PRICE(DAYS[66]))
    prices = PRICES.with_columns(price=pl.when(TICKER == "A").then(own).otherwise("price"))
    book = held({i: {"A": 10} for i in range(67, 71)}, "quantity")
    book = book.with_columns(price=pl.Series(list(path.values())[:-1]))
    project = serve(Project(tmp_path, config=CONFIG), 70, book, prices)
    project.run()
    assert marks(project) == {}


@slow
@pytest.mark.parametrize(
    ("file", "status", "kind"),
    [
        ({"A": 1e3, "UNKNOWN": 1e6}, 0, "covered_share"),
        ({"A": 1e3, "Cash": 1e300}, 3, "unusable_holdings"),
    ],
)
def test_other_doubts_clear_no_limit(broken, tmp_path, file, status, kind):
    project = serve(broken.copy(tmp_path), 71, held({71: file}))
    project.run(status)
    assert (marks(project), sent(project, kind)) == ({71: kind}, [("raised", 71)])
    assert sent(project, LIMIT) == [("raised", 70)]


@slow
def test_a_position_whose_prices_end_clears_no_limit(tmp_path):
    book = BIG | {"Cash": 1e8}
    project, ended = start(tmp_path, held({70: book})), (TICKER == "B") & (DAYS[70] < DATE)
    serve(project, 90, held(dict.fromkeys(range(70, 91), book)), PRICES.remove(ended)).run(3)
    assert project.table("book_risk")["expected_shortfall"][-1] < 100
    assert (marks(project)[90], sent(project, LIMIT)) == ("lost_coverage", [("raised", 70)])


@slow
@pytest.mark.parametrize(("factor", "kind"), [(1e3, "absurd_price"), (1e-3, "suspect_price")])
def test_an_absurd_price_values_nothing_and_clears_no_limit(tmp_path, factor, kind):
    """A fall may be real, so it is absurd only once it is undone."""
    book = held({i: {"A": 50_000} for i in (70, 71, 72)}, "quantity")
    book = pl.concat([book, book.with_columns(ticker=pl.lit("B"), quantity=pl.lit(1, pl.Int64))])
    project = start(tmp_path, book.filter(date=DAYS[70]))
    wrong = scaled(PRICES, (TICKER == "A") & (DAYS[71] == DATE), factor)
    serve(project, 71, book.filter(date=DAYS[71]), wrong).run(3)
    assert marks(project) == {71: kind}
    serve(project, 72, book, wrong).run()
    values = project.table("position_risk").filter(ticker="A")["value"].to_list()
    assert values == pytest.approx([50_000 * PRICE(DAYS[i]) for i in (70, 70, 72)])
    assert (marks(project), sent(project, LIMIT)) == ({71: "absurd_price"}, [("raised", 70)])
    assert sent(project, "absurd_price") == [("raised", 71), ("cleared", 72)]
    assert project("status", "--json").json["absurd_prices"][0]["ticker"] == "A"


@slow
def test_a_split_that_both_prices_and_quantities_miss_is_in_doubt(tmp_path):
    project = start(tmp_path, held({70: {"A": 20_000}}, "quantity"))
    raw = scaled(PRICES, (TICKER == "A") & (DAYS[71] <= DATE), 1 / 4)
    for index, count in {71: 20_000, 72: 20_000, 73: 80_000}.items():
        serve(project, index, held({index: {"A": count}}, "quantity"), raw).run(3 * (index < 73))
    assert sent(project, "suspect_price") == [("raised", 71), ("cleared", 73)]


@slow
def test_a_book_without_a_result_raises_an_alert(tmp_path):
    project = serve(Project(tmp_path, config=CONFIG), 70, held({72: BIG}))
    project.run(3)
    serve(project, 72).run()
    assert sent(project, "no_result") == [("raised", 70), ("cleared", 72)]


CATCH_UP = held({71: SMALL | {"Cash": 1e6}, 72: BIG, 73: SMALL | {"Cash": 1e6}})


@pytest.mark.parametrize(
    "mishap", [None, *(pytest.param(m, marks=slow) for m in ("killed", "failed", "window", "name"))]
)
def test_a_limit_that_is_broken_in_a_catch_up_is_sent_once(tmp_path, mishap):
    project = serve(start(tmp_path, held({70: SMALL})), 73, CATCH_UP)
    if mishap in ("killed", "failed"):
        where, fault = (
            ("check_alerts", Killed) if mishap == "killed" else ("Staging.stage_results", OSError)
        )
        with (
            mock.patch(f"pelve_jobs._monitor.run.{where}", side_effect=fault),
            pytest.raises(fault),
        ):
            pelve_jobs.run(project.config)
    elif mishap:
        project.edit(*{"window": ("= 60", "= 50"), "name": ("fund", "desk")}[mishap])
    for index in (74, 74, 75):
        serve(project, index).run()
        assert sent(project, LIMIT) == [("raised", 72), ("cleared", 73)]


@slow
@pytest.mark.parametrize(
    ("old", "new"),
    [("10_000 }", "10_000, value_at_risk = 1000 }"), ("= 10_000", "= 1000"), ("0.05", "0.45")],
)
def test_a_change_of_config_raises_nothing_for_a_past_day(tmp_path, old, new):
    project = start(tmp_path, held({70: SMALL}))
    sizes = {i: SMALL | {"B" if i < 78 else "Cash": 2e5} for i in range(71, 81)}
    serve(project, 80, held(sizes)).run()
    before = project.table("alerts").filter(state="raised").height
    project.edit(old, new)
    project.run()
    project.run()
    assert project.table("alerts").filter(state="raised").height == before


@slow
def test_new_weights_raise_no_breach_for_a_day_on_which_they_were_not_held(tmp_path):
    prices = random_prices("AB", 700)
    days = prices["date"].unique().sort()
    prices = scaled(prices, (TICKER == "B") & (days[-4] <= DATE), 0.8)
    config = CONFIG.replace("enabled = false", "").partition("positions")[0]
    project = Project(tmp_path, prices.filter(days[-9] >= DATE), config + "weights = { A = 1 }\n")
    project.run()
    project.set_prices(prices)
    project.edit("A = 1", "B = 1")
    project.run()
    project.run()
    assert project.table("forecasts").filter(level="portfolio", date=days[-4])["breach"].item()
    assert project.table("alerts").filter(rule="var_breach", date=days[-4]).is_empty()
