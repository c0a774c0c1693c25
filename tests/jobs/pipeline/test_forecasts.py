"""The stored forecasts. The right values are those of `pf.forecast`, and of one backfill."""

import json
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pelve_frames as pf
from pelve_frames._forecasts import universe
from pelve_frames.engine import history
from project import CONFIG, Project, cell, day, pelve, random_prices, scaled

SECTORS = dict.fromkeys("ABC", "Banks") | dict.fromkeys("DEFG", "Oil")
WHOLE = random_prices("ABCDEFG", days=2400).with_columns(pl.col("date") - timedelta(7 * 520))
# F is listed late, and G delisted early.
PRICES = WHOLE.filter(~cell("F", day(WHOLE, 0), 2800), ~cell("G", day(WHOLE, 900), 9999))
SETTINGS = (
    CONFIG.replace('"empirical", "smoothed"', '"empirical"') + "[forecast]\nhorizon = [1, 10]\n"
)
MEASURES = [
    "volatility",
    "value_at_risk",
    "expected_shortfall",
    "pelve",
    "pelve_value_at_risk",
    "lower",
    "upper",
]


def until(index, prices=PRICES):
    return prices.filter(pl.col("date") <= day(WHOLE, index))


def returns_of(prices):
    returns = pf.returns("price").over("ticker", order_by="date")
    return prices.select("date", "ticker", returns.alias("return"))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("forecasts"), until(2335), SETTINGS, SECTORS)
    project.run()
    return project


@pytest.mark.parametrize("horizon", [1, 10])
def test_the_table_is_what_the_public_call_gives(stored, horizon):
    def assert_stored(level, expected):
        rows = stored.table("forecasts").filter(
            level=level, horizon=horizon, eps=0.05, model="adaptive"
        )
        assert rows.height > 2000
        assert_frame_equal(
            rows.select(expected.columns),
            expected,
            check_row_order=False,
            check_dtypes=False,
            rel_tol=1e-12,
        )

    made = pf.forecast(returns_of(until(2335)), horizon=horizon).drop_nulls("value_at_risk")
    assert_stored("asset", made.rename({"ticker": "name"}))
    means = pf.sector_risk(made, SECTORS).drop("infinite_pelve")
    assert_stored("sector", means.rename({"sector": "name"}))
    books = stored.table("portfolio_returns").partition_by("portfolio")
    alone = pl.concat(pf.forecast(book, horizon=horizon) for book in books)
    assert_stored("portfolio", alone.drop_nulls("value_at_risk").rename({"portfolio": "name"}))


def test_the_stored_breaches_are_those_of_the_backtest(stored):
    scored = pf.backtest(returns_of(until(2335)), model="adaptive").forecasts
    rows = stored.table("forecasts").filter(level="asset", horizon=1).drop_nulls("breach")
    assert_frame_equal(
        rows.select("date", ticker="name", loss="loss", breach=pl.col("breach") > 0),
        scored.select("date", "ticker", "loss", "breach"),
        check_row_order=False,
    )


def test_daily_updates_equal_a_backfill_and_read_a_bounded_history(stored, tmp_path, monkeypatch):
    project, firsts, load = stored.copy(tmp_path / "daily"), [], history._panel_from
    monkeypatch.setattr(history, "_panel_from", lambda a, *b: firsts.append(a) or load(a, *b))
    corrected = scaled(PRICES, cell("A", day(WHOLE, 2300)), 0.9)
    # The second run passes a 1 January, on which a checkpoint falls.
    assert day(WHOLE, 2336).year < day(WHOLE, 2360).year
    for prices in until(2336), until(2360), until(2361, corrected):
        project.set_prices(prices)
        project.run()
    assert min(firsts) > day(WHOLE, 200)
    backfill = project.twin(tmp_path / "backfill")
    monkeypatch.setattr(universe, "_ROWS_PER_STEP", 4 * 252 * len(SECTORS))
    backfill.run()
    project.assert_same_results(backfill)


def test_taking_the_last_days_away_keeps_the_checkpoints(stored, tmp_path):
    project = stored.copy(tmp_path / "daily")
    project.set_prices(until(2330))
    assert project("run", "--refetch").status == 0
    backfill = project.twin(tmp_path / "backfill")
    backfill.run()
    project.assert_same_results(backfill)


@pytest.mark.parametrize("model", ["ewma", "historical"])
def test_another_model_replaces_the_rows_and_updates_alike(stored, tmp_path, model):
    project = stored.copy(tmp_path / "daily")
    project.edit("horizon = [1, 10]", f'model = "{model}"\neps = 0.025')
    project.run()
    project.set_prices(until(2360))
    project.run()
    rows = project.table("forecasts").filter(level="asset")
    made = pf.forecast(returns_of(until(2360)), 0.025, model=model).drop_nulls("value_at_risk")
    assert_frame_equal(
        rows.select(MEASURES), made.sort("date", "ticker").select(MEASURES), rel_tol=1e-9
    )


def test_forecasts_can_be_turned_off_and_spare_a_tail_beyond_their_reach(stored, tmp_path):
    project = stored.copy(tmp_path)
    project.edit("horizon = [1, 10]", "eps = 0.0005")
    assert "at least 0.001" in project("run").err
    project.edit("eps = 0.0005", "enabled = false")
    project.run()
    assert project.table("forecasts").is_empty()
    assert "Forecast" not in project("show").out
    assert project("report").status == 0
    project.edit("enabled = false", "")
    project.edit("window_size = 60\neps = [0.05]", "window_size = 2000\neps = [0.0005, 0.05]")
    project.run()
    assert set(project.table("forecasts")["eps"]) == {0.05}


def test_show_and_the_report_lead_with_the_forecast(stored):
    rows = stored.table("forecasts").filter(horizon=1)
    latest = rows.filter(pl.col("date") == pl.max("date"))
    text = stored("show").out.partition("Estimate on")[0]
    var, rate = (
        latest.filter(name="pair")["value_at_risk"].item(),
        rows.filter(name="pair")["breach"].mean(),
    )
    [line] = [line for line in text.splitlines() if " pair " in line]
    assert (line.split()[2], line.split()[-2]) == (f"{var:.2%}", f"{rate:.1%}")

    ranked = latest.filter(level="asset").sort("pelve", descending=True)["name"].to_list()
    lines = stored("show", "--table", "assets").out.splitlines()
    assert [line.split()[1] for line in lines if line.startswith("asset ")] == ranked
    assert len(stored("show", "--table", "forecasts", "--json").json) == 2 * latest.height

    assert stored("report").status == 0
    page = (stored.folder / "report.html").read_text()
    assert page.index(f"{var:.2%}") < page.index('id="headline"')
    assert page.index("<h3>The forecast at ε") < page.index("The 60-day window: ")
    assets = page.partition('id="asset-table"')[2]
    assert sorted(ranked, key=lambda name: assets.index(f"<button>{name}")) == ranked


@pytest.mark.slow
def test_each_breach_is_sent_once_with_its_size(stored, tmp_path, web, monkeypatch):
    monkeypatch.setenv("PELVE_ALERT_URLS", f"json://{web.address}")
    project = stored.copy(tmp_path)
    rules = 'pelve_above = []\ne_process = []\nstale = false\nwatch = "portfolios"'
    project.edit("[forecast]", f"[alerts]\n{rules}\n[forecast]")
    project.run()
    web.posted.clear()
    prices = until(2335)

    def add_days(*returns):
        nonlocal prices
        for move in returns:
            last = prices.filter(pl.col("date") == pl.max("date"))
            step = pl.col("date").dt.add_business_days(1), pl.col("price") * (1 + move)
            prices = pl.concat([prices, last.with_columns(step)])
        project.set_prices(prices)
        project.run()
        sent = [line for body in web.posted for line in json.loads(body)["message"].splitlines()]
        web.posted.clear()
        return [line for line in sent if "portfolio equal" in line]

    var = stored.table("forecasts").filter(name="equal", horizon=1)["value_at_risk"][-1]
    [first] = add_days(-0.05)
    assert f"was 5.13%, {0.051293 / var:.1f} times the forecast VaR of {var:.2%}" in first
    assert add_days() == []
    assert len(add_days(-0.1)) == 1
    # A breach during downtime is reported too, and its end is not.
    assert len(add_days(-0.2, 0.01)) == 1
    assert add_days(0.01) == []
    assert project("status", "--json").json["open_alerts"] == []

    assert len(add_days(-0.2)) == 1
    for factor, word in ((0.7, "restated"), (2, "withdrawn")):
        prices = scaled(prices, pl.col("date") == pl.max("date"), factor)
        [line] = add_days()
        assert word in line
    assert add_days() == []


def test_a_young_store_shows_its_forecasts_and_marks_their_errors(tmp_path):
    prices = scaled(until(400), cell("A", day(WHOLE, 100)), 2.5)
    project = Project(tmp_path, prices, SETTINGS.replace("= 60", "= 500"), SECTORS)
    assert project.run(3)["failed_tickers"] == ["F"]
    assert project.table("asset_risk").is_empty()
    marked = project.table("forecasts").filter(pl.col("likely_errors") > 0)
    assert set(marked["name"]) == {"A", "Banks", "All", "equal", "pair"}
    shown = project("show", "--table", "assets")
    assert (shown.status, "likely errors" in shown.out) == (0, True)


def test_a_negative_var_is_no_error(tmp_path):
    rising = until(400).with_columns(pl.col("price") * (pl.col("date").to_physical() / 200).exp())
    project = Project(tmp_path, rising, SETTINGS.replace("[0.05]", "[0.5]"), SECTORS)
    project.edit("[forecast]", "[alerts]\ne_process_start = 2011-06-01\n[forecast]")
    assert "ERROR" not in project("run").err
    assert project.table("forecasts").filter(name="equal")["value_at_risk"].max() < 0
    assert project("report").status == 0


def test_the_commands_offer_the_model(stored):
    path, returns = stored.folder / "prices.csv", returns_of(until(2335))
    [found] = pelve("estimate", path, "--horizon", 10, "--ticker", "A", "--json").json["forecast"]
    expected = pf.forecast(returns, horizon=10).filter(ticker="A").select(MEASURES).row(-1)
    assert [found[name] for name in MEASURES] == pytest.approx(expected)
    assert "Forecast for the next day" in pelve("estimate", path, "--model", "ewma").out

    options = "--model", "adaptive", "--horizon", 10
    summary = pelve("backtest", path, *options, "--table", "summary", "--json").json
    expected = pf.backtest(returns, model="adaptive", horizon=10).summary
    assert [row["verdict"] for row in summary] == expected["verdict"].to_list()
    assert "adaptive, for the next 10 days" in stored("backtest", *options).out
    assert "--method does not apply" in stored("backtest", *options, "--method", "smoothed").err
    assert "--horizon must be at most" in pelve("estimate", path, "--horizon", 99).err
