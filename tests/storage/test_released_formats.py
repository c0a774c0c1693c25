"""Stores as releases wrote them. Each archive holds a config, made-up prices and one run."""

import shutil
from pathlib import Path

import pytest

from pelve_storage import FORMAT_VERSION
from pelve_storage._tables import SCHEMAS
from project import RESULTS, Project, random_prices


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_released_store_opens_whole_and_goes_on(tmp_path, version):
    project = Project(tmp_path / "old")
    shutil.unpack_archive(Path(__file__).with_name(f"format-{version}.zip"), project.folder)
    fresh = project.twin(tmp_path / "fresh")
    fresh.run()
    project.assert_same_results(fresh, ("prices", *RESULTS))
    for name in SCHEMAS.keys() - {"runs"}:
        assert project.table(name).schema == SCHEMAS[name]

    for each in (project, fresh):
        each.set_prices(random_prices(days=80))
        assert each.run()["restated_tickers"] == []
    project.assert_same_results(fresh)
