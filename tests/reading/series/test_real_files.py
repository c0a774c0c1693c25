"""Real files, read with no options. Expected values are from the data folder's README."""

import polars as pl
import pytest

from pelve_jobs._reading import ReadOptions, read_membership, read_series, read_universe
from pelve_jobs._support.errors import UsageError

DOWNLOADS = {
    "yahoo_download_nulls_dax": (1264, "2013-02-15", 7593.509766, "2018-02-14", 12339.160156),
    "yfinance_multiheader_gspc": (3919, "2010-01-04", 1132.989990, "2025-08-01", 6238.009766),
    "investing_com_sp500": (2518, "2012-11-12", 1380.03, "2022-11-10", 3956.37),
    "nasdaq_com_aapl": (2518, "2010-03-01", 29.8557, "2020-02-28", 273.36),
    "ariva_german_dax": (756, "2018-01-02", 12871.39, "2020-12-30", 13718.78),
    "fred_wti": (6873, "1990-01-02", 22.88, "2017-04-17", 52.62),
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_downloads(real_data, name):
    series = read_series(real_data / "downloads" / f"{name}.csv")
    rows = series.frame.sort("date").select(pl.col("date").cast(pl.String), "value").collect()
    assert series.kind == "prices"
    assert (rows.height, *rows.row(0), *rows.row(-1)) == pytest.approx(DOWNLOADS[name], abs=1e-6)


def test_the_index_members(real_data):
    series = read_series(real_data / "sp500_prices.parquet")
    assert len(series.tickers) == 503
    assert set(series.tickers) <= set(read_universe(real_data / "sp500_sectors.csv")["ticker"])


@pytest.mark.parametrize(
    ("name", "dated", "first"), [("danishuni", True, 1.683748), ("beaonre", False, 6437.7243)]
)
def test_claims(real_data, name, dated, first):
    """`first` is the loss on the file's second line."""
    path = real_data / f"{name}.csv"
    series = read_series(path)
    values = series.frame.collect()["value"]
    assert (series.kind, series.dated, values[0]) == ("losses", dated, first)
    assert len(values) == len(path.read_bytes().splitlines()) - 1


def test_hospital_costs_need_their_column_named(real_data):
    path = real_data / "hospital_costs.csv"
    with pytest.raises(UsageError, match=r"TOTCHG.*--column"):
        read_series(path)
    series = read_series(path, ReadOptions(columns=("TOTCHG",), kind="losses"))
    assert series.account.rows_used == 500


@pytest.mark.parametrize("name", ["ark_ARKK", "ishares_IVV", "schwab_positions"])
def test_holdings_are_no_series(real_data, name):
    with pytest.raises(UsageError, match="list of holdings"):
        read_series(real_data / "holdings" / f"{name}.csv")


def test_lists(real_data):
    """These are clean files, so plain polars is the reference."""
    path = real_data / "constituents.csv"
    assert read_universe(path).rows() == pl.read_csv(path)["Symbol", "GICS Sector"].rows()
    path = real_data / "sp500_membership.csv"
    assert read_membership(path).equals(pl.read_csv(path, try_parse_dates=True))
