"""Files of forecasts as banks save them. Expected values are those typed in each file."""

from datetime import date

import polars as pl
import pytest

from pelve_jobs._reading import ReadOptions, read_series
from pelve_jobs._reading.forecasts.headers import Meaning, meaning_of
from pelve_jobs._sources.forecast_file import forecasts_in, tails_in
from pelve_jobs._support.errors import UsageError

BANK = """Backtesting report
Date,Desk,Actual P&L,Hypothetical P&L,VaR (99%),VaR (97.5%),ES 97.5%,SVaR,VaR 99% 10d,PIT
2024-01-03,Rates,-1,-2,n/a,4,6,9,16,0.25
2024-01-02,Rates,,2,5,3,7,9,16,
2024-01-02,FX,3,4,8,6,9,9,16,0.75
"""
FIRST, SECOND = date(2024, 1, 2), date(2024, 1, 3)


@pytest.fixture
def read(write):
    def read(text, eps=0.01, **options):
        return forecasts_in(write(text), ReadOptions(**options), [eps])[eps].frame

    return read


LEVELS = {
    0.01: "VaR99|VaR_0.01|99% VaR|VaR (99%)|var01|var001|VaR 1|VaR_99_1d|1-day VaR (99%, 250 days)",
    0.025: "VaR 97.5%|var975|VaR_97_5|VaR 97,5 %|var_0_025|VaR 2.5|VaR.0.975|VaR 97.5 USDm",
    0.05: "VaR.5|Value-at-Risk 95|VaR forecast [0.95]",
    0.25: "VaR 25%|VaR 0.25",
    0.005: "VaR 0.5%|var995",
    None: "VaR|value_at_risk|VaR ($1,000)|VaR (USD '000)|VaR T-1|VaR 1d|VaR %",
}
OUTCOMES = {
    "outcome": "P&L|PnL|Profit/Loss|Profit and loss|Return (%)|log returns|Daily P&L (EUR)",
    "actual": "Actual P&L|APL|Dirty P/L|P&L (Actual, USD)|pnl_actual|Actual",
    "hypothetical": "Hypothetical P&L|HPL|Clean PnL|Hypo P&L|P&L (HPL)|P&L [clean]",
}


def test_headers():
    expected = dict.fromkeys(["SVaR", "VaR (stressed)", "VaR limit", "VaR 2024", "RTPL", "P&L YTD"])
    for tail, headers in LEVELS.items():
        expected |= dict.fromkeys(headers.split("|"), Meaning("value_at_risk", tail))
    for role, headers in OUTCOMES.items():
        expected |= dict.fromkeys(headers.split("|"), Meaning(role))
    expected["es975"] = Meaning("expected_shortfall", 0.025)
    expected["VaR99_10d"] = Meaning("value_at_risk", 0.01, days=10)
    assert {header: meaning_of(header) for header in expected} == expected


def test_each_level_gets_its_own_columns_and_blanks_stay(read, write):
    assert tails_in(write(BANK), ReadOptions()) == [0.01, 0.025]
    assert read(BANK).to_dict(as_series=False) == {
        "date": [FIRST, FIRST, SECOND],
        "ticker": ["FX", "Rates", "Rates"],
        "return": [3, None, -1],
        "hypothetical": [4, 2, -2],
        "value_at_risk": [8, 5, None],
        "pit": [0.75, None, 0.25],
    }
    wider = read(BANK, 1 - 0.975).select("value_at_risk", "expected_shortfall")
    assert wider.rows() == [(6, 9), (3, 7), (4, 6)]


def test_a_workbook_reads_as_the_text_does(read, tmp_path):
    cells = pl.read_csv(BANK.encode(), skip_rows=1, try_parse_dates=True)
    cells.write_excel(tmp_path / "bank.xlsx")
    assert forecasts_in(tmp_path / "bank.xlsx", ReadOptions(), [0.01])[0.01].frame.equals(
        read(BANK)
    )


def test_notes_are_printed_once_for_each_command(write, capsys, caplog):
    path = write(BANK.replace("ES 97.5%", "ES"))
    for _ in range(2):
        options = ReadOptions()
        frames = [s.frame for s in forecasts_in(path, options, tails_in(path, options)).values()]
        assert not any("expected_shortfall" in frame.columns for frame in frames)
        assert capsys.readouterr().err.count("File:") == 1
    assert caplog.text.count("'ES' is ambiguous") == 2


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Clean P&L,VaR,ES", {"return": 1, "value_at_risk": 2, "expected_shortfall": 3}),
        ("Dirty P&L,VaR99,ES975", {"return": 1, "value_at_risk": 2}),
        ("loss,HPL,VaR", {"loss": 1, "hypothetical": -2, "value_at_risk": 3}),
        ("APL,Hypothetical loss,VaR", {"return": 1, "hypothetical": -2, "value_at_risk": 3}),
        ("1-day P&L,VaR 10d,VaR 1d", {"return": 1, "value_at_risk": 3}),
        ("P&L,VaR,VaR 99", {"return": 1, "value_at_risk": 3}),
    ],
)
def test_which_columns_are_used(read, header, expected):
    frame = read(f"date,{header}\n2024-01-02,1,2,3\n")
    assert frame.drop("date", "ticker").to_dicts() == [expected]


def test_a_var_without_a_level_leaves_the_tails_open(write):
    assert tails_in(write("P&L,VaR,VaR 95,ES 99\n1,2,3,4\n"), ReadOptions()) == []


def test_the_series_are_named_by_the_column_that_tells_a_dates_rows_apart(read):
    text = "Date,Desk,Book,P&L,VaR\n2024-01-02,FX,A,1,2\n2024-01-02,FX,B,1,2\n"
    assert read(text)["ticker"].to_list() == ["A", "B"]
    undated = read("Book,P&L,VaR\nA,1,2\nB,1,2\nA,3,n/a\n").select("ticker", "date", "return")
    assert undated.rows() == [("A", 1, 1), ("B", 1, 1), ("A", 2, 3)]


@pytest.mark.parametrize(("blank", "kept"), [(10, 0), (11, 11)])
def test_only_a_long_run_of_blank_rows_is_kept(read, capsys, blank, kept):
    rows = [f"2024-01-{day:02},{',' if 2 <= day < 2 + blank else '1,2'}" for day in range(1, 21)]
    assert read("\n".join(["Date,P&L,VaR", *rows]))["return"].null_count() == kept
    assert ("Skipped" in capsys.readouterr().err) == (not kept)


def test_semicolons_and_percent_signs(read):
    frame = read("Date;Return;VaR (99%);Desk\n2024-01-03;-1,5%;;x\n2024-01-02;1%;0,02;x\n")
    assert frame.rows() == [(FIRST, 0.01, 0.02, "data"), (SECOND, -0.015, None, "data")]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("P&L,VaR 99,ES 97.5\n1,2,3\n", "needs a VaR at 97.5%"),
        ("APL,Hypo P&L adj,VaR\n1,2,3\n", "head it HPL"),
        ("Desk,APL,VaR\nFX,1,2\nfx,1,2\n", "'FX', 'fx' are scored apart"),
        ("APL,HPL,VaR\n1,-1,3\n-2,2,3\n3,-2,3\n", "opposite directions"),
        ("P&L,VaR,ES\n1,2,3000\n", "'ES' is 1,500 times 'VaR'"),
        ("APL,HPL,VaR\n1,1000,3\n", "usual 'HPL'; check that they share a unit"),
    ],
)
def test_doubts_are_warned_of(read, caplog, text, warning):
    read(text)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("P&L,VaR 95,ES 99\n1,2,3\n", r"'VaR 95' \(--eps 0.05\), but --eps 0.01 means 99%"),
        ("P&L,VaR 99,VaR 1%\n1,2,3\n", "could be any of"),
        ("P&L,VaR 99% 10d\n1,2\n", "a 10-day VaR, but 'P&L' a 1-day outcome"),
        ("10-day P&L,VaR 10d\n1,2\n", "10-day outcome. Such periods overlap"),
        ("P&L,SVaR\n1,2\n", "no column for value_at_risk"),
        ("P&L,loss,VaR\n1,2,3\n", "it has both"),
        ("P&L,VaR\n1,2\n1,inf\n", "line 3: column 'VaR' holds inf"),
        ("date,Desk,P&L,VaR\n2024-01-02,A,1,2\n2024-01-02,A,1,2\n", "for 'A' is also on line 2"),
    ],
)
def test_mistakes_name_the_fix(read, text, message):
    with pytest.raises(UsageError, match=message):
        read(text)


@pytest.mark.parametrize("kind", [None, "returns", "losses"])
def test_an_infinite_value_in_a_series_is_named_with_its_line(write, kind):
    path = write("date,Daily return\n2024-01-02,0.01\n2024-01-03,-inf\n2024-01-04,-0.02\n")
    with pytest.raises(UsageError, match="line 3: column 'Daily return' holds -inf"):
        read_series(path, ReadOptions(kind))
