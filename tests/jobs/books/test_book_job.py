"""Books in the job. Expected values come from `literal_book`, or from `book_risk` on the files."""

import shutil

import numpy as np
import polars as pl
import pytest
import time_machine
from polars.testing import assert_frame_equal

import market
import pelve_frames as pf
from browser import opened
from literal_book import es_parts, latest, rates, revalue
from offline import chart
from project import CONFIG, Project, cell, random_prices, scaled

PRICES = random_prices("ABCDEF", 110)
DAYS = PRICES["date"].unique().sort().to_list()
WORTH = {name: latest(PRICES, name) for name in "ABCDEF"}
BOOK = '[[portfolio]]\nname = "fund"\npositions = "book.csv"\n'
BARE = CONFIG.partition("methods")[0] + "[forecast]\nenabled = false\n"
TABLES = ("book_risk", "position_risk")
DATE = pl.col("date")
# F is outside the universe, and is bought on day 104.
FIRST, SECOND = {"A": 100, "B": -40, "C": 10}, {"A": 60, "B": -40, "F": 30}


def exactly(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-9)


def valued(shares, index):
    return {name: count * WORTH[name](DAYS[index]) for name, count in shares.items()}


def holdings(shares, index):
    values = list(valued(shares, index).values())
    columns = {"ticker": list(shares), "quantity": list(shares.values()), "value": values}
    return pl.DataFrame({"date": DAYS[index], **columns})


HISTORY = pl.concat([holdings(FIRST, 100), holdings(SECOND, 104), holdings(SECOND, 105)])


def es(values, index):
    return es_parts(revalue(values, WORTH, DAYS[index - 60 : index + 1]), 0.05).sum()


def serve(project, index, book=None, prices=PRICES):
    project.set_prices(prices.filter(DAYS[index] >= DATE))
    if book is not None:
        book.write_csv(project.folder / "book.csv")
    return project


def start(folder, index, book, keys="", prices=PRICES):
    return serve(Project(folder, config=BARE + BOOK + keys), index, book, prices)


def assert_same_books(one, other):
    for name in TABLES:
        assert one.table(name).height
        assert_frame_equal(one.table(name), other.table(name), rel_tol=1e-9, abs_tol=1e-9)


def open_alerts(project):
    alerts = project("status", "--json").json["open_alerts"]
    return {row["rule"]: row["message"] for row in alerts if row["subject"] == "book fund"}


@pytest.fixture(scope="module")
def backfill(tmp_path_factory):
    project = start(tmp_path_factory.mktemp("backfill"), 106, HISTORY)
    assert project.run()["outcome"] == "ok"
    return project


def test_each_day_equals_a_revaluation_and_its_change_adds_up(backfill):
    rows = backfill.table("book_risk").to_dicts()
    assert [row["date"] for row in rows] == DAYS[100:107]
    assert (rows[0]["loss"], rows[0]["es_trades"]) == (None, None)
    for index, before, row in zip(range(101, 107), rows, rows[1:], strict=False):
        old, new = (FIRST if day < 104 else SECOND for day in (index - 1, index))
        then, moved, now = valued(old, index - 1), valued(old, index), valued(new, index)
        expected = {
            "value": sum(now.values()),
            "expected_shortfall": es(now, index),
            "loss": sum(then.values()) - sum(moved.values()),
            "es_market": es(moved, index - 1) - es(then, index - 1),
            "es_window": es(moved, index) - es(moved, index - 1),
            "es_trades": es(now, index) - es(moved, index),
        }
        assert {name: row[name] for name in expected} == exactly(expected)
        assert row["breach"] == (row["loss"] > before["value_at_risk"])


def test_a_notebook_gets_the_stored_parts(backfill):
    theirs = pf.book_risk(HISTORY, PRICES, window_size=60, date=DAYS[106]).positions
    stored = backfill.table("position_risk").filter(date=DAYS[106]).select(theirs.columns)
    assert_frame_equal(stored.drop("sector"), theirs.drop("sector"), check_dtypes=False)
    assert stored["sector"].to_list() == ["Banks", "Banks", None]


def test_daily_files_and_a_corrected_price_end_as_a_backfill(backfill, tmp_path):
    wrong = scaled(PRICES, cell("A", DAYS[102]), 1.04)
    project = start(tmp_path, 103, HISTORY.filter(date=DAYS[100]), prices=wrong)
    project.run()
    # The holdings of day 104 come a day late.
    serve(project, 105, HISTORY.filter(date=DAYS[104]), wrong).run()
    serve(project, 106, HISTORY.filter(date=DAYS[105])).run()
    assert_same_books(project, backfill)


def test_no_later_file_changes_the_past_unless_asked_to(backfill, tmp_path):
    project = backfill.copy(tmp_path)
    assert "keeps its stored past" in serve(project, 106, holdings(SECOND, 100)).run()["message"]
    assert_same_books(project, backfill)
    serve(project, 106, pl.concat([holdings(SECOND, 100), holdings(FIRST, 102)]))
    assert project("run", "--restate-holdings").status == 0
    first = project.table("book_risk")["expected_shortfall"][0]
    assert first == exactly(es(valued(SECOND, 100), 100))
    assert project.table("holdings")["date"].n_unique() == 4


def test_undated_shares_take_the_days_quote_across_a_split(tmp_path):
    """After the split the source has recent days only, and the store keeps its old scale."""
    project = start(tmp_path, 104, pl.DataFrame({"ticker": ["A", "B"], "quantity": [100, -40]}))
    project.run()
    split = scaled(PRICES, pl.col("ticker") == "A", 1 / 3).filter(DAYS[95] < DATE)
    serve(project, 105, pl.DataFrame({"ticker": ["A", "B"], "quantity": [300, -40]}), split).run()
    assert project.table("prices").filter(ticker="A")["price"][-1] == exactly(WORTH["A"](DAYS[105]))
    rows, shares = project.table("book_risk"), {"A": 100, "B": -40}
    assert rows["value"].to_list() == exactly([sum(valued(shares, i).values()) for i in (104, 105)])
    assert rows["es_trades"][1] == exactly(0)


def test_a_bad_file_stops_nothing_else_and_limits_raise_alerts(backfill, tmp_path):
    project, limit = backfill.copy(tmp_path), es(valued(SECOND, 107), 107) * 0.99
    project.edit(BOOK, BOOK + f"limits = {{ expected_shortfall = {limit}, value_at_risk = 1e9 }}\n")
    (tmp_path / "book.csv").write_text("nothing here\n")
    record = serve(project, 107).run(status=3)
    assert record["message"].startswith("Book 'fund': its holdings cannot be read")
    assert project.table("asset_risk")["date"].max() == DAYS[107]
    assert project.table("book_risk").select("date", "holdings_date").row(-1) == (
        DAYS[107],
        DAYS[105],
    )
    assert open_alerts(project).keys() - {"var_breach"} == {"holdings", "expected_shortfall"}

    smaller = holdings({"A": 1}, 107)
    bond = smaller.with_columns(ticker=pl.lit("BOND"))
    assert (
        "50.0% of the gross value"
        in serve(project, 107, pl.concat([smaller, bond])).run(3)["message"]
    )
    assert open_alerts(project).keys() - {"var_breach"} == {
        "covered_share",
        "cut_holdings",
        "expected_shortfall",
    }


def test_holdings_outlive_damage_and_the_file(backfill, tmp_path):
    project = backfill.copy(tmp_path / "damaged")
    serve(project, 106, HISTORY.filter(date=DAYS[105]))
    for path in project.store.path.glob("holdings/*.parquet"):
        path.write_bytes(b"")
    assert (project("check").status, project("run").status) == (1, 1)
    assert project("check", "--repair").status == 0
    assert_frame_equal(project.table("holdings"), backfill.table("holdings"))
    assert_same_books(project, backfill)


def test_show_prints_and_exports_books(backfill):
    assert "from trades" in backfill("show", "--table", "books").out
    assert "fund" in backfill("show").out
    assert len(backfill("show", "--table", "books", "--history", "--json").json) == 7
    for table in ("positions", "holdings"):
        rows = backfill("show", "--table", table, "--date", DAYS[103], "--json").json
        assert [row["ticker"] for row in rows] == list(FIRST)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (BOOK + 'weights = "equal"', "`weights` does not apply"),
        ('[[portfolio]]\nname = "x"\ncurrency = "USD"', "`currency` is for a book"),
        (BOOK + 'currency = "GBp"', "such as 'GBP'"),
        (BOOK + "limits = { expected_shortfal = 1 }", "did you mean `expected_shortfall`"),
    ],
)
def test_a_wrong_config_is_refused(tmp_path, keys, message):
    outcome = Project(tmp_path, config=BARE + keys)("run")
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["holdings", "book_risk", "position_risk", "set-aside"])
def test_a_backup_and_a_repair_cover_the_books_tables(backfill, tmp_path, lost):
    project = backfill.twin(tmp_path)
    assert backfill("backup", project.store.path).status == 0
    serve(project, 106, HISTORY.filter(date=DAYS[105]))
    if lost == "set-aside":
        next((project.store.path / lost).iterdir()).write_bytes(b"PAR1")
    else:
        shutil.rmtree(project.store.path / lost)
    assert (project("check").status, project("check", "--repair").status) == (1, 0)
    assert_frame_equal(project.table("holdings"), backfill.table("holdings"))
    assert_same_books(project, backfill)
    assert len(list(project.store.path.glob("set-aside/holdings*"))) == 1


@pytest.mark.slow
def test_the_report_draws_each_book_and_names_a_bad_file(backfill, tmp_path):
    project = backfill.copy(tmp_path)
    project.edit(BOOK, BOOK + '[[portfolio]]\nname = "<lost>"\npositions = "none.csv"\n')
    project.run(status=3)
    assert project("report").status == 0
    with opened(tmp_path / "report.html") as page:
        assert f"{es(valued(SECOND, 106), 106):,.0f}" in page.inner_text("#book-1 .cards")
        assert page.locator("#book-1 .chart").first.locator(".bars .point").count() == 3
        assert "Book: <lost>" in page.inner_text("#book-2")
        assert "there is no file" in page.inner_text("#book-2")


@pytest.mark.slow
def test_a_book_that_leaves_the_config_keeps_its_holdings(backfill, tmp_path):
    project = backfill.copy(tmp_path)
    project.edit(BOOK, "")
    project.run()
    assert [project.table(name).height for name in (*TABLES, "holdings")] == [0, 0, 9]
    project.config.write_text(BARE + BOOK)
    serve(project, 106, HISTORY.filter(date=DAYS[105])).run()
    assert_same_books(project, backfill)


@pytest.mark.slow
def test_foreign_books_need_rates_and_follow_their_corrections(tmp_path):
    book = holdings(FIRST, 103).with_columns(currency=pl.Series(["EUR", "GBp", "USD"]))
    project, fx = start(tmp_path, 105, book), rates(["EUR", "GBP"], DAYS)
    assert "portfolio.currency" in project.run(status=3)["message"]
    project.edit(BOOK, BOOK + 'currency = "USD"\n')
    assert "portfolio.rates" in project.run(status=3)["message"]
    project.edit(BOOK, BOOK + 'rates = "fx.csv"\nmodel = "ewma"\n')
    for given in (fx, fx.with_columns(pl.col("rate") * (1 + 0.05 * (DAYS[104] == DATE)))):
        given.write_csv(tmp_path / "fx.csv")
        project.run()
        options = {"window_size": 60, "currency": "USD", "fx": given, "model": "ewma"}
        theirs = pl.concat(
            pf.book_risk(book, PRICES, date=d, **options).total for d in DAYS[103:106]
        )
        theirs = theirs.drop("start_date", "end_date")
        assert_frame_equal(project.table("book_risk").select(theirs.columns), theirs)


@pytest.mark.slow
def test_a_breach_is_reported_and_an_excluded_day_is_not_a_scenario(backfill, tmp_path):
    project = backfill.copy(tmp_path)
    crash = scaled(PRICES, (pl.col("ticker") == "A") & (DAYS[107] <= DATE), 0.7)
    serve(project, 107, prices=crash).run()
    assert "unchanged positions lost" in open_alerts(project)["var_breach"]
    crashed = project.table("book_risk")["expected_shortfall"][-1]
    project.edit("[estimate]", f'exclude = [{{ ticker = "A", date = {DAYS[107]} }}]\n[estimate]')
    serve(project, 108, prices=crash).run()
    assert "var_breach" not in open_alerts(project)
    assert project.table("book_risk")["expected_shortfall"][-1] < crashed


@pytest.mark.slow
def test_a_book_alone_on_yahoo_with_pence_a_sale_and_an_unknown_symbol(tmp_path, yahoo):
    config = '[source]\nkind = "yahoo"\npause_seconds = 0\n[estimate]\nwindow_size = 200\n'
    project = Project(tmp_path, config=config + BOOK + 'currency = "USD"\n')
    for day, extra in ((200, "B,5\nZZZZ,1\n"), (201, ""), (202, "")):
        prices = {name: market.history(name, day) for name in ("A", "B", "X.L", "GBPUSD=X")}
        yahoo.replies = {name: chart(own) for name, own in prices.items()}
        yahoo.replies["X.L"] = chart(prices["X.L"], currency="GBp")
        yahoo.asked.clear()
        (tmp_path / "book.csv").write_text(f"ticker,quantity\nA,10\nX.L,200\n{extra}")
        with time_machine.travel(market.evening(day)):
            # The file has no cash to show that B was sold.
            assert (
                project.run(3 * (day == 201), "--confirm-holdings", "fund")["failed_tickers"] == []
            )
    last = {name: own[market.DAYS[202]] for name, own in prices.items()}
    totals = project.table("book_risk").filter(eps=0.05)
    assert totals["value"][-1] == exactly(10 * last["A"] + 2 * last["X.L"] * last["GBPUSD=X"])
    assert (totals["uncovered"].to_list(), totals["loss"].null_count()) == ([1, 0, 0], 1)
    assert {symbol for symbol, _ in yahoo.asked} == {"A", "X.L", "GBPUSD=X"}


@pytest.mark.slow
def test_teslas_split_in_the_arkk_history_makes_no_jump(real_data, tmp_path):
    """The prices are the file's own values per share, which are those of the day before."""
    from pelve_jobs._reading import read_holdings

    rows = read_holdings(real_data / "holdings" / "ark_ARKK_history.csv").frame
    split, stop = pl.date(2022, 8, 26), pl.date(2022, 9, 9)
    factor = pl.when((pl.col("ticker") == "TSLA") & (split > DATE)).then(3).otherwise(1)
    price = (
        (pl.col("value") / pl.col("quantity") / factor).shift(-1).over("ticker", order_by="date")
    )
    prices = rows.select("date", "ticker", price=price).drop_nulls().filter(stop >= DATE)
    config = '[report]\nrefresh = false\n[source]\nkind = "file"\npath = "prices.csv"\n'
    config += "[estimate]\nwindow_size = 100\neps = 0.05\n[forecast]\nenabled = false\n"
    project = Project(tmp_path, prices, config + BOOK)
    held = rows.filter(DATE.is_between(pl.date(2022, 8, 15), stop))
    held.select("date", "ticker", "quantity", "value").write_csv(tmp_path / "book.csv")
    assert project("run").status in (0, 3)
    tesla = project.table("position_risk").filter(ticker="TSLA")
    assert tesla["quantity"].pct_change().max() > 2
    for column in ("value", "expected_shortfall"):
        assert np.abs(tesla[column].pct_change().drop_nulls()).max() < 0.15
    day = project.table("book_risk").filter(split == DATE).row(0, named=True)
    assert abs(day["es_trades"]) < 0.02 * day["expected_shortfall"]
