"""The report in a real browser, checked against the store."""

import html

import polars as pl
import pytest

import pelve_frames as pf
from browser import opened
from pelve_jobs._report import page
from project import CONFIG, SECTORS, Project, pelve, random_prices, scaled

MARKUP = '</script><img src=x onerror="document.title=1"><a href="x">'
WITH_REPORT = CONFIG.replace("refresh = false", 'reference = "vix.csv"').replace("= 60", "= 120")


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
        drawn = shown.locator("[data-member-of=sector]:visible .chart").first
        drawn.locator(".main-svg").first.wait_for()
        name, last = drawn.evaluate(
            "chart => [chart._fullData[2].name, chart._fullData[2].y.at(-1)]"
        )
        assert (name, last) == ("Oil", pytest.approx(sectors.filter(sector="Oil")["pelve"].item()))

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
def test_the_page_fits_a_phone(project):
    with opened(project.folder / "report.html", width=380) as shown:
        assert shown.evaluate("document.documentElement.scrollWidth") <= 380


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
    assert not list(project.folder.glob(".*"))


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
