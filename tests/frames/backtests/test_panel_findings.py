"""Pooled verdicts, the comparison of forecasters, and capital impact."""

import math
from datetime import date

import numpy as np
import polars as pl
import pytest
from arch.covariance.kernel import Bartlett
from polars.testing import assert_frame_equal

import literal
import pelve_frames as pf


def series(ticker, days=600, seed=0):
    returns = np.random.default_rng(seed).standard_t(4, days) / 100
    dates = np.busday_offset("2020-01-01", range(days))
    return pl.DataFrame({"date": dates, "ticker": ticker, "return": returns})


PANEL = pl.concat(
    [series("A"), series("B", seed=1)[150:], series("C", 500, 2).filter(pl.int_range(500) != 300)]
)


def newey_west_t(rows, terms):
    """The mean of the terms over its standard error, by arch's estimator on daily totals."""
    days = rows.group_by("date").agg(total=terms.sum(), count=terms.count()).sort("date")
    total, count = days["total"].to_numpy(), days["count"].to_numpy()
    lags = math.ceil(1.3 * math.sqrt(total.size)) - 1
    variance = Bartlett(total - count * total.sum() / count.sum(), lags).cov.long_run.item()
    return total.sum() / math.sqrt(variance * total.size)


def test_pooled_statistics_match_archs_long_run_variance():
    result = pf.backtest(PANEL, 100)
    pooled = dict(result.summary.select("test", "statistic").rows())
    q, var = pl.col("pelve_value_at_risk"), pl.col("value_at_risk")
    gap = q + (pl.col("loss") - q).clip(0) / (0.05 * pl.col("pelve")) - var
    assert pooled["pelve"] == pytest.approx(newey_west_t(result.forecasts, gap))
    assert pooled["kupiec"] == pytest.approx(
        newey_west_t(result.forecasts, pl.col("breach") - 0.05)
    )
    shares = pl.col("loss") * pl.col("breach") / (0.05 * pl.col("expected_shortfall"))
    assert pooled["acerbi_szekely"] == pytest.approx(
        1 - result.forecasts.select(shares.mean()).item()
    )

    wealth = result.forecasts.pivot("ticker", index="date", values="es_grem").sort("date")
    mean = wealth.drop("date").select(pl.all().forward_fill().fill_null(1)).mean_horizontal()
    row = result.summary.filter(test="es_e_process")
    assert (row["statistic"][0], row["observed"][0]) == pytest.approx((mean.max(), mean[-1]))


def test_copies_of_a_series_add_no_evidence():
    few, many = (pl.concat(series(str(i)) for i in range(copies)) for copies in (2, 12))
    for table in (
        lambda rows: pf.backtest(rows, 100).summary,
        lambda r: pf.compare_forecasters(r, 100),
    ):
        assert table(few)["p_value"].count() >= 3
        assert table(many)["p_value"].to_list() == literal.close_to(table(few)["p_value"])


def test_pooling_finds_a_common_error_but_not_in_a_few_days():
    panel = pl.concat(series(str(i), seed=i) for i in range(10))
    panel = panel.with_columns(value_at_risk=0.015, expected_shortfall=0.02)  # truly 0.021, 0.032
    tests = pl.col("test").is_in(["kupiec", "acerbi_szekely"])
    for verdict in pf.score_forecasts(panel, 0.05).summary.filter(tests)["verdict"]:
        assert "is too low" in verdict
        assert "no sign" not in verdict
    recent = pf.score_forecasts(panel, 0.05, start=panel["date"][500])
    assert recent.summary.filter(tests)["outcome"].to_list() == ["untested"] * 2


def test_scores_are_the_literal_fz0_on_common_days():
    def forecasts(eps=0.05, **options):
        return pf.backtest(PANEL, 100, eps, **options).forecasts

    keys, start = ["date", "ticker"], date(2020, 9, 1)
    basel = forecasts(0.02).select(*keys, expected_shortfall="value_at_risk")
    forecasters = {
        "empirical": forecasts(),
        "smoothed": forecasts(method="smoothed"),
        "filtered": forecasts(volatility=pf.ewma_volatility("return")),
        "fixed 2.5": forecasts().drop("expected_shortfall").join(basel, on=keys),
        "timid": forecasts()[:-40].with_columns(value_at_risk=0.2, expected_shortfall=0.3),
    }
    common = forecasters["filtered"].join(forecasters["timid"], on=keys, how="semi")
    common = common.filter(pl.col("date") >= start).select(keys)
    # Patton, Ziegel and Chen's form, in returns.
    y, v, e = -pl.col("loss"), -pl.col("value_at_risk"), -pl.col("expected_shortfall")
    fz0 = -((y <= v) * (v - y)) / (0.05 * e) + v / e + (-e).log() - 1
    scores = common.with_columns(
        common.join(rows, on=keys, maintain_order="left").select(fz0.alias(name)).to_series()
        for name, rows in forecasters.items()
    )
    others = {"timid": forecasters["timid"]}
    table = pf.compare_forecasters(PANEL, 100, others=others, start=start)
    assert table["score"].is_sorted()
    assert table.select("forecaster", "verdict").row(-1) == ("timid", "Worse than empirical.")
    for name, score, statistic in table.select("forecaster", "score", "statistic").rows():
        assert score == pytest.approx(scores[name].mean())
        if name != "empirical":
            assert statistic == pytest.approx(
                newey_west_t(scores, pl.col(name) - pl.col("empirical"))
            )


def test_a_comparison_without_enough_data_says_so():
    table = pf.compare_forecasters(series("A", 30), 40)
    assert table["score"].count() == 0
    assert table["verdict"].str.starts_with("Not tested").all()
    assert "window of 50 days" in table.filter(forecaster="fixed 2.5")["verdict"].item()


def test_capital_is_literal_and_the_neutral_level_leaves_it_unchanged():
    frame = series("A", 260)
    table = pf.capital_impact(frame, 250)
    assert table["date"].to_list() == frame["date"][249:].to_list()
    losses, row = list(-frame["return"][-250:]), table.row(-1, named=True)
    var, es = literal.tail(losses, 0.01, "corrected")[0], literal.tail(losses, 0.025)[1]
    assert row["capital_ratio"] == pytest.approx(es / var)
    assert literal.tail(losses, 1 - row["neutral_level"])[1] == pytest.approx(var)


def test_a_sectors_ratio_is_that_of_its_total_capital():
    spells = pl.DataFrame({"ticker": ["A", "B", "C"], "start_date": None})
    spells = spells.with_columns(end_date=pl.Series([None, date(2021, 6, 1), None]))
    sectors = {"A": "Oil", "B": "Oil", "C": "Banks"}
    table = pf.capital_impact(PANEL, 200, sectors=sectors, membership=spells)
    in_oil = (pl.col("ticker") == "A") | (pl.col("ticker") == "B") & (
        pl.col("date") < date(2021, 6, 1)
    )
    expected = (
        pf.capital_impact(PANEL, 200)
        .filter(in_oil)
        .group_by("date")
        .agg(
            capital_ratio=pl.sum("expected_shortfall") / pl.sum("value_at_risk"),
            neutral_level=pl.mean("neutral_level"),
        )
    )
    assert_frame_equal(table.filter(sector="Oil").select(expected.columns), expected.sort("date"))


def test_capital_is_null_where_it_has_no_meaning():
    frame = pl.DataFrame({"date": range(100), "loss": [50] + [0] * 99})
    row = pf.capital_impact(frame, 100, method="empirical", losses=True).select(
        "capital_ratio", "neutral_level", "pelve"
    )
    assert row.rows() == [(None, None, math.inf)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pf.capital_impact(PANEL, 50), "at least 200 rows"),
        (lambda: pf.capital_impact(PANEL.head(9).drop("ticker"), sectors={}), "`ticker` column"),
        (lambda: pf.capital_impact(PANEL, membership=PANEL), "pass `sectors`"),
        (lambda: pf.compare_forecasters(PANEL, others={"filtered": PANEL}), "built in"),
        (lambda: pf.compare_forecasters(PANEL, others={"mine": PANEL}), "lacks the columns"),
        (lambda: pf.ewma_volatility("return", decay=94), "between 0 and 1"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
