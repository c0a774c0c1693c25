"""`pelve estimate` against the literal definitions and the published downloads."""

from functools import partial

import numpy as np
import polars as pl
import pytest

import literal
import pelve_frames as pf
from project import cell, day, pelve, random_prices, scaled

PRICES = random_prices("AB", 300)
LOSSES = (-PRICES.filter(ticker="A")["price"].log().diff()).drop_nulls()
corrected = partial(literal.tail, method="corrected")


@pytest.fixture
def estimate(tmp_path):
    def run(rows, *options):
        rows.write_csv(tmp_path / "in.csv")
        return pelve("estimate", tmp_path / "in.csv", *options)

    return run


@pytest.mark.parametrize(
    "rows",
    [
        PRICES,
        PRICES.pivot("ticker", index="date").reverse(),
        pl.DataFrame({"log return": -LOSSES}),
        pl.DataFrame({"return (%)": -100 * LOSSES}),
        pl.DataFrame({"claim": LOSSES}),
    ],
    ids=["long", "wide", "returns", "percent", "losses"],
)
def test_every_kind_of_file_gives_the_literal_values(estimate, rows):
    found = estimate(rows, "--json").json["series"][0]
    assert [
        found[name] for name in ("value_at_risk", "expected_shortfall", "pelve")
    ] == literal.close_to(corrected(LOSSES, 0.05))
    var, _, at_one_percent = corrected(LOSSES, 0.01)
    assert found["capital_ratio"] == pytest.approx(corrected(LOSSES, 0.025)[1] / var)
    assert found["neutral_level"] == pytest.approx(1 - at_one_percent / 100)
    assert found["lower"] < found["pelve"] < found["upper"]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "json"])
def test_rolling_output(estimate, tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    assert estimate(PRICES, "--ticker", "A", "--window-size", 100, "--output", path).status == 0
    expected = LOSSES.to_frame().select(
        pf.rolling_pelve("price", 100, method="corrected", min_samples=95, losses=True)
    )
    np.testing.assert_allclose(
        getattr(pl, f"read_{suffix}")(path)["pelve"], expected["price"].drop_nulls()
    )


def test_an_impossible_price_is_named_and_counts_as_missing(estimate):
    outcome = estimate(scaled(PRICES, cell("A", day(PRICES, 50)), 0), "--json")
    assert f"impossible price: 1, first A on {day(PRICES, 50)}" in outcome.err
    assert [row["samples"] for row in outcome.json["series"]] == [297, 299]


@pytest.mark.parametrize(
    ("losses", "words"),
    [
        (np.linspace(0, 1, 2000), "is light"),
        (1 / np.linspace(1e-4, 1, 9000) ** 0.45, "is heavy: the whole"),
        ([5.0] * 40, "all equal"),
        ([1e9, *range(40)], "smaller --eps"),
        ([1.0, 2.0], "2 values are too few"),
    ],
)
def test_the_meaning_fits_the_case(estimate, losses, words):
    assert words in estimate(pl.DataFrame({"loss": losses})).out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--eps", 0.99], "0.01"),
        (["--confidence", 95], "such as 0.95"),
        (["--window-size", 400], "lower --window-size"),
        (["--window-size", 5], "--window-size"),
        (["--ticker", "Z"], "choose from A, B"),
        (["--plot", "x.png"], ".html"),
    ],
)
def test_wrong_options_lead_to_the_next_step(estimate, options, message):
    outcome = estimate(PRICES, *options)
    assert (outcome.status, message in outcome.err) == (2, True)


def test_the_input_is_never_overwritten(estimate, tmp_path):
    assert "would overwrite the input" in estimate(PRICES, "--output", tmp_path / "in.csv").err


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("yahoo_download_nulls_dax", (1264, "2013-02-15", 7593.509766, "2018-02-14", 12339.160156)),
        ("yfinance_multiheader_gspc", (3919, "2010-01-04", 1132.98999, "2025-08-01", 6238.009766)),
        ("investing_com_sp500", (2518, "2012-11-12", 1380.03, "2022-11-10", 3956.37)),
        ("nasdaq_com_aapl", (2518, "2010-03-01", 29.8557, "2020-02-28", 273.36)),
        ("ariva_german_dax", (756, "2018-01-02", 12871.39, "2020-12-30", 13718.78)),
        ("fred_wti", (6873, "1990-01-02", 22.88, "2017-04-17", 52.62)),
    ],
)
def test_real_downloads_read_without_options(real_data, name, expected):
    """The counts and ends are those listed with the files."""
    [found] = pelve("estimate", real_data / f"downloads/{name}.csv", "--json").json["series"]
    read = [
        found[key] for key in ("values", "first_date", "first_value", "last_date", "last_value")
    ]
    assert read == pytest.approx(expected)
    assert found["samples"] == expected[0] - 1


def test_choosing_a_ticker_does_not_change_its_answer(estimate):
    gappy = PRICES.filter(~cell("B", day(PRICES, 100), 9))
    assert (
        estimate(gappy, "--ticker", "B", "--json").json["series"]
        == estimate(gappy, "--json").json["series"][1:]
    )


def test_an_unadjusted_split_is_named(estimate):
    outcome = estimate(scaled(PRICES, cell("B", day(PRICES, 100), 999), 0.25))
    assert f"-75%, for B on {day(PRICES, 100)}" in outcome.err


def test_profit_and_loss_is_read_in_money_with_losses_as_the_tail(estimate):
    [found] = estimate(pl.DataFrame({"PnL": -1e6 * LOSSES}), "--json").json["series"]
    assert found["value_at_risk"] == pytest.approx(1e6 * corrected(LOSSES, 0.05)[0])


def test_yearly_prices_give_a_return_for_each_two_years_in_a_row(estimate):
    rows = pl.DataFrame({"year": range(1920, 2020), "close": PRICES["price"][:100]})
    [found] = estimate(rows.reverse(), "--json").json["series"]
    assert found["value_at_risk"] == pytest.approx(corrected(LOSSES[:99], 0.05)[0])
    [found] = estimate(rows.filter(pl.col("year") != 1950), "--json").json["series"]
    assert found["samples"] == 97


def test_a_wide_tail_gets_no_verdict_on_heaviness(estimate):
    assert "use an --eps of 0.1 or less" in estimate(PRICES, "--eps", 0.3).out
