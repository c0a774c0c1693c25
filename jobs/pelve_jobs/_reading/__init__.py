"""The one reader of users' files: CSV, Excel and Parquet, as people save them.

`table` turns bytes into named columns, and cells into dates and numbers. `series`, `holdings` and
`forecasts` each read one kind of file with it. All share the user's `options`, the known headers
in `names`, and the `account` of what was read. An ambiguous file raises a `UsageError` that names
the option to set.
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
