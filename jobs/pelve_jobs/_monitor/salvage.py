"""What the job does about a damaged store."""

from typing import Any

from pelve_storage.engine import DOUBTFUL, ORIGINALS, RunWriter, Salvage, listed, refuse

# The keys of a run's state without which the next run computes every result again.
_FINGERPRINTS = ("assets", "groups", "books")
# These tables hold facts that only the source can give again.
_FROM_SOURCE = {"prices", "tickers", "unusable_prices"}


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
