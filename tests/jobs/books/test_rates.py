"""Exchange rates. Expected values are the files' own numbers, divided by hand."""

import zipfile
from datetime import date

import pytest

from offline import Yahoo, chart
from pelve_jobs._books.rates import file_rates, yahoo_rates
from pelve_jobs._config.sections import Schedule
from pelve_jobs._config.sources import YahooSection
from pelve_jobs._sources.exchange import Exchange
from pelve_jobs._sources.yahoo_client import YahooClient
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.stopping import Stop

ECB = "Date,USD,JPY,CYP,GBP,\n2024-01-03,1.25,160,N/A,0.8,\n2024-01-02,1.1,N/A,N/A,0.88,\n"
FIRST, SECOND = date(2024, 1, 2), date(2024, 1, 3)


def rates(tmp_path, text, currency):
    (tmp_path / "rates.csv").write_text(text)
    rows = file_rates(tmp_path / "rates.csv", currency).rows()
    return {(day, code): rate for day, code, rate in rows}


def test_the_ecbs_rates_are_crossed_into_the_books_currency(tmp_path):
    expected = {(FIRST, "EUR"): 1.1, (SECOND, "EUR"): 1.25, (SECOND, "JPY"): 1.25 / 160}
    expected |= {(FIRST, "GBP"): 1.25, (SECOND, "GBP"): 1.5625}
    assert rates(tmp_path, ECB, "USD") == pytest.approx(expected)
    assert rates(tmp_path, ECB, "EUR")[SECOND, "USD"] == 0.8


def test_the_ecbs_zip_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "eurofxref-hist.zip", "w") as archive:
        archive.writestr("eurofxref-hist.csv", ECB)
    found = file_rates(tmp_path / "eurofxref-hist.zip", "USD")
    assert found.filter(currency="EUR")["rate"].to_list() == [1.1, 1.25]


def test_a_long_file_is_taken_as_it_is(tmp_path):
    assert rates(tmp_path, "date,currency,rate\n2024-01-02,EUR,1.1\n", "USD") == {
        (FIRST, "EUR"): 1.1
    }


@pytest.mark.parametrize(
    ("text", "currency", "message"),
    [
        (ECB, "CHF", "no rates for CHF"),
        ("Date,USD,JPY\n2024-01-02,0.9,0.006\n", "EUR", "for one euro"),
        ("Date,EUR,CHF\n2024-01-02,0.9,0.85\n", "USD", "for one euro"),
        ("date,ticker,price\n2024-01-02,AAPL,5\n", "USD", "rates by currency"),
    ],
)
def test_other_files_are_refused(tmp_path, text, currency, message):
    with pytest.raises(UsageError, match=message):
        rates(tmp_path, text, currency)


@pytest.mark.slow
def test_the_published_file(real_data):
    day = file_rates(real_data / "eurofxref-hist.csv", "USD").filter(date=date(2026, 11, 23))
    assert day.filter(currency="GBP")["rate"].item() == 1.0939 / 0.83673


def test_yahoo(tmp_path, caplog):
    section = YahooSection(kind="yahoo", pause_seconds=0, backoff_seconds=0)
    with Yahoo().serving() as yahoo:
        reply = chart({FIRST: 1.1, SECOND: 1.2}, "Europe/London", instrumentType="CURRENCY")
        yahoo.replies["EURUSD=X"] = reply
        client = YahooClient(section, Exchange(Schedule()), tmp_path / "cache", Stop())
        found = yahoo_rates(client, ["EUR", "USD", "XXX"], "USD", FIRST)
    assert found.rows() == [(FIRST, "EUR", 1.1), (SECOND, "EUR", 1.2)]
    assert "No rate for XXX in USD" in caplog.text
