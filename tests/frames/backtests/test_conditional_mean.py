"""A conditional mean, against arch and the literal tail of the residuals."""

import numpy as np
import polars as pl
import pytest
from arch.univariate import ARX, GARCH
from polars.testing import assert_frame_equal

import literal
import pelve_frames as pf

MEASURES = ["value_at_risk", "expected_shortfall", "pelve"]
FIT = pf.ar_garch("return", 200, min_samples=150, refit_every=100)


def simulated(days=400, seed=1):
    """An AR(1)-GARCH(1, 1) in percent, with the true forecasts that are made on each row."""
    rows, mean, variance = [], 0.0, 1.0
    for day, shock in enumerate(np.random.default_rng(seed).normal(size=days)):
        value = mean + shock * variance**0.5
        mean, variance = 0.3 + 0.5 * value, 0.05 + (0.15 * shock**2 + 0.8) * variance
        rows.append((day, value, mean, variance**0.5, shock))
    return pl.DataFrame(rows, ["date", "return", "mu", "sigma", "shock"], orient="row")


def test_ar_garch_gives_archs_own_forecasts_and_filtered_var():
    returns = simulated(700)["return"].to_numpy()
    fit = ARX(returns, lags=1, volatility=GARCH()).fit(last_obs=500, disp="off")
    ahead = fit.forecast(start=499)
    means, volatilities = (
        ahead.mean.to_numpy()[-201:, 0],
        ahead.variance.to_numpy()[-201:, 0] ** 0.5,
    )
    frame = pl.DataFrame({"r": returns / 100}).with_columns(fit=pf.ar_garch("r", min_samples=500))
    found = frame.unnest("fit")
    assert found.null_count().row(0) == (0, 499, 499)
    assert found["mean"][499:].to_numpy() == pytest.approx(means / 100, abs=1e-5)
    assert found["volatility"][499:].to_numpy() == pytest.approx(volatilities / 100, rel=1e-3)

    residuals = (returns[500:] - means[:-1]) / volatilities[:-1]
    var = -(means[-1] + volatilities[-1] * np.sort(residuals)[10]) / 100
    tail = pf.rolling_filtered_tail("r", 200, mean="mean", volatility="volatility")
    assert found.select(tail)["r"][-1]["value_at_risk"] == pytest.approx(var, rel=2e-3)


@pytest.mark.parametrize("method", ["empirical", "smoothed"])
@pytest.mark.parametrize("losses", [False, True])
def test_conditional_pelve_is_that_of_the_shocks(losses, method):
    frame, sign = simulated(120), 1 if losses else -1
    options = {"mean": "mu", "volatility": "sigma", "method": method, "losses": losses}
    found = frame.select(pf.rolling_filtered_tail("return", 40, **options)).unnest("return")
    for row in (40, 77, 119):
        var, es, pelve = literal.tail(literal.window(sign * frame["shock"], row, 40), 0.05, method)
        mean, sigma = sign * frame["mu"][row], frame["sigma"][row]
        expected = [mean + sigma * var, mean + sigma * es, pelve]
        assert list(found.row(row)) == literal.close_to(expected)
    forecasts = pf.backtest(frame, 40, **options).forecasts
    assert_frame_equal(forecasts.select(MEASURES), found.shift().drop_nulls())
    last = forecasts.row(-1, named=True)
    pieces = literal.quantile_pieces(sign * frame["shock"][79:119], method)
    shock = float(literal.quantile(pieces, last["pelve"] * 0.05))
    expected = sign * frame["mu"][118] + frame["sigma"][118] * shock
    assert last["pelve_value_at_risk"] == pytest.approx(expected)


def test_the_default_volatility_is_that_of_the_errors_of_the_mean():
    errors = pl.col("shock") * pl.col("sigma").shift()
    found, expected = (
        simulated().select(pf.rolling_filtered_tail("return", 40, mean="mu", volatility=given))
        for given in (None, pf.ewma_volatility(errors))
    )
    assert_frame_equal(found, expected)


def test_a_constant_mean_is_that_of_each_row():
    frame = simulated(100).with_columns(mu=0.3, half=pl.col("date") // 50)
    found, expected = (
        frame.select(pf.rolling_filtered_tail("return", 20, mean=mean).over("half"))
        for mean in (pl.lit(0.3), "mu")
    )
    assert_frame_equal(found, expected)


def test_adding_a_constant_moves_only_the_mean():
    # That follows from the model's definition.
    found, expected = (
        simulated().select(pl.col("return") + shift).select(FIT).unnest("return")
        for shift in (1e4, 0)
    )
    assert_frame_equal(found.with_columns(pl.col("mean") - 1e4), expected, abs_tol=1e-4)


@pytest.mark.parametrize("row", [249, 250, 320])
def test_changing_the_future_changes_no_forecast(row):
    frame = simulated()
    crash = pl.when(pl.col("date") >= row).then(-9 - pl.col("return")).otherwise("return")
    fields = {name: FIT.struct.field(name) for name in ("mean", "volatility")}
    before, after = (
        pf.backtest(rows, 40, **fields).forecasts.select("date", *MEASURES)
        for rows in (frame, frame.with_columns(crash.alias("return")))
    )
    unchanged = pl.col("date") <= row
    assert_frame_equal(before.filter(unchanged), after.filter(unchanged), check_exact=True)
    assert before.filter(date=row + 1).row(0) != after.filter(date=row + 1).row(0)


def test_each_series_of_a_panel_has_its_own_fit_and_gaps_are_passed_over():
    parts = [simulated(260, seed).with_columns(ticker=seed) for seed in (0, 1)]
    gaps = parts[1][[0, 200]].with_columns(pl.col("date") - 0.5, pl.lit(None).alias("return"))
    panel = pl.concat([*parts, gaps], how="vertical_relaxed")
    found = panel.select("return", fit=FIT.over("ticker", order_by="date"))
    expected = pl.concat(part.select("return", fit=FIT) for part in parts)
    assert_frame_equal(found.drop_nulls("return"), expected)
    assert found["fit"][-1] == expected["fit"][260 + 199]


@pytest.mark.parametrize("values", [[0.0] * 300, [0.1] * 300, [0.1] * 249 + [0.2]])
def test_values_that_have_not_moved_give_no_forecast(values):
    assert pl.Series(values).risk.ar_garch().struct.unnest().count().row(0) == (0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean": "ar"}, "pf.ar_garch"),
        ({"mean": 0.1}, "`mean` must be a column name"),
        ({"mean": FIT}, "must hold numbers"),
        ({"mean": "mu", "model": "adaptive"}, "`mean` applies only"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pf.backtest(simulated(), **options)
