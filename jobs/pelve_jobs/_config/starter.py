"""The commented config that `pelve init` writes."""

from importlib.resources import files
from string import Template

_FILE = {
    "source": (
        'kind = "file"\n'
        'path = "prices.csv"          # long (date, ticker, price) or wide; CSV, Excel or Parquet\n'
        "# start = 1999-01-04"
    ),
    "universe": '# path = "sectors.csv"       # ticker and sector; default: all in the prices',
}
_SP500 = {
    "source": (
        'kind = "yahoo"\n'
        "start = 1999-01-04\n"
        "pause_seconds = 0.5          # between tickers; raise it if Yahoo limits the rate"
    ),
    "universe": (
        "# Each day's list is kept. Before the first, its members stand in for all of history.\n"
        'path = "https://raw.githubusercontent.com/datasets/s-and-p-500-companies/main/'
        'data/constituents.csv"'
    ),
}


def starter_config(*, sp500: bool) -> str:
    template = files("pelve_jobs._config").joinpath("starter.toml").read_text("utf-8")
    return Template(template).substitute(_SP500 if sp500 else _FILE)
