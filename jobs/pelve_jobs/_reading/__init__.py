"""The one reader of users' files: CSV, Excel and Parquet, as people save them.

A file goes from bytes (`unpacking`) to a grid of cells (`text`, `excel`), to a table with named
columns (`header`, `stacked`, `blocks`, `notes`), to a choice of columns (`layout`, `stamps`), to
typed values (`dates`, `numbers`). Known words and layouts are data, in `names`, `vendors` and
`yields`. What the file does not settle raises a `UsageError` naming the option that does.
"""

from pelve_jobs._reading.account import Account
from pelve_jobs._reading.errors import MissingColumnError, UnfinishedFileError
from pelve_jobs._reading.forecasts.file import Forecast, ForecastFile, read_forecasts
from pelve_jobs._reading.holdings.file import Holdings, read_holdings
from pelve_jobs._reading.options import DateOrder, Kind, ReadOptions
from pelve_jobs._reading.series.choice import SNAPSHOT, is_snapshot
from pelve_jobs._reading.series.folders import read_series
from pelve_jobs._reading.series.lists import read_membership, read_universe
from pelve_jobs._reading.series.one_table import SeriesFile
from pelve_jobs._reading.series.yields import about_yields

__all__ = [
    "SNAPSHOT",
    "Account",
    "DateOrder",
    "Forecast",
    "ForecastFile",
    "Holdings",
    "Kind",
    "MissingColumnError",
    "ReadOptions",
    "SeriesFile",
    "UnfinishedFileError",
    "about_yields",
    "is_snapshot",
    "read_forecasts",
    "read_holdings",
    "read_membership",
    "read_series",
    "read_universe",
]
