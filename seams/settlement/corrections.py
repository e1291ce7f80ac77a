"""What an analyst puts right after the fact. The archive itself is never changed."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum


class Figure(StrEnum):
    SHADOW_PRICE = "shadow_price"  # the monitor's
    MARKET_PRICE = "market_price"  # this and the next three are one neighbour's, in M2M
    MARKET_FLOW_MW = "market_flow_mw"
    ENTITLEMENT_MW = "entitlement_mw"
    APPROVED_MW = "approved_mw"
    WAIVER = "waiver"  # the gaps in the period are known, and nothing is billed for them

    @property
    def is_a_neighbours(self) -> bool:
        return self not in (Figure.SHADOW_PRICE, Figure.WAIVER)


@dataclass(frozen=True)
class Correction:
    """Where two cover the same second, the later stands."""

    id: int
    figure: Figure
    start: datetime
    end: datetime
    monitor: str | None  # none in a waiver for every market
    flowgate: str | None  # none in a waiver for every flowgate
    neighbour: str | None
    value: Decimal | None
    reason: str
    made_by: str
    made_at: datetime

    def __str__(self) -> str:
        whose = f"{self.neighbour}'s " if self.neighbour else ""
        what = "waiver" if self.value is None else f"{whose}{self.figure} {self.value:f}"
        period = f"from {self.start.isoformat()} to {self.end.isoformat()}"
        return f"correction {self.id}, {what} {period}: {self.reason}"
