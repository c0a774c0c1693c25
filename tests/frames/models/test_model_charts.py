"""The charts of tail models, and the progress that slow loops show."""

import math
import time
from functools import partial

import numpy as np
import pytest
from scipy import stats

from pelve_frames import charts
from pelve_frames._core import progress
from pelve_frames.models import (
    TailModel,
    calibrate,
    calibrate_curve,
    from_expected_shortfall,
    from_sample,
    from_scipy,
    from_value_at_risk,
    multi_pelve,
    shock,
)

FIRMS = {"even": from_scipy(stats.uniform(0, 10)), "<b>fire</b>": from_scipy(stats.pareto(2))}


def test_pelve_curve_draws_the_closed_forms():
    chart = charts.pelve_curve(FIRMS)
    assert [trace.name for trace in chart.data] == ["even", "&lt;b&gt;fire&lt;/b&gt;"]
    assert [set(trace.y.tolist()) for trace in chart.data] == [{2}, {4}]


def test_pelve_curve_has_a_point_at_a_usual_level():
    # ES(t) = 1 - t / 2 + 0.1 / t meets VaR at the root of a quadratic.
    (trace,) = charts.pelve_curve(from_value_at_risk(lambda u: 1 - u + 10 * (u < 0.01))).data
    assert trace.y[trace.x == 0.01] == pytest.approx([1 + math.sqrt(2001)])


def test_pelve_curve_leaves_out_what_is_unknown_infinite_or_arbitrary():
    members = [from_sample([10, 6, 5, 3, 2, 1, 0, -1, -2, -4]), calibrate({0.05: 3})]
    sample, calibrated = charts.pelve_curve(members, [0.9, 0.05, 0.2]).data
    assert sample.x.tolist() == [0.05, 0.2, 0.9]
    assert sample.y.tolist() == pytest.approx([math.nan, 2.625, math.nan], nan_ok=True)
    assert calibrated.y.tolist() == pytest.approx([3, math.nan, math.nan], nan_ok=True)


def test_reserve_changes_are_es_less_var_and_the_total_crosses_at_the_systemic_pelve():
    even, fire, total = charts.reserve_changes(FIRMS, 0.01, relative=False).data
    assert even.y == pytest.approx(0.1 - 0.05 * even.x, abs=1e-7)
    assert fire.y == pytest.approx(20 / np.sqrt(fire.x) - 10, abs=1e-6)
    crossing = np.interp(0, -total.y, total.x)
    assert crossing == pytest.approx(multi_pelve(FIRMS, 0.01, "systemic"), rel=1e-4)
    assert charts.reserve_changes(FIRMS, 0.01).data[1].y == pytest.approx(fire.y / 10, abs=1e-7)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: charts.pelve_curve(stats.norm()), TypeError, "from_scipy"),
        (lambda: charts.pelve_curve({}), ValueError, "empty"),
        (lambda: charts.pelve_curve(FIRMS, 0.05), TypeError, "several levels"),
        (lambda: charts.pelve_curve(FIRMS, [0.95, 0.99]), ValueError, "tail probability"),
        (lambda: charts.reserve_changes(from_scipy(stats.norm(-9))), ValueError, "relative=False"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.slow
def test_charts_render(tmp_path):
    from browser import opened

    figures = charts.pelve_curve(FIRMS), charts.reserve_changes(FIRMS)
    parts = [f.to_html(full_html=False, include_plotlyjs=f is figures[0]) for f in figures]
    page = tmp_path / "charts.html"
    page.write_text(f'<meta charset="utf-8"><div class="chart">{"".join(parts)}</div>', "utf-8")
    with opened(page) as shown:
        shown.wait_for_function("document.querySelectorAll('.scatterlayer .trace').length == 5")
        assert "multiplier c" in shown.inner_text("body")


@pytest.mark.parametrize("terminal", ["0", "1"])
def test_a_slow_curve_shows_progress(terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    monkeypatch.setenv("TTY_COMPATIBLE", terminal)
    monkeypatch.setenv("TERM", "xterm")
    assert calibrate_curve(lambda eps: 3 - eps).dual_pelve(0.1) == pytest.approx(2.9, rel=1e-5)
    shown = capsys.readouterr()
    assert (shown.out, "Reading the curve" in shown.err) == ("", True)


class Exponential(TailModel):
    def __init__(self, curve):
        self.curve_of = curve

    def value_at_risk(self, eps):
        return self.curve_of(eps)

    def expected_shortfall(self, eps):
        return self.curve_of(eps) + 1


@pytest.mark.parametrize(
    ("name", "prepare"),
    [
        ("from_value_at_risk", lambda f: lambda: from_value_at_risk(f)),
        ("from_expected_shortfall", lambda f: lambda: from_expected_shortfall(f)),
        ("dual_pelve", lambda f: partial(from_value_at_risk(f).dual_pelve, 0.01)),
        ("value_at_risk", lambda f: partial(from_expected_shortfall(f).value_at_risk, 0.01)),
        ("tail_moment", lambda f: partial(Exponential(f).tail_moment, 0.01, 2)),
        ("sample", lambda f: partial(Exponential(f).sample, 5)),
        ("shock", lambda f: partial(shock, 1, FIRMS["even"], Exponential(f))),
    ],
)
def test_progress_shows_while_a_users_function_is_busy(name, prepare, monkeypatch, capsys):
    shown, deadline = "", 0.0

    def curve(eps):
        nonlocal shown
        while name not in shown and time.monotonic() < deadline:
            time.sleep(0.001)
            shown += capsys.readouterr().err
        return -np.log(eps)

    call = prepare(curve)
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    deadline = time.monotonic() + 10
    call()
    assert name in shown
