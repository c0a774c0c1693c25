"""Prices and holdings by SQL. The right results are those of the same rows in files.

They run on SQLite, and on the scratch PostgreSQL that PELVE_TEST_POSTGRES names, if it is set.
"""

import os
import socket
import sys
import traceback

import polars as pl
import pytest
import sqlalchemy as sa
from polars.testing import assert_frame_equal

import pelve_jobs
from project import Project, cell, day, random_prices, scaled

ODD = "x' OR '1'='1 :a %s"
PRICES = random_prices(["A", "B", ODD], 80).with_columns(pl.col("price").round(4))
BOOK = pl.DataFrame(
    {
        "date": [day(PRICES, i) for i in (40, 77, 78, 79)],
        "ticker": "A",
        "value": [1e3, 2e3, 3e3, 4e3],
    }
)
DATE = pl.col("date")
REST = """
[report]
refresh = false
[forecast]
enabled = false
[estimate]
window_size = 60
eps = 0.05
[[portfolio]]
name = "fund"
"""
QUERY = """select day as date, symbol as ticker, close as price from closes
where symbol not like '%:none%' -- all of them
;"""
SOURCE = f'[source]\nkind = "database"\nurl_variable = "FIRM_DB"\nquery = """{QUERY}"""\n'
POSITIONS = 'positions_query = "select day as date, symbol as ticker, amount as value from held"\n'
FILES = '[source]\nkind = "file"\npath = "prices.csv"\n' + REST + 'positions = "book.csv"\n'
TABLES = sa.MetaData()
CLOSES, HELD = (
    sa.Table(
        name,
        TABLES,
        sa.Column("day", sa.Date),
        sa.Column("symbol", sa.Text),
        sa.Column(number, kind),
    )
    for name, number, kind in (
        ("closes", "close", sa.Numeric(20, 8)),
        ("held", "amount", sa.Double),
    )
)


@pytest.fixture(params=["sqlite", "postgresql"])
def load(request, tmp_path, monkeypatch):
    """A function that fills the database up to a day."""
    url = f"sqlite:///{tmp_path / 'firm.db'}"
    if request.param == "postgresql" and not (url := os.environ.get("PELVE_TEST_POSTGRES")):
        pytest.skip("set PELVE_TEST_POSTGRES to the URL of a scratch database")
    monkeypatch.setenv("FIRM_DB", url)

    def fill(index, prices=PRICES):
        with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
            TABLES.drop_all(connection)
            TABLES.create_all(connection)
            for table, rows in ((CLOSES, prices), (HELD, BOOK)):
                rows = rows.filter(day(PRICES, index) >= DATE).rows()
                connection.execute(table.insert().values(rows))

    return fill


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "project", config=SOURCE + REST + POSITIONS)


@pytest.fixture
def fetched(monkeypatch):
    """Every frame that a database has returned."""
    frames, read = [], pl.read_database

    def spy(*arguments, **options):
        frames.append(read(*arguments, **options))
        return frames[-1]

    monkeypatch.setattr(pl, "read_database", spy)
    return frames


def assert_like_files(project, prices, book=BOOK):
    files = Project(project.folder / "files", prices, FILES)
    book.write_csv(files.folder / "book.csv")
    files.run()
    for name in ("prices", "asset_risk", "holdings", "book_risk"):
        assert project.table(name).height
        assert_frame_equal(project.table(name), files.table(name), rel_tol=1e-9)


def old_tickers(frames):
    rows = [
        frame.filter(DATE.cast(pl.String) < str(day(PRICES, 60)))
        for frame in frames
        if "date" in frame and frame.height
    ]
    return {ticker for frame in rows for ticker in frame["ticker"]}


def test_a_daily_run_fetches_recent_days_and_the_history_of_what_changed(project, load, fetched):
    wrong = scaled(PRICES, cell("B", day(PRICES, 20)) | cell("B", day(PRICES, 75)), 2)
    load(79, wrong)
    assert project.run(0, "--as-of", day(PRICES, 77))["as_of"] == str(day(PRICES, 77))
    fetched.clear()
    load(78, wrong)
    assert (project.run()["restated_tickers"], old_tickers(fetched)) == ([], set())
    listed = random_prices(["NEW"], 80, seed=1).with_columns(pl.col("price").round(4))
    final = pl.concat([scaled(PRICES, pl.col("ticker") == ODD, 0.25), listed])
    load(79, final)
    assert project.run()["restated_tickers"] == ["B", ODD]
    assert old_tickers(fetched) == {"B", "NEW", ODD}
    assert_like_files(project, final)


def test_a_change_to_old_days_alone_is_fetched(project, load, fetched):
    late = (pl.col("ticker") == "B") & (day(PRICES, 30) > DATE)
    load(78, scaled(PRICES.filter(~late), cell("A", day(PRICES, 20)), 1.001))
    project.run()
    fetched.clear()
    load(79)
    project.run()
    assert old_tickers(fetched) == {"A", "B"}
    assert_like_files(project, PRICES)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("day as date", "cast(day as text) as date"),
        ("symbol as ticker", "cast(symbol as char(30)) as ticker"),
        (
            "close as price",
            "case when day = '2021-04-23' then '' else cast(close as text) end as price",
        ),
        (';"""', '; -- the firm\'s closes\n/* all; of them */"""'),
    ],
    ids=["text dates", "padded tickers", "text prices with blanks", "closing comments"],
)
def test_queries_as_firms_write_them(project, load, old, new):
    project.config.write_text(project.config.read_text().replace(old, new))
    for index in (77, 78, 79):
        load(index)
        project("run")
    has_blanks = "case when" in new
    assert_frame_equal(
        project.table("prices"),
        PRICES.filter(day(PRICES, 79) > DATE) if has_blanks else PRICES,
        check_row_order=False,
    )
    assert project.table("holdings").height == BOOK.height


def test_an_outage_is_an_alert_that_keeps_the_holdings_and_hides_the_url(
    project, load, monkeypatch
):
    project.edit(POSITIONS, 'positions = "book.csv"\n')
    BOOK.head(2).write_csv(project.folder / "book.csv")
    load(77)
    project.run()
    BOOK[2].write_csv(project.folder / "book.csv")
    with monkeypatch.context() as patch, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        patch.setenv("FIRM_DB", f"postgresql+psycopg://quant:hunter22@{address}/ledgers")
        outcome = project("run")
        with pytest.raises(pelve_jobs.JobError, match="cannot be reached") as caught:
            pelve_jobs.run(project.config)
    assert outcome.status == 1
    assert "FIRM_DB" in project.table("alerts").filter(rule="failed_run")["message"][0]
    assert caught.value.__context__ is None
    texts = outcome.out, outcome.err, *traceback.format_exception(caught.value)
    texts += str(project.store.runs().rows()), str(project.table("alerts").rows())
    assert not [
        word for word in ("quant:", "hunter22", "127.0.0.1", "ledgers") if word in str(texts)
    ]
    BOOK[3].write_csv(project.folder / "book.csv")
    load(79)
    project.run()
    assert_like_files(project, PRICES)


@pytest.mark.parametrize(
    ("old", "new", "status", "cause"),
    [
        ("close as price", "close", 2, "no column `price`"),
        ("from closes", "from nowhere", 1, "source.query failed"),
        ("day as date", "'01/02/2024' as date", 2, "such as 2024-01-31"),
        ("close as price", "'n/a' as price", 2, "make it a number"),
        ("symbol as ticker", "7 as ticker", 2, "cast them to text"),
        ('"FIRM_DB"', '"OTHER_DB"', 2, "OTHER_DB is not set"),
        ('"FIRM_DB"', '"sqlite://"', 2, "name an environment variable"),
    ],
)
def test_a_mistake_names_its_fix(project, load, old, new, status, cause):
    load(79)
    project.edit(old, new)
    outcome = project("run")
    assert (outcome.status, cause in outcome.err) == (status, True), outcome.err


def test_the_extra_is_named_if_it_is_missing(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "sqlalchemy", None)
    assert "pelve-frames[database]" in project("run").err
