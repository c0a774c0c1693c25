"""Multi-PELVE against Laudagé and Sass, closed forms, and a search over a fine grid."""

import math
import runpy
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import literal
import pelve_frames as pf
from pelve_frames._core.member_weights import member_weights
from pelve_frames.models import from_sample, from_scipy, multi_pelve, reserve_changes
from pelve_jobs._support import progress
from project import SECTORS, Project, cell, day, random_prices

KINDS = ["average", "worst_case", "mse", "systemic"]
ASSETS = [290685, 57851, 41133, 83914, 26179, 18603]


def grid_changes(samples, eps, method):
    """ES less VaR on 20,001 multipliers, by summing the quantile over a finer grid still."""
    u = (np.arange(400_000) + 0.5) / 400_000
    tails = np.linspace(eps, 1, 20_001)
    changes = []
    for x in samples:
        n, down = len(x), np.sort(x)[::-1]
        q = (
            down[(u * n).astype(int)]
            if method != "smoothed"
            else np.interp(u, np.linspace(0, 1, n), down)
        )
        shortfalls = np.interp(tails, u + 0.5 / u.size, q.cumsum() / np.arange(1, u.size + 1))
        changes.append(shortfalls - literal.tail(x.tolist(), eps, method)[0])
    return tails / eps, np.array(changes)


def frame_of(samples):
    days = np.busday_offset("2024-01-01", np.arange(max(map(len, samples))))
    return pl.concat(
        pl.DataFrame({"date": days[-len(x) :], "ticker": f"T{i}", "loss": x})
        for i, x in enumerate(samples)
    )


def test_example_4_4():
    """The paper draws the value; 1.5420 and 2.5100 come from a separate implementation."""
    payoff = [from_scipy(stats.norm(-0.75, 0.4))]
    assert multi_pelve(payoff, 0.05, "systemic") == pytest.approx(1.5420, abs=5e-5)
    assert multi_pelve(payoff, 0.05, "systemic", g="identity") == pytest.approx(2.5100, abs=5e-5)


def test_table_4():
    by_size, inverse = (member_weights(rule, ASSETS, range(6)) for rule in ("size", "inverse_size"))
    assert by_size == pytest.approx([0.5608, 0.1116, 0.0794, 0.1619, 0.0505, 0.0359], abs=5e-5)
    assert inverse == pytest.approx([0.0231, 0.1161, 0.1633, 0.0800, 0.2565, 0.3610], abs=5e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_one_family_shares_its_pelve(kind):
    members = [from_scipy(stats.expon(loc, scale)) for loc, scale in [(0, 1), (5, 30), (1, 0.1)]]
    assert multi_pelve(members, 0.01, kind, [1, 2, 3]) == pytest.approx(math.e, rel=1e-9)


def test_the_systemic_level_leaves_total_reserves_unchanged():
    members = {"even": from_scipy(stats.uniform(0, 9)), "heavy": from_scipy(stats.pareto(2))}
    systemic, worst = (multi_pelve(members, 0.05, kind) for kind in ("systemic", "worst_case"))
    assert reserve_changes(members, 0.05, systemic)["change"].sum() == pytest.approx(0, abs=1e-9)
    assert reserve_changes(members, 0.05, worst)["change"].to_list() == pytest.approx(
        [-0.45, 0], abs=1e-9
    )


@pytest.mark.parametrize("method", ["empirical", "smoothed", "corrected"])
@pytest.mark.parametrize("seed", range(12))
def test_models_kernel_and_grid_agree(seed, method):
    rng = np.random.default_rng(seed)
    draws = [
        lambda n: rng.pareto(1.5, n),
        lambda n: rng.normal(-1.5, 1, n),
        lambda n: rng.integers(-3, 9, n) * 1.0,
    ]
    samples = [draws[rng.integers(3)](rng.integers(15, 40)) for _ in range(rng.integers(1, 6))]
    weights = {f"T{i}": rng.uniform(0.1, 5) for i in range(len(samples))}
    options = {
        "eps": 0.2,
        "method": method,
        "losses": True,
        "weights": weights,
        "g": ["identity", "positive_part"][seed % 2],
    }
    levels = dict(pf.multi_pelve(frame_of(samples), **options).select("kind", "multi_pelve").rows())
    rolling = pf.rolling_multi_pelve(frame_of(samples), 40, min_samples=1, **options).row(-1)
    assert rolling[2:] == pytest.approx([levels[kind] for kind in KINDS], rel=1e-9)

    multipliers, changes = grid_changes(samples, 0.2, method)
    assert levels["mse"] == pytest.approx(
        multipliers[np.argmin(list(weights.values()) @ changes**2)], abs=2e-3
    )
    if options["g"] == "identity":
        met = multipliers[changes.sum(axis=0) <= 1e-9]
        assert levels["systemic"] == pytest.approx(met[0] if met.size else math.inf, abs=2e-3)


def test_mse_finds_the_global_of_two_minima():
    """A flat tail that then falls away, against a member that wants a far higher level."""
    rng = np.random.default_rng(0)
    found = 0
    for _ in range(150):
        samples = [np.round(rng.pareto(1, 12) * rng.choice([-1, 1], 12)) for _ in range(2)]
        rolling = pf.rolling_multi_pelve(frame_of(samples), 12, eps=0.25, losses=True)[
            "mse_pelve"
        ].item()
        tails = np.linspace(3, 12, 3601)
        sums = [
            np.interp(tails, np.arange(13), np.r_[0, np.sort(x)[::-1].cumsum()]) for x in samples
        ]
        errors = sum((s / tails - np.sort(x)[-4]) ** 2 for s, x in zip(sums, samples, strict=True))
        steps = np.diff(errors)
        if ((steps[:-1] < -1e-9) & (steps[1:] > 1e-9)).sum() + (steps[0] > 1e-9) + (
            steps[-1] < -1e-9
        ) > 1:
            found += 1
            expected = pytest.approx(tails[np.argmax(errors <= errors.min() + 1e-12)] / 3, abs=2e-3)
            assert rolling == expected
            assert multi_pelve([from_sample(x) for x in samples], 0.25, "mse") == expected
    assert found


@pytest.mark.parametrize("method", ["empirical", "smoothed", "corrected"])
def test_rolling_equals_each_window_afresh(method):
    rng = np.random.default_rng(1)
    frame = frame_of([np.round(rng.standard_t(3, n), 1) for n in (260, 260, 200)])
    frame = frame.sample(fraction=0.95, seed=0).with_columns(
        pl.when(pl.col("loss") != 0.5).then("loss")
    )
    options = {"eps": 0.1, "method": method, "losses": True}
    rolling = pf.rolling_multi_pelve(frame, 50, min_samples=40, **options)
    for date, members, *levels in rolling.gather_every(19).rows():
        past = frame.filter(pl.col("date") <= date).sort("date").group_by("ticker").tail(50)
        past = past.filter(((pl.max("date") == date) & (pl.count("loss") >= 40)).over("ticker"))
        fresh = pf.multi_pelve(past, **options)
        assert (members, *levels) == pytest.approx(
            (past["ticker"].n_unique(), *fresh["multi_pelve"][::members]), rel=1e-9
        )


@pytest.mark.parametrize("method", ["empirical", "smoothed", "corrected"])
def test_rolling_equals_each_window_afresh_where_the_search_goes_deep(method):
    """Calming members use up the losses that are kept sorted, and heavy tails ask for more."""
    rng = np.random.default_rng(2)
    samples = [rng.standard_t(3, 700) * 0.99 ** np.arange(700), -np.arange(700.0) / 100]
    samples += [rng.pareto(0.8, 700) / 50, np.where(rng.random(700) < 0.9, 0, rng.normal(size=700))]
    samples += [np.where(rng.random(700) < share, np.nan, samples[0][::-1]) for share in (0.1, 0.3)]
    frame, options = frame_of(samples), {"eps": 0.02, "method": method, "losses": True}
    rolling = pf.rolling_multi_pelve(frame, 200, min_samples=100, **options).filter(members=6)
    assert rolling["mse_pelve"].max() > 20
    for date, _, *levels in rolling.gather_every(67).rows():
        past = frame.filter(pl.col("date") <= date).sort("date").group_by("ticker").tail(200)
        fresh = pf.multi_pelve(past, **options)["multi_pelve"][::6]
        assert levels == pytest.approx(fresh.to_list(), rel=1e-9)


def test_the_job_stores_the_levels_of_the_frame_function(tmp_path, monkeypatch):
    prices = random_prices(days=200)
    prices = prices.with_columns(price=pl.when(~cell("C", day(prices, 150))).then("price"))
    project = Project(tmp_path, prices)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", -1)
    assert "Multi-PELVE (eps 0.05, smoothed): 100%" in project("run").err
    returns = prices.with_columns(pf.returns("price").over("ticker").alias("return"))
    oil = returns.filter(pl.col("ticker").replace_strict(SECTORS) == "Oil")
    expected = pf.rolling_multi_pelve(oil, 60, method="smoothed", min_samples=57).tail(40)
    stored = project.table("sector_risk").filter(sector="Oil", method="smoothed").tail(40)
    for name in ("worst_case_pelve", "mse_pelve", "systemic_pelve"):
        np.testing.assert_allclose(stored[name], expected[name], rtol=1e-12)
    project.edit("[estimate]", "[estimate]\nmulti_pelve = false")
    project.run()
    assert project.table("sector_risk")["mse_pelve"].count() == 0


def test_infinite_levels_give_no_reserve():
    table = pf.multi_pelve(frame_of([np.r_[1e6, np.arange(19.0)]]), losses=True)
    assert table["multi_pelve"].to_list() == [math.inf, math.inf, 20, math.inf]
    assert table["change"].is_null().to_list() == [True, True, False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "median"}, "'average', 'worst_case'"),
        ({"weights": [1]}, "1 entries for 2"),
        ({"weights": [1, -1]}, "negative"),
        ({"weights": "size"}, "give both or neither"),
        ({"weights": "inverse_size", "sizes": [1, 0]}, "positive"),
        ({"g": "max"}, "'positive_part', 'identity'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        multi_pelve([from_scipy(stats.norm())] * 2, 0.05, **options)


@pytest.mark.slow
def test_the_six_insurers_give_the_papers_findings(tmp_path, monkeypatch):
    """Light tails stay below e and the kinds agree; heavy ones pass 4 and the kinds part."""
    monkeypatch.setattr(sys, "argv", ["", "--picture", str(tmp_path / "p.png")])
    example = runpy.run_path(Path(__file__).parents[3] / "examples/six_insurers.py")
    example["plt"].close()
    light, heavy = ([line.get_ydata() for line in axis.lines] for axis in example["axes"][:, 1])
    assert np.max(light) < math.e
    assert np.ptp(light, axis=0).max() < 0.15
    assert heavy[-1][0] > 4 > 3.3 > heavy[0][0]
    assert (tmp_path / "p.png").exists()


def test_losses_too_small_to_square_are_refused():
    samples = np.random.default_rng(0).normal(size=(2, 40)) * 1e-200
    with pytest.raises(ValueError, match="rescale the column"):
        pf.rolling_multi_pelve(frame_of(samples), 40, losses=True)
