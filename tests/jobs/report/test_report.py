"""The report in a real browser, checked against the store."""

import html
import json
import math
import re

import polars as pl
import pytest

import pelve_frames as pf
from browser import opened
from pelve_jobs._report import page, timelines
from pelve_jobs._report.snapshot import Snapshot
from project import CONFIG, SECTORS, Project, day, pelve, random_prices, scaled

MARKUP = '</script><img src=x onerror="document.title=1"><a href="x">'
WITH_REPORT = CONFIG.replace("refresh = false", 'reference = "vix.csv"').replace("= 60", "= 120")
WITH_REPORT += "[forecast]\nhorizon = [1, 5]\n"
MEASURES = ("value_at_risk", "expected_shortfall", "pelve", "lower", "upper")
TRACES = """box => Object.fromEntries([...box.querySelectorAll('.chart')].flatMap(
    chart => (chart.data ?? []).map(trace => [trace.meta ?? 'band', [trace.x, trace.y]])))"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    prices = random_prices().with_columns(pl.col("ticker").replace("E", MARKUP))
    sectors = {
        ticker.replace("E", MARKUP): name.replace("Banks", MARKUP)
        for ticker, name in SECTORS.items()
    }
    project = Project(tmp_path_factory.mktemp("report"), prices, WITH_REPORT, sectors)
    project.edit('"pair"', f"'{MARKUP}'")
    prices.filter(ticker="A").select("date", close="price").write_csv(project.folder / "vix.csv")
    project.run()
    return project


def assert_drawn(box, stored, columns=MEASURES):
    """Every stored day is drawn, to the digits that the page shows. Others are left blank."""
    traces = box.evaluate(TRACES)
    for column in columns:
        drawn = {date: y for date, y in zip(*traces[column], strict=True) if y is not None}
        finite = stored.filter(pl.col(column).is_finite())
        expected = dict(finite.select(pl.col("date").cast(pl.String), column).rows())
        assert drawn == pytest.approx(expected, abs=5.1e-5 if column in MEASURES[:2] else 5.1e-3)
    return traces


def rewritten(project, path, *, config=None):
    outcome = pelve("report", "--config", config or project.config, "--output", path)
    assert outcome.status == 0, outcome.err
    return path.read_text().partition("</main>")[0]


def packed_in(text, box):
    return json.loads(re.search(rf'(?s)id="{box}".*?>({{"days".*?)</script>', text)[1])


def latest_of(project, table, **wanted):
    return project.table(table).filter(pl.col("date") == pl.max("date"), **wanted)


@pytest.mark.slow
def test_the_page_shows_the_stores_numbers_and_works_offline(project):
    def latest(table):
        return project.table(table).filter(pl.col("date") == pl.max("date"), method="empirical")

    sectors, assets = latest("sector_risk"), latest("asset_risk")
    with opened(project.folder / "report.html") as shown:
        assert (
            shown.inner_text("#headline") == f"{sectors.filter(sector='All')['pelve'].item():.2f}"
        )

        shown.select_option("[data-group=sector]", "Oil")
        for setting, method in enumerate(("empirical", "smoothed")):
            shown.select_option("[data-group=history-setting]", index=setting)
            assert shown.inner_text("#group-history h3") == f"Oil at ε = 0.05, {method}"
            stored = project.table("sector_risk").filter(sector="Oil", method=method)
            assert_drawn(shown.locator("#group-history"), stored, (*MEASURES, "mse_pelve"))

        tickers = shown.locator("#asset-table tbody tr:visible td:first-child")
        shown.click("#asset-table th:text-is('ES')")
        assert (
            tickers.all_inner_texts()
            == assets.sort("expected_shortfall", descending=True)["ticker"].to_list()
        )
        shown.fill("[type=search]", "oil")
        assert set(tickers.all_inner_texts()) == {"C", "D", MARKUP}

        shown.select_option("[data-group=sector]", index=1)
        shown.select_option("[data-group=portfolio]", index=1)
        assert shown.locator("main img, .chart a:not(.modebar-btn)").count() == 0
        assert shown.title().startswith("Tail risk")
        assert any(
            text.startswith("</script><img") for text in shown.locator(".ytick").all_text_contents()
        )


@pytest.mark.slow
def test_assets_at_every_setting_on_a_phone(project, tmp_path, monkeypatch):
    days = project.table("asset_risk")["date"].unique().sort()

    def spoiled(rows):
        """An infinite PELVE, a null one, a holiday and a longer absence."""
        on = pl.col("date").is_in
        blank = on(days[[20, 21, 30]].to_list())
        return rows.filter(~on(days[[40, 50, 51]].to_list())).with_columns(
            pl.when(~blank).then(pl.col("lower", "upper")).name.keep(),
            pelve=pl.when(on(days[20:22].to_list())).then(math.inf).when(~blank).then("pelve"),
        )

    def stored_with_gaps(snapshot, table, whole=Snapshot.stored):
        return spoiled(whole(snapshot, table)) if table == "asset_risk" else whole(snapshot, table)

    monkeypatch.setattr(Snapshot, "stored", stored_with_gaps)
    monkeypatch.setattr(timelines, "_FEWEST_DAYS", 1000)
    monkeypatch.setattr(timelines, "_ASSET_POINTS", 8000)  # four of the five assets
    rewritten(project, tmp_path / "page.html")
    with opened(tmp_path / "page.html", width=380) as shown:
        buttons, box = shown.locator("#asset-table button"), shown.locator("#asset-history")
        *charted, left_out = buttons.all_inner_texts()
        assert MARKUP in charted
        assert "the first 4 of 5 assets" in shown.inner_text("#asset-limit")
        assert box.is_hidden()

        buttons.nth(charted.index(MARKUP)).press("Enter")
        shown.select_option("[data-group=asset-estimate]", index=1)
        shown.select_option("[data-group=asset-forecast]", index=1)
        assert box.locator("h3").inner_text() == f"{MARKUP} at ε = 0.05, smoothed"
        stored = spoiled(project.table("asset_risk")).filter(ticker=MARKUP, method="smoothed")
        traces = assert_drawn(box, stored)
        blanks = [date for date, y in zip(*traces["pelve"], strict=True) if y is None]
        assert blanks == [str(date) for date in days[[20, 21, 30, 50, 51]]]
        assert traces["band"][1].count(None) == 4
        assert "infinite on 2 of" in box.inner_text()
        assert shown.locator("main img").count() == 0
        assert shown.evaluate("document.documentElement.scrollWidth") <= 380

        ahead = latest_of(project, "forecasts", level="asset", horizon=5).rename({"name": "ticker"})
        now = latest_of(project, "asset_risk", method="smoothed")
        both = now.join(ahead, on="ticker", suffix="_ahead").rows_by_key("ticker", named=True)
        rows = [row.split("\t") for row in shown.locator("#asset-table tbody tr").all_inner_texts()]
        assert [row[1] for row in rows] == sorted((row[1] for row in rows), reverse=True)
        for ticker, *cells in rows:
            assert "|".join(cells[:5] + cells[7:9]) == (
                "{pelve_ahead:.2f}|{value_at_risk_ahead:.2%}|{expected_shortfall_ahead:.2%}|"
                "{pelve:.2f}|{lower:.2f} to {upper:.2f}|"
                "{value_at_risk:.2%}|{expected_shortfall:.2%}"
            ).format(**both[ticker][0])

        buttons.nth([row[0] for row in rows].index(left_out)).click()
        assert box.is_hidden()
        assert f"The history of {left_out} did not fit" in shown.inner_text("#asset-uncharted")


def test_each_stored_setting_has_its_table(project):
    text = (project.folder / "report.html").read_text()

    def oil(group):
        """The values in Oil's row of each of the group's tables."""
        rows = re.findall(rf'(?s)data-member-of="{group}".*?<td>Oil(.*?)</tr>', text)
        return [re.findall('data-value="(.*?)"', row) for row in rows]

    for values, method in zip(oil("estimate"), ("empirical", "smoothed"), strict=True):
        own = project.table("sector_risk").filter(sector="Oil", method=method)
        own = own.select("pelve", pl.col("pelve").diff(21).alias("change"), *MEASURES[:2])
        assert [values[0], *values[-5:-2]] == [str(value) for value in own.row(-1)]
    for values, horizon in zip(oil("forecast"), (1, 5), strict=True):
        own = project.table("forecasts").filter(name="Oil", horizon=horizon)
        expected = [*own.select(MEASURES[:4]).row(-1), own["breach"].mean()]
        assert [float(value) for value in values[:5]] == pytest.approx(expected)


def test_a_large_store_is_thinned_and_the_page_says_so(project, tmp_path, monkeypatch):
    monkeypatch.setattr(timelines, "_ASSET_POINTS", 600)
    monkeypatch.setattr(timelines, "_MOST_ROWS_READ", 2000)
    text = rewritten(project, tmp_path / "page.html")
    packed, start = packed_in(text, "asset-history"), day(project.table("asset_risk"), -200)
    assert "the first 3 of 5 assets" in text
    assert f"from {start} on" in text
    assert "The last 25 trading days are drawn in full, and one in 3 before" in text
    assert packed["days"][0] == str(start)
    drawn = project.table("asset_risk").filter(pl.col("date").cast(pl.String).is_in(packed["days"]))
    for ticker, settings in zip(packed["names"], packed["series"], strict=True):
        for method, own in zip(("empirical", "smoothed"), settings, strict=True):
            stored = drawn.filter(ticker=ticker, method=method)
            for column in MEASURES:
                scale = 10 ** (own["digits"] if column in MEASURES[:2] else 2)
                units = pl.Series(own[column].split(",")).cast(int).cum_sum()
                assert (units - stored[column] * scale).abs().max() <= 0.501


def test_a_study_is_not_stale_and_its_watched_setting_leads(project, tmp_path):
    assert re.search('class="warn">.*<b>Stale<', (project.folder / "report.html").read_text())
    config = project.folder / "study.toml"
    config.write_text(project.config.read_text() + '[alerts]\nstale = false\nmethod = "smoothed"')
    text = rewritten(project, tmp_path / "page.html", config=config)
    assert f"<div><h3>The data run to</h3><b>{day(project.table('prices'), -1)}</b>" in text
    assert not re.search("<b>Stale<|prices are due", text)
    assert pelve("status", "--config", config).status == 1
    names = packed_in(text, "group-history")["settings"]
    assert names == ["ε = 0.05, smoothed", "ε = 0.05, empirical"]


def test_a_backtest_leads_with_its_overall_verdict(project):
    returns = project.table("portfolio_returns").filter(portfolio="equal")
    tests = pf.backtest(returns, 120, min_samples=114).tests
    text = html.unescape((project.folder / "report.html").read_text())
    lead, _, folded = text.partition("<h3>The 120-day window: ")[2].partition("<details>")
    outcome, verdict = tests.filter(test="overall").select("outcome", "verdict").row(0)
    assert lead.startswith(f'<span class="{outcome}">')
    assert verdict in lead
    assert folded.partition("</details>")[0].count("<tr><td>") == tests.height - 1


def test_a_failed_refresh_keeps_the_old_page_and_the_run(project, monkeypatch):
    before = (project.folder / "report.html").read_bytes()

    def half_written(path, text, _encoding):
        path.write_bytes(text[:99].encode())
        raise OSError("No space left on device")

    monkeypatch.setattr(page.Path, "write_text", half_written)
    outcome = project("run")
    assert (outcome.status, "was not refreshed" in outcome.err) == (0, True)
    assert (project.folder / "report.html").read_bytes() == before
    assert not list(project.folder.glob(".*.tmp"))


@pytest.mark.parametrize(
    "prices",
    [
        random_prices(days=115),
        random_prices(days=116),
        random_prices(days=200).with_columns(price=1.0),
        scaled(random_prices(days=200), pl.int_range(pl.len()) % 200 > 190, 1e-9),
    ],
    ids=["one day", "two days", "flat", "infinite"],
)
def test_thin_and_degenerate_results_still_give_a_page(tmp_path, prices):
    project = Project(tmp_path, prices, CONFIG.replace("= 60", "= 120"))
    project.run()
    outcome = project("report")
    assert outcome.status == 0, outcome.err
    text = (tmp_path / "report.html").read_text().partition("</main>")[0]
    assert not any(word in text for word in (">nan", ">None", " None", " nan"))


def test_without_results_the_command_names_the_next_step(tmp_path):
    project = Project(tmp_path, random_prices(days=5))
    assert "pelve run" in project("report").err
    project.run()
    assert "estimate.window_size" in project("report").err


@pytest.mark.slow
def test_the_plot_of_one_file_opens(tmp_path):
    random_prices("AB", 600).write_csv(tmp_path / "two.csv")
    assert pelve("estimate", tmp_path / "two.csv", "--plot", tmp_path / "two.html").status == 0
    with opened(tmp_path / "two.html") as shown:
        assert shown.locator(".chart:visible .cartesianlayer").count() == 3
