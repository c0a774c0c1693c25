"""What every source of prices is asked, and what it answers."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, Protocol

from pelve_jobs._prices.intake import Intake

# Every ticker's overlap, only that of those without the last day, or every whole history.
# A repair whose source fails asks for "nothing", and works from the stored prices.
Asking = Literal["overlap", "behind", "everything", "nothing"]


@dataclass(frozen=True)
class Order:
    asking: Asking
    # None asks for all that the source has, less the `excluded`.
    wanted: Collection[str] | None
    holdings: Collection[str]
    excluded: Collection[str]
    # Former members, with the day on which they left.
    former: Mapping[str, date]
    # What the source noted in the last run.
    memo: Mapping[str, Any]


@dataclass(frozen=True)
class Delivery:
    # The tickers that could not be had, with the reason.
    missing: dict[str, str]
    notes: list[str] = field(default_factory=list)
    memo: Mapping[str, Any] = field(default_factory=dict)
    # How many tickers may lack the latest day before they count as missing.
    tolerated: int = 0


class PriceSource(Protocol):
    def take(self, order: Order, intake: Intake) -> Delivery:
        """Hand the ordered prices to the intake."""
