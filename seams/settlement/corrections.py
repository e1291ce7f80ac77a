"""What an analyst puts right after the fact. The archive itself is never changed."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from seams.settlement.choices import Figure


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
