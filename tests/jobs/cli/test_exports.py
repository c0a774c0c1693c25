"""Every table reaches every format, and no user's text becomes a formula."""

import csv
import json

import polars as pl
import pytest

from pelve_jobs._cli.output import TABLE_SUFFIXES, export
from pelve_storage.engine import SCHEMAS
from project import CONFIG, Project, random_prices

READERS = {
    ".csv": lambda path: pl.read_csv(path).height,
    ".parquet": lambda path: pl.read_parquet(path).height,
    ".json": lambda path: len(json.loads(path.read_text())),
}


@pytest.mark.parametrize("suffix", TABLE_SUFFIXES)
def test_the_columns_of_every_stored_table_export(tmp_path, suffix):
    for name, schema in SCHEMAS.items():
        ones = [
            pl.Series(column, [["1"]] if dtype == pl.List else [1]).cast(dtype)
            for column, dtype in schema.items()
        ]
        export(pl.DataFrame(ones), tmp_path / f"{name}{suffix}")
        assert READERS[suffix](tmp_path / f"{name}{suffix}") == 1


def test_the_command_exports_alerts(tmp_path):
    project = Project(tmp_path, random_prices(days=70), CONFIG)
    project.run()
    for suffix, count in READERS.items():
        path = tmp_path / f"alerts{suffix}"
        assert project("show", "--table", "alerts", "-o", path).status == 0
        assert count(path) == project.table("alerts").height > 0


def test_text_stays_text_in_cells_lists_labels_and_headings(tmp_path):
    label = pl.Series(["@a"], dtype=pl.Categorical)
    rows = pl.DataFrame({"=name": "+a", "list": [["=a", "b"]], "label": label, "number": -1.5})
    export(rows, tmp_path / "rows.csv")
    assert list(csv.reader((tmp_path / "rows.csv").read_text().splitlines())) == [
        ["'=name", "list", "label", "number"],
        ["'+a", "'=a, b", "'@a", "-1.5"],
    ]
