import pytest
import xlsxwriter

from pelve_jobs._reading import ReadOptions, read_holdings, read_series
from pelve_jobs._support.errors import UsageError


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, exactly as given."""

    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    """Read text as a series file, and give its rows with dates in ISO form."""

    def read(content, **options):
        path = write(content) if isinstance(content, str | bytes) else content
        series = read_series(path, ReadOptions(**options))
        rows = series.frame.collect().rows()
        return sorted((str(day), *rest) for day, *rest in rows) if series.dated else rows

    return read


@pytest.fixture
def refusal(read):
    """Give the message with which a file is refused."""

    def refusal(content, **options):
        with pytest.raises(UsageError) as error:
            read(content, **options)
        return str(error.value)

    return refusal


@pytest.fixture
def held(write):
    """Read a file, and give each ticker's chosen fields."""

    def held(content, *columns, **options):
        path = write(content) if isinstance(content, str | bytes) else content
        frame = read_holdings(path, ReadOptions(**options)).frame
        rows = frame.select("ticker", *columns).rows()
        return {ticker: rest[0] if len(rest) == 1 else tuple(rest) for ticker, *rest in rows}

    return held


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        path = tmp_path / "data.xlsx"
        with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for index, row in enumerate(rows):
                    sheet.write_row(index, 0, row)
        return path

    return workbook
