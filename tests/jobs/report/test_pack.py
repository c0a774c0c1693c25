"""The validation pack, against the library's calls and against loops over a bank's rows."""

import hashlib
import html
import re
import shlex
import zipfile
from collections import Counter
from xml.etree import ElementTree

import fastexcel
import numpy as np
import polars as pl
import pytest

import pelve_frames as pf
from browser import opened
from pelve_jobs._report import pack_files
from project import CONFIG, Project, pelve, random_prices

DESKS = {"=1+1": 1.0, "<script>alert(1)</script>": 0.6, "<r>&</r>": 1.0}
LEVELS = {"99%": 0.01, "97.5%": 0.025}
BOOK = '[[portfolio]]\nname = "fund"\npositions = "fund.csv"\n'


def desk(name, cover, seed):
    rng, row = np.random.default_rng(seed), pl.int_range(pl.len())
    clean = 1e6 * rng.normal(size=300)
    columns = {
        "Date": np.busday_offset("2021-01-04", np.arange(300)),
        "Desk": name,
        "Actual P&L": clean + 2e5 * rng.normal(1, size=300),
        "Hypothetical P&L": clean,
        "VaR 99%": 2.33e6 * cover,
        "VaR 97.5%": 1.96e6 * cover,
        "ES 97.5%": 2.34e6 * cover,
    }
    gaps = {"VaR 99%": 100, "Actual P&L": 200, "Hypothetical P&L": 280}
    return pl.DataFrame(columns).with_columns(
        pl.when(row != day).then(pl.col(column)) for column, day in gaps.items()
    )


BANK = pl.concat(desk(name, cover, seed) for seed, (name, cover) in enumerate(DESKS.items()))


def for_library(name, level, outcome="Actual P&L"):
    names = {"Date": "date", outcome: "return", f"VaR {level}": "value_at_risk"}
    names |= {"ES 97.5%": "expected_shortfall"} if level == "97.5%" else {}
    return BANK.filter(Desk=name).select(*names).rename(names)


def sheet(path, name):
    """The table below a sheet's notes, which fill only their first cells."""
    book = fastexcel.read_excel(path)
    cells = book.load_sheet(name, header_row=None, dtypes="string").to_polars()
    return book.load_sheet(name, header_row=cells[:, 1].is_not_null().arg_max()).to_polars()


def words(path):
    page = path.read_text("utf-8")
    body = re.sub(r"<script.*?</script>", "", page[page.index("<main>") :], flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bank")
    BANK.write_csv(folder / "bank.csv")
    for name in ("pack.xlsx", "pack.html"):
        outcome = pelve("backtest", folder / "bank.csv", "--forecasts", "-o", folder / name)
        assert outcome.status == 0, outcome.err
    return folder


def test_each_desk_level_and_outcome_has_the_librarys_verdict(bank):
    expected = {}
    for name in DESKS:
        for level, eps in LEVELS.items():
            for outcome, suffix in ("Actual P&L", ""), ("Hypothetical P&L", " (hypothetical P&L)"):
                tests = pf.score_forecasts(for_library(name, level, outcome), eps).tests
                own = tests.filter(test="overall").select("verdict", "missing")
                expected[name + suffix, level] = own.row(0)
    rows = sheet(bank / "pack.xlsx", "Verdict").select("Series", "Level", "Verdict", "Missing days")
    assert {row[:2]: row[2:] for row in rows.rows()} == expected

    text, failed = words(bank / "pack.html"), sum("fail." in v for v, _ in expected.values())
    assert f"The forecasts fail {failed} of 12 backtests. Basel's count is red" in text[:120]
    assert "12 chances to fail" in text
    assert "second-hand" in text
    assert all(verdict in text for verdict, _ in expected.values())


def test_exceptions_and_years_agree_with_a_loop_over_the_file(bank):
    expected, breaches = {}, Counter()
    for row in BANK.to_dicts():
        passed = [
            [
                level
                for level in LEVELS
                if None not in (row[outcome], row[f"VaR {level}"])
                and -row[outcome] > row[f"VaR {level}"]
            ]
            for outcome in ("Actual P&L", "Hypothetical P&L")
        ]
        names = {"VaR 99%": "VaR 99%", "Actual P&L": "P&L", "Hypothetical P&L": "hypothetical"}
        lists = [*passed, [word for column, word in names.items() if row[column] is None]]
        if any(lists):
            expected[row["Desk"], row["Date"]] = tuple(", ".join(own) or None for own in lists)
        breaches.update((row["Desk"], level, row["Date"].year) for level in passed[0])

    rows = sheet(bank / "pack.xlsx", "Exceptions")
    assert rows["Loss"].dtype == pl.Float64
    rows = rows.select(
        "Series", pl.col("Date").dt.date(), "Breach at", "Hypothetical at", "Missing"
    )
    assert {row[:2]: row[2:] for row in rows.rows()} == expected
    years = sheet(bank / "pack.xlsx", "By year").filter(pl.col("Series").is_in(list(DESKS)))
    found = {row[:3]: row[3] for row in years.select("Series", "Level", "Year", "Breaches").rows()}
    assert +Counter(found) == breaches


def test_basel_and_capital_are_the_librarys(bank):
    basel = sheet(bank / "pack.xlsx", "Basel's table")
    capital = sheet(bank / "pack.xlsx", "Capital impact").filter(
        pl.col("Window").str.contains("Basel")
    )
    for name in DESKS:
        for level, eps in LEVELS.items():
            days = for_library(name, level).with_columns(
                hypothetical=BANK.filter(Desk=name)["Hypothetical P&L"]
            )
            columns = ["actual", "hypothetical", "missing", "zone", "multiplier"]
            found = basel.filter(Series=name, Level=level).select(map(str.capitalize, columns))
            assert found.row(0) == pf.basel_table(days, eps).select(columns).row(-1)
        ratio = pf.capital_impact(days, horizon=10, stressed=True)["capital_ratio"][-1]
        assert capital.filter(Series=name)["Latest change"].item() == pytest.approx(ratio - 1)


def test_the_command_in_the_pack_makes_the_same_pack(bank, tmp_path, monkeypatch):
    record = dict(sheet(bank / "pack.xlsx", "Reproducing it").rows())
    assert record["SHA-256"] == hashlib.sha256((bank / "bank.csv").read_bytes()).hexdigest()
    monkeypatch.chdir(tmp_path)
    assert pelve(*shlex.split(record["Command"])[1:]).status == 0
    assert sheet(tmp_path / "pack.xlsx", "Tests").equals(sheet(bank / "pack.xlsx", "Tests"))


def test_exports_have_the_verdicts_on_hypothetical_outcomes_too(bank):
    out = pelve("backtest", bank / "bank.csv", "--forecasts", "--table", "tests", "--json").out
    rows = pl.read_json(out.encode()).filter(level="hypothetical", name="=1+1", test="kupiec")
    expected = pf.score_forecasts(for_library("=1+1", "99%", "Hypothetical P&L"), 0.01).tests
    assert rows.filter(eps=0.01)["p_value"].item() == expected.filter(test="kupiec")["p_value"][0]


def test_names_stay_text(bank):
    assert "<script>alert" not in (bank / "pack.html").read_text("utf-8")
    with zipfile.ZipFile(bank / "pack.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    ElementTree.fromstring(parts["xl/sharedStrings.xml"])
    assert not any(b"<f>" in part for name, part in parts.items() if "worksheets/" in name)
    assert sum(name.startswith("xl/charts/chart") for name in parts) == 5 * len(DESKS)
    days = sheet(bank / "pack.xlsx", "Chart data")
    assert (set(days["limit 12"]), set(days["limit 30"])) == ({12}, {30})


@pytest.mark.slow
def test_a_store_states_its_limits_and_keeps_its_secrets(tmp_path, monkeypatch):
    tickers = "ABCDEFGHIJKLMN"
    project = Project(
        tmp_path, random_prices(tickers, 200), CONFIG + BOOK, dict.fromkeys(tickers, "X")
    )
    (tmp_path / "fund.csv").write_text("date,ticker,quantity\n2021-08-02,A,100\n")
    project.run()
    project.edit("sectors.csv", "https://example.invalid/hidden-token")  # only a run reads it
    monkeypatch.setattr(pack_files, "MOST_ROWS", 180)
    for name in ("pack.html", "pack.xlsx"):
        assert project("backtest", "-o", tmp_path / name).status == 0
    text, book = words(tmp_path / "pack.html"), tmp_path / "pack.xlsx"
    for expected in (
        "eps 0.01 is left out: it needs a window of 100 days",
        "Of the 14 series, only the 3 with",
        "The book fund has no day to score at 97.5%",
        "fund (book) at 95%",
        "pair (portfolio) at 97.5%",
    ):
        assert expected in text
    assert "hidden-token" not in (tmp_path / "pack.html").read_text("utf-8")

    prices = project.store.scan("prices").collect().sort("date", "ticker")
    assert hashlib.sha256(prices.write_csv().encode()).hexdigest() in text
    tests = project("backtest", "--table", "tests", "--json").json
    q_values = {
        r["name"]: r["q_value"] for r in tests if (r["test"], r["level"]) == ("overall", "asset")
    }
    assert dict(sheet(book, "Each series").select("Series", "q 95%").rows()) == pytest.approx(
        q_values
    )
    assert sheet(book, "Tests by series").height == 180
    notes = fastexcel.read_excel(book).load_sheet("Tests by series", header_row=None, n_rows=3)
    assert "only the first 180 of these" in notes.to_polars()[2, 0]


@pytest.mark.parametrize(
    ("rows", "flags", "expected"),
    [
        (BANK.head(20).drop("Date"), "--forecasts", "could not be tested"),
        (
            BANK.head(300).with_columns(pl.col("^.* 9.*$") / 1e3),
            "--forecasts",
            "Warning: 'VaR 99%'",
        ),
        (random_prices("A"), "--horizon 10 --window-size 100 --eps 0.1", "it needs one-day"),
        (BANK.head(550), "--forecasts", "only up to an earlier last day: <script>"),
        (BANK, "--forecasts --start 2021-10-01", "which may hide exceptions"),
        (BANK.filter(pl.col("Date").dt.month() != 6), "--forecasts", "rows are 31 days apart"),
        (
            BANK.with_columns(pl.when(pl.col("Desk") != "=1+1").then("VaR 99%")),
            "--forecasts",
            "Not tested at every level, for lack of forecasts or days: =1+1",
        ),
    ],
    ids=["short", "other units", "ten days", "ends early", "late start", "absent month", "no VaR"],
)
def test_a_pack_says_what_it_cannot_do(tmp_path, rows, flags, expected):
    rows.write_csv(tmp_path / "data.csv")
    outcome = pelve("backtest", tmp_path / "data.csv", *flags.split(), "-o", tmp_path / "pack.html")
    assert outcome.status == 0, outcome.err
    assert expected in words(tmp_path / "pack.html")


@pytest.mark.slow
def test_the_page_fits_a_phone_and_the_paper(bank):
    widest = """(selector) => Math.max(...[...document.querySelectorAll(selector)]
        .map((part) => part.getBoundingClientRect().right))"""
    with opened(bank / "pack.html", width=390) as page:
        assert page.locator(".chart .svg-container").count() == 5 * len(DESKS)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.set_viewport_size({"width": 680, "height": 900})  # A4 within its margins
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert 600 < page.evaluate(widest, ".main-svg") <= 680
        assert page.evaluate(widest, "table") <= 680
        page.emulate_media(media="screen")
        page.set_viewport_size({"width": 390, "height": 800})
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
