"""Analysts' corrections to settlement inputs. The stored intervals themselves never change."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from seams.settlement.choices import Figure


@dataclass(frozen=True)
class Correction:
    """A new value for one figure over a period, or a waiver of that period's gaps.

    Where two corrections of a figure overlap, the later one prevails.
    """

    id: int
    figure: Figure
    start: datetime
    end: datetime
    monitor: str | None  # None in a waiver for every market
    flowgate: str | None  # None in a waiver for every flowgate
    neighbour: str | None  # the non-monitoring market, if the figure is one of its own
    value: Decimal | None  # None in a waiver
    reason: str
    made_by: str
    made_at: datetime

    def __str__(self) -> str:
        whose = f"{self.neighbour}'s " if self.neighbour else ""
        what = "waiver" if self.value is None else f"{whose}{self.figure} {self.value:f}"
        period = f"from {self.start.isoformat()} to {self.end.isoformat()}"
        return f"correction {self.id}, {what} {period}: {self.reason}"
