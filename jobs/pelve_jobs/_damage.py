"""What the job does about a damaged store."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from pelve_storage._errors import listed, refuse
from pelve_storage._mending import DOUBTFUL, ORIGINALS
from pelve_storage._salvage import Salvage
from pelve_storage._survey import steady_survey
from pelve_storage._writer import RunWriter

# The keys of a run's state without which the next run computes every result again.
_FINGERPRINTS = ("assets", "groups")
# These tables hold facts that only the source can give again.
_FROM_SOURCE = {"prices", "tickers", "data_flags"}


def refuse_damage(store: Path, *, thorough: bool) -> None:
    refuse(steady_survey(store.resolve(), thorough=thorough).damage())


@contextmanager
def naming_damage(store: Path) -> Iterator[None]:
    """Damage inside a large file shows only when polars reads it, in words that name no file."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        refuse_damage(store, thorough=True)
        raise


def stage_salvage(
    writer: RunWriter, state: dict[str, Any], notes: list[str], *, repair: bool
) -> Salvage | None:
    """Leave out the damaged files, and change `state` so that the run fills the gaps."""
    doubtful = state.pop(DOUBTFUL, False)
    if not (writer.damaged or doubtful):
        return None
    damage = [each for found in writer.damaged.values() for each in found.values()]
    if not repair and writer.damaged.keys() & ORIGINALS.keys():
        refuse(damage)
    salvage = Salvage(writer)
    if doubtful or salvage.tables & _FROM_SOURCE:
        salvage.forget_source()
    if doubtful or salvage.tables - {"alerts"}:
        for key in _FINGERPRINTS:
            state.pop(key, None)
    if salvage.tables:
        notes.append(f"rebuilt {', '.join(sorted(salvage.tables))}, as {listed(damage)}")
    elif damage:
        notes.append(f"gave up results of earlier runs, as {listed(damage)}")
    return salvage
