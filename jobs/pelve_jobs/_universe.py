"""Which tickers are monitored, in which sectors, and when."""

import logging
from dataclasses import dataclass

import polars as pl

from pelve_frames._panels.sectors import WHOLE_UNIVERSE
from pelve_jobs._config.model import Config
from pelve_jobs._errors import UsageError
from pelve_jobs._reading import ReadOptions, read_membership, read_universe

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Universe:
    """`sectors` maps each ticker to its sector. It is None if the source's tickers are meant."""

    sectors: dict[str, str | None] | None
    membership: pl.DataFrame | None


def _options(config: Config) -> ReadOptions:
    keys = {"date_order", "encoding", "separator", "sheet", "ticker_column"}
    return ReadOptions(**config.universe.model_dump(include=keys), spell="universe.{}".format)


def _sectors(config: Config, listed: pl.DataFrame) -> dict[str, str | None]:
    if WHOLE_UNIVERSE in listed["sector"]:
        raise UsageError(
            f"universe.path: the sector name {WHOLE_UNIVERSE!r} means the whole universe; rename it"
        )
    sectors = dict(listed.select("ticker", "sector").sort("ticker").rows())
    excluded = config.universe.excluded_tickers
    if unknown := excluded - set(sectors):
        _log.warning("universe.exclude names %s, not in the universe", ", ".join(sorted(unknown)))
    return {ticker: sector for ticker, sector in sectors.items() if ticker not in excluded}


def load_universe(config: Config) -> Universe:
    section, sectors, membership = config.universe, None, None
    if section.membership:
        membership = read_membership(config.locate(section.membership), _options(config))
    if section.path:
        sectors = _sectors(config, read_universe(config.locate(section.path), _options(config)))
    if sectors and membership is not None and (never := set(sectors) - set(membership["ticker"])):
        _log.warning(
            "universe.membership never lists %s, so no sector or equal portfolio holds them",
            ", ".join(sorted(never)),
        )
    return Universe(sectors, membership)
