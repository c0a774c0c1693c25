"""The names that docstring examples take for granted."""

from datetime import date

import polars as pl
import pytest

import pelve_frames as pf


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(pl=pl, pf=pf, date=date)
