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


def starter_config() -> str:
    template = files("pelve_jobs._config").joinpath("starter.toml").read_text("utf-8")
    return Template(template).substitute(_FILE)
