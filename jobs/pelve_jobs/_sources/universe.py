"""Which tickers are monitored, in which sectors, and when."""

import logging
from dataclasses import dataclass
from datetime import date

import polars as pl

from pelve_frames.engine import Universe
from pelve_jobs._config.sections import UniverseSection
from pelve_jobs._reading import ReadOptions, read_membership, read_universe
from pelve_jobs._sources.constituents import latest_sectors, spells_of, update_lists
from pelve_jobs._sources.protocol import SourceContext
from pelve_jobs._support.errors import UsageError
from pelve_jobs._support.text import some_of
from pelve_storage.engine import SCHEMAS, RunWriter

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Members:
    """`sectors` maps each ticker to its sector. It is None if the source's tickers are meant."""

    sectors: dict[str, str | None] | None
    membership: pl.DataFrame | None
    note: str | None

    def former_members(self, today: date) -> dict[str, date]:
        """Those that have left, with the day."""
        if self.membership is None:
            return {}
        ends = self.membership.group_by("ticker").agg(pl.col("end_date").fill_null(date.max).max())
        return dict(ends.filter(pl.col("end_date") <= today).rows())


def _sectors(section: UniverseSection, listed: pl.DataFrame) -> dict[str, str | None]:
    if Universe.WHOLE in listed["sector"]:
        raise UsageError(
            f"universe.path: the sector name {Universe.WHOLE!r} means the whole universe; rename it"
        )
    sectors = dict(listed.select("ticker", "sector").sort("ticker").rows())
    excluded = section.excluded_tickers
    if unknown := excluded - set(sectors):
        _log.warning("universe.exclude names %s, not in the universe", some_of(sorted(unknown)))
    return {ticker: sector for ticker, sector in sectors.items() if ticker not in excluded}


def load_universe(
    section: UniverseSection, context: SourceContext, writer: RunWriter, *, trusted: bool
) -> Members:
    """`trusted` accepts a published list however much it has shrunk."""
    locate, sectors, membership, note = context.locate, None, None, None
    keys = {"date_order", "encoding", "separator", "sheet", "ticker_column"}
    options = ReadOptions(**section.model_dump(include=keys), spell="universe.{}".format)
    if section.url:
        lists, note = update_lists(
            section.url, options, writer["constituents"], context.schedule, trusted=trusted
        )
        sectors, membership = _sectors(section, latest_sectors(lists)), spells_of(lists)
    elif section.path:
        sectors = _sectors(section, read_universe(locate(section.path), options))
    if section.membership:
        membership = read_membership(locate(section.membership), options)
        if never := set(sectors or ()) - set(membership["ticker"]):
            _log.warning(
                "universe.membership never lists %s, so no sector or equal portfolio holds them",
                some_of(sorted(never)),
            )
    no_spells = pl.DataFrame(schema=SCHEMAS["membership"])
    writer["membership"].replace(no_spells if membership is None else membership)
    return Members(sectors, membership, note)
