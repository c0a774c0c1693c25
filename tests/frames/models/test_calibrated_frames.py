"""The rolling calibrated ES, `pelve calibrate` and the example, against `calibrate` itself."""

import io
import math
import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import pelve_frames as pf
from pelve_frames.models import calibrate, from_sample
from project import pelve, random_prices

LOSSES = np.random.default_rng(0).pareto(3, 400)
TARGETS = ("--target", "0.01=3.2", "--target", "0.05=2.9")


def fitted(losses, levels=(0.01, 0.05), method="empirical"):
    observed = from_sample(losses, method=method)
    return calibrate({eps: observed.pelve(eps) for eps in levels}, scale_to=observed)


@pytest.mark.parametrize("method", ["empirical", "smoothed", "corrected"])
@pytest.mark.parametrize("tied", [False, True])
def test_rolling_is_a_calibration_of_each_window(method, tied):
    size = 24 if method == "corrected" else 20  # it needs 20 values
    losses = np.random.default_rng(3).standard_t(1.5, 220)
    losses = np.minimum(losses.round(), 3) if tied else losses
    losses[::17] = np.nan
    levels, at = (0.1, 0.2), (0.01, 0.15, 0.3, 0.5)
    options = {"levels": levels, "method": method, "min_samples": size - 2}
    found = pl.DataFrame({"r": -losses}).select(
        pf.rolling_calibrated_expected_shortfall("r", size, eps=eps, **options).alias(str(eps))
        for eps in at
    )
    for end, row in enumerate(found.to_numpy(), 1):
        window, expected = losses[max(end - size, 0) : end], [math.nan] * 4
        if (
            np.isfinite(window).sum() >= size - 2
            and from_sample(window, method).pelve(0.2) < math.inf
        ):
            model = fitted(window, levels, method)
            limit = model.arbitrary_beyond + 1e-12
            expected = [model.expected_shortfall(eps) if eps <= limit else math.nan for eps in at]
        assert list(row) == pytest.approx(expected, rel=1e-9, abs=1e-12, nan_ok=True)


def test_rolling_pickles_and_runs_in_groups_and_on_long_and_empty_columns():
    es = pl.col("x").risk.rolling_calibrated_expected_shortfall(100, losses=True)
    frame = pl.DataFrame({"x": np.tile(LOSSES, 200), "g": np.arange(80_000) // 400})
    grouped = frame.head(800).lazy().select(pickle.loads(pickle.dumps(es)).over("g")).collect()
    assert grouped["x"].null_count() == 198
    assert frame.select(es)["x"].tail(300).to_list() == pytest.approx(grouped["x"].tail(300))
    assert frame.clear().select(es).schema == {"x": pl.Float64}


@pytest.mark.parametrize(
    ("levels", "message"),
    [(0.05, "two tail"), ((0.05, 0.05), "different"), ((0.95, 0.99), "1 -"), ((1e-3, 0.1), "1000")],
)
def test_rolling_refuses_bad_levels(levels, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pf.rolling_calibrated_expected_shortfall("x", 500, levels=levels)


def test_apple_calibrated_es_is_near_the_empirical_as_in_figure_2(real_data):
    returns = pl.read_csv(real_data / "aapl_2012_2021.csv").select(r=pf.returns("adj_close"))
    calibrated = pf.rolling_calibrated_expected_shortfall("r", 500)
    gaps = returns.select(calibrated / pf.rolling_expected_shortfall("r", 500, eps=0.025) - 1)["r"]
    assert gaps.count() == 2017
    assert gaps.abs().mean() < 0.02


@pytest.fixture
def claims(tmp_path):
    pl.DataFrame({"loss": LOSSES}).write_csv(tmp_path / "claims.csv")
    return tmp_path / "claims.csv"


def test_command_meets_targets_and_leaves_the_arbitrary_part_blank():
    scale = ("--value-at-risk", "0.01=250", "--value-at-risk", "0.05=140")
    result = pelve("calibrate", *TARGETS, *scale, "--at", 0.032, "--at", 0.2, "--json").json
    assert result["models"][0]["arbitrary_beyond"] == pytest.approx(0.145)
    assert [row["expected_shortfall"] for row in result["levels"]] == [pytest.approx(250), None]
    assert "arbitrary beyond eps=0.145" in pelve("calibrate", *TARGETS).out


def test_command_exports_a_files_model_and_samples_its_tail(claims):
    model, output = fitted(LOSSES, method="smoothed"), claims.with_name("out.csv")
    assert pelve("calibrate", claims, "--method", "smoothed", "-o", output).status == 0
    table = pl.read_csv(output)
    expected = [model.expected_shortfall(eps) for eps in table["eps"]]
    assert table["expected_shortfall"].to_list() == pytest.approx(expected)
    assert table["sample_pelve"].is_null().to_list() == [eps * 400 < 1 for eps in table["eps"]]
    draws = pl.read_csv(io.StringIO(pelve("calibrate", claims, "--sample", 5, "--seed", 2).out))
    assert draws["loss"].to_numpy() == pytest.approx(fitted(LOSSES).sample(5, seed=2, eps=0.05))


def test_command_takes_log_losses_of_prices_and_names_what_it_leaves_out(tmp_path):
    prices = random_prices("A")
    pl.concat([prices, random_prices("B", days=50)]).write_csv(tmp_path / "prices.csv")
    outcome = pelve("calibrate", tmp_path / "prices.csv", "--at", 0.025, "--json")
    expected = fitted(-np.diff(np.log(prices["price"].to_numpy()))).expected_shortfall(0.025)
    assert [row["expected_shortfall"] for row in outcome.json["levels"]] == pytest.approx(
        [expected]
    )
    assert "Left out B: eps=0.01 needs 100 values" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either a FILE"),
        ("FILE --target 0.01=3", "either a FILE"),
        ("--target 0,01=3", "decimal points"),
        ("--target 0.99=3", "1 - eps"),
        ("--target 0.01=3 --target 0.01=4", "twice"),
        ("--target 0.01=9 --target 0.02=3", "must not fall"),
        ("--target 0.01=3 --eps 0.05", "need a FILE"),
        ("--target 0.01=3 --target 0.05=3 --value-at-risk 0.01=5", "--value-at-risk must hold two"),
        ("FILE --eps 0.5", "below the mean loss"),
        ("FILE --ticker X", "there is no X"),
        ("FILE --sample 0", "count from 1"),
        ("FILE --sample 200000", "add --output"),
        ("FILE -o FILE", "overwrite"),
    ],
)
def test_command_refuses(claims, arguments, message):
    outcome = pelve("calibrate", *(claims if a == "FILE" else a for a in arguments.split()))
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_command_refuses_an_infinite_loss(claims):
    claims.write_text(claims.read_text() + "inf\n")
    outcome = pelve("calibrate", claims)
    assert outcome.status == 2
    assert "line 402: column 'loss' holds inf" in outcome.err


def test_hospital_costs_example(real_data, tmp_path, monkeypatch, capsys):
    script, picture = Path(__file__).parents[3] / "examples/hospital_costs.py", tmp_path / "p.png"
    data = real_data / "hospital_costs.csv"
    monkeypatch.setattr(sys, "argv", [str(script), str(data), "--picture", str(picture)])
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    # From a separate implementation of the empirical PELVE.
    assert all(f"PELVE {c}" in printed for c in (2.7609, 2.2023, 3.6056, 5.0226))
    assert picture.read_bytes().startswith(b"\x89PNG")
