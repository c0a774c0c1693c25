"""Invented files in vendors' layouts, through `pelve estimate`.

The expected VaR and ES are those of the clean series from which each file was written.
"""

from pathlib import Path

import pytest

from project import pelve

CASES = Path(__file__).parent / "cases"
SHARE = (119, 0.02936367, 0.03460071)
COIN = (119, 0.03174288, 0.03669299)
ALPHA = (60, 0.07, 0.08793333)
CRSP = (60, 0.029246, 0.04572467)


def estimate(command):
    name, *options = command.split()
    return pelve("estimate", CASES / name, *options, "--method", "empirical", "--json")


@pytest.mark.parametrize(
    ("command", "tickers", "first_date", "expected"),
    [
        ("stacked_tables.csv --column Alpha --kind percent", ["Alpha"], "2010-01-01", ALPHA),
        ("yyyymm.csv --kind percent", ["Alpha", "Beta"], "2010-01-01", ALPHA),
        ("crsp_split.csv", ["11111", "22222"], "2022-01-03", CRSP),
        ("crsp_split.csv --column RET", ["11111", "22222"], "2022-01-03", CRSP),
        ("epoch_time.csv", ["epoch_time"], "2022-01-03", COIN),
        ("epoch_open_time.csv", ["epoch_open_time"], "2022-01-03", COIN),
        ("epoch_newest_first.csv", ["epoch_newest_first"], "2022-01-03", COIN),
        ("refinitiv_two_rows.xlsx", ["AAA.ST", "BBB.ST", "CCC.ST"], "2022-01-03", SHARE),
        ("bloomberg_two_rows.xlsx", ["AAA US Equity", "BBB US Equity"], "2022-01-03", SHARE),
        ("bloomberg_pairs.csv", ["AAA US Equity", "BBB US Equity"], "2022-01-03", SHARE),
        ("returns_with_cash.csv", ["FUND", "TBILL"], "2010-01-31", (120, 0.0422, 0.0471)),
        ("mt4_headerless.csv", ["mt4_headerless"], "2022-01-03", SHARE),
        ("pandas_to_string.txt", ["pandas_to_string"], "2022-01-03", SHARE),
        (
            "summary_rows_pt.csv --column Jan --kind prices",
            ["Jan"],
            None,
            (59, 0.02936367, 0.03335695),
        ),
    ],
)
def test_files_give_the_figures_of_their_clean_series(command, tickers, first_date, expected):
    series = estimate(command).json["series"]
    assert [row["ticker"] for row in series] == tickers
    assert series[0].get("first_date") == first_date
    found = [series[0][name] for name in ("samples", "value_at_risk", "expected_shortfall")]
    assert found == pytest.approx(expected, abs=1e-8)


def test_each_security_keeps_its_own_dates():
    second = estimate("bloomberg_pairs.csv").json["series"][1]
    assert (second["first_date"], second["last_date"]) == ("2022-01-06", "2022-06-22")


def test_a_letter_code_is_a_missing_return():
    assert [row["values"] for row in estimate("crsp_split.csv").json["series"]] == [60, 59]


@pytest.mark.parametrize("command", ["estimate", "backtest"])
@pytest.mark.parametrize(
    ("name", "cause"), [("intraday.csv", "several rows a day"), ("holdings.csv", "only one price")]
)
def test_files_without_a_daily_history_are_refused(command, name, cause):
    outcome = pelve(command, CASES / name)
    assert (outcome.status, cause in outcome.err) == (2, True)


def test_intraday_rows_can_be_taken_in_their_order():
    assert estimate("intraday.csv --date-column none").json["series"][0]["samples"] == 125
