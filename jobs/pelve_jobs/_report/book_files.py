"""The page and the workbook that `pelve book -o` writes."""

from pathlib import Path

import plotly.graph_objects as go
import polars as pl

from pelve_frames import charts
from pelve_jobs._books.summary import CASES, BookStudy
from pelve_jobs._report.page import write_page
from pelve_jobs._report.sheets import add_sheet, workbook

_FORMATS = {
    **dict.fromkeys(("share", "covered_share", "weight"), "0.0%"),
    **dict.fromkeys(("pelve", "lower", "upper", "pelve_without"), "0.00"),
    "quantity": "General",
}


def _losses_chart(study: BookStudy, case: str) -> go.Figure:
    risk, total = study.cases[case], study.total(case)
    in_tail = risk.scenarios["date"].is_in(risk.tail["date"].implode())
    bars = go.Bar(
        x=risk.scenarios["date"].cast(pl.String).to_list(),
        y=risk.scenarios["loss"].to_list(),
        marker={"color": ["#D55E00" if bad else "#8DB4CF" for bad in in_tail], "line_width": 0},
        hovertemplate="%{x}: %{y:,.0f}<extra></extra>",
    )
    chart = go.Figure(bars, {"template": {}}).update_layout(
        font={"family": "system-ui, sans-serif", "size": 12, "color": "#222222"},
        height=300,
        bargap=0,
        margin={"l": 10, "r": 36, "t": 10, "b": 10},
        xaxis={"automargin": True},
        yaxis={"title": "loss", "automargin": True, "gridcolor": "#E8E8E8"},
    )
    for label, name, dash in (
        ("VaR", "value_at_risk", "dot"),
        ("ES", "expected_shortfall", "dash"),
    ):
        line = {"color": "#555555", "width": 1, "dash": dash}
        chart.add_hline(total[name], line=line, annotation_text=label, annotation_position="right")
    return chart


def write_html(path: Path, study: BookStudy) -> None:
    cases = []
    for case, risk in study.cases.items():
        if study.total(case)["expected_shortfall"] is None:
            continue
        figures = {"Who drives ES": charts.es_parts(risk.positions)}
        if study.has_sectors:
            figures["By sector"] = charts.es_parts(risk.sectors.drop_nulls("expected_shortfall"))
        tables = {
            "positions": study.positions(case),
            "tail": risk.tail,
            "uncovered": risk.uncovered,
        }
        cases.append(
            {"key": case, "name": CASES[case], "figures": figures}
            | {"losses": _losses_chart(study, case)}
            | {name: rows.to_dicts() for name, rows in tables.items()}
        )
    write_page(path, "book.html", {"study": study, "cases": cases, "titles": CASES})


def _sheets(study: BookStudy) -> dict[str, pl.DataFrame]:
    def stacked(tables: dict[str, pl.DataFrame]) -> pl.DataFrame:
        named = (
            rows.select(pl.lit(CASES[c]).alias("case"), pl.all()) for c, rows in tables.items()
        )
        return pl.concat(named)

    cases = study.cases
    lines = [
        *(f"{label} {figure}: {meaning}" for label, figure, meaning in study.headline("current")),
        *(study.coverage("current"), study.holdings_line(), study.scenarios_line()),
        *(f"Trade: {text}" for _, text in study.trades),
        *study.notes,
        *study.reading,
    ]
    sheets = {
        "Summary": pl.DataFrame({f"Risk of {study.source}": lines}),
        "Total": stacked({case: risk.total for case, risk in cases.items()}),
    }
    # A sheet of positions for each case, so that its columns can be summed.
    for case in cases:
        suffix = "" if case == "current" else f" {case.replace('_', ' ')}"
        sheets[f"Positions{suffix}"] = study.positions(case)
    return sheets | {
        "Sectors": stacked({case: study.sectors(case) for case in cases}),
        "Not covered": stacked({case: risk.uncovered for case, risk in cases.items()}),
        "Tail": stacked({case: risk.tail for case, risk in cases.items()}),
        "Scenarios": stacked({case: risk.scenarios for case, risk in cases.items()}),
    }


def write_workbook(path: Path, study: BookStudy) -> None:
    with workbook(path) as book:
        for name, rows in _sheets(study).items():
            add_sheet(book, name, rows, _FORMATS)
