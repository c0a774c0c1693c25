"""The page and the workbook that `pelve backtest -o` writes."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from pelve_jobs._report.pack import Pack, Section
from pelve_jobs._report.pack_charts import charts_of, excel_chart, figure
from pelve_jobs._report.pack_tables import tables
from pelve_jobs._report.pack_verdict import headline, scope, verdict
from pelve_jobs._report.page import number, write_page
from pelve_jobs._report.sheets import MOST_ROWS, add_sheet, blank_sheet, workbook, write_text

# Python's format and Excel's. A float that is not listed is a loss, in the input's unit.
_LOSS = "[>=100]#,##0;[<=-100]-#,##0;0.0000"
_P_VALUE = ".2g", "[<0.001]0.0E+00;0.000"
_FORMATS = {
    "Statistic": (".4g", "[>=100000]0.00E+00;0.000"),
    **dict.fromkeys(("Score", "Difference"), (".4f", "0.0000")),
    **dict.fromkeys(("Multiplier", "Times VaR"), (".2f", "0.00")),
    **dict.fromkeys(("Worst loss / VaR", "Breaches / ES"), (".2f", "0.00")),
    **dict.fromkeys(("Mean change", "Latest change"), ("+.1%", "+0.0%;-0.0%")),
    **dict.fromkeys(("Mean neutral level", "Latest neutral level"), (".2%", "0.00%")),
    "Expected": (",.1f", "#,##0.0"),
    "Rate": (".1%", "0.0%"),
    "Year": ("d", "0"),
}
_LONGEST_UNBROKEN = 12
_ALARMS = {"fail", "red", "over"}
_DOUBTS = {"warning", "doubtful", "yellow"}
# A chart's size in pixels, the rows that it covers, and how many of them fill a page.
_CHART_SIZE, _CHART_ROWS, _CHARTS_A_PAGE = {"width": 1010, "height": 320}, 16, 2


def _formats(section: Section, column: pl.Series) -> tuple[str, str] | None:
    if column.name in section.p_values:
        return _P_VALUE
    return _FORMATS.get(column.name, (",d", "#,##0") if column.dtype.is_integer() else None)


def _loss_format(section: Section, rows: pl.DataFrame) -> str:
    """One number of decimals for all the losses of a table."""
    losses = [c.drop_nulls().abs() for c in rows if c.dtype.is_float() and not _formats(section, c)]
    size = max((column.to_numpy().max(initial=0) for column in losses), default=0)
    return ",.0f" if size >= 1e4 else ",.2f" if size >= 10 else ".4f" if size >= 0.01 else ".3g"


def _cells(section: Section, column: pl.Series, losses: str) -> Iterator[tuple[str, str]]:
    """Each cell's text and class."""
    spec = (_formats(section, column) or [losses])[0]
    for value in column:
        if column.dtype.is_numeric():
            tiny = column.name in section.p_values and value is not None and value < 1e-4
            yield "<0.0001" if tiny else number(value, spec), "number"
        elif column.name in section.outcomes:
            yield value or "", "reject" if value in _ALARMS else "warning" * (value in _DOUBTS)
        else:
            text = str(value or "")
            yield text, "prose" if len(text) > _LONGEST_UNBROKEN else ""


def _parts(section: Section) -> Iterator[dict[str, Any]]:
    """A part leaves out the columns that it has no value in."""
    rows, by = section.rows, list(section.by)
    if rows.is_empty():
        return
    for own in rows.partition_by(by) if by else [rows]:
        shown = own.drop(by)[: section.most]
        columns, losses = (
            [column for column in shown if column.count()],
            _loss_format(section, shown),
        )
        yield {
            "heading": " at ".join(own.select(by).row(0)) if by else "",
            "columns": [(column.name, column.dtype.is_numeric()) for column in columns],
            "rows": list(
                zip(*(_cells(section, column, losses) for column in columns), strict=True)
            ),
            "total": own.height,
        }


def write_html(path: Path, pack: Pack) -> None:
    def laid_out(sections: list[Section]) -> list[dict[str, Any]]:
        return [{"title": s.title, "notes": s.notes, "parts": list(_parts(s))} for s in sections]

    series = []
    for shown in pack.shown:
        rows, charts = charts_of(shown)
        series.append((shown.label, {chart.title: figure(rows, chart) for chart in charts}))
    contents = {
        "title": pack.title,
        "headline": headline(pack),
        "opening": laid_out([verdict(pack), scope(pack)]),
        "series": series,
        "rest": laid_out(tables(pack, whole=False)),
    }
    write_page(path, "pack.html", contents)


def _add_section(book: Any, section: Section, first_notes: Sequence[str] = ()) -> None:
    rows, notes = section.rows, [*(first_notes or [section.title]), *section.notes]
    if rows.height > MOST_ROWS:
        notes.append(
            f"A sheet holds only the first {MOST_ROWS:,} of these {rows.height:,} rows. Choose "
            "fewer series with --ticker, or fewer days with --start."
        )
    rows = rows.select(column for column in rows if column.count()).head(MOST_ROWS)
    formats = {c.name: (_formats(section, c) or [_LOSS])[-1] for c in rows if c.dtype.is_numeric()}
    sheet = add_sheet(book, section.title, rows, formats, notes)
    for index, name in enumerate(rows.columns):
        for word in sorted(_ALARMS | _DOUBTS) if name in section.outcomes else ():
            style = book.add_format({"bold": word in _ALARMS, "font_color": "#A84A00"})
            rule = {"type": "cell", "criteria": "==", "value": f'"{word}"', "format": style}
            sheet.conditional_format(len(notes), index, len(notes) + rows.height, index, rule)


def _add_charts(book: Any, sheet: Any, pack: Pack) -> None:
    """Excel draws only what cells hold, so the days go to a sheet of their own."""
    series, parts, most = [], [], MOST_ROWS // len(pack.shown)
    for shown in pack.shown:
        rows, charts = charts_of(shown)
        label = shown.label + f", its last {most:,} days" * (rows.height > most)
        series.append((label, rows := rows.tail(most), charts))
        guides = {name: float(height) for chart in charts for name, height in chart.guides.items()}
        parts.append(rows.select(pl.lit(label).alias("series"), pl.all()).with_columns(**guides))
    days = pl.concat(parts, how="diagonal")
    notes = ["The data of the charts", "Only the first rows are printed."]
    first, row, breaks = len(notes) + 1, 0, []
    for label, rows, charts in series:
        last = first + rows.height - 1
        cells = {name: ["Chart data", first, n, last, n] for n, name in enumerate(days.columns)}
        for count, chart in enumerate(charts):
            if count % _CHARTS_A_PAGE == 0:
                breaks.append(row)
                write_text(sheet, row, 0, label, book.add_format({"bold": True, "font_size": 12}))
                row += 1
            drawn = excel_chart(book, chart, rows["date"], cells)
            drawn.set_size(_CHART_SIZE)
            sheet.insert_chart(row, 0, drawn)
            row += _CHART_ROWS + 1
        first = last + 1
    sheet.set_h_pagebreaks(breaks[1:])
    sheet.hide_gridlines(2)
    formats = {column.name: "General" for column in days if column.dtype.is_numeric()}
    add_sheet(book, "Chart data", days, formats, notes).print_area(0, 0, 30, days.width - 1)


def write_workbook(path: Path, pack: Pack) -> None:
    with workbook(path) as book:
        _add_section(book, verdict(pack), [headline(pack), f"Backtest: {pack.title}"])
        _add_section(book, scope(pack))
        charts = blank_sheet(book, "Charts")
        for section in tables(pack, whole=True):
            _add_section(book, section)
        _add_charts(book, charts, pack)
