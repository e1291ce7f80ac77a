"""The nine TLR levels, what each may do, and a recommendation of one."""

from dataclasses import dataclass
from enum import StrEnum


class Level(StrEnum):
    CONCLUDED = "0"
    NOTIFY = "1"
    HOLD = "2"
    REALLOCATE_NON_FIRM = "3a"
    CURTAIL_NON_FIRM = "3b"
    RECONFIGURE = "4"
    REALLOCATE_FIRM = "5a"
    CURTAIL_FIRM = "5b"
    EMERGENCY = "6"

    # The values sort in order of severity, which the comparisons below rely on.

    @property
    def holds(self) -> bool:
        """Whether new and increased tags are held."""
        return self >= Level.HOLD

    @property
    def curtails(self) -> bool:
        """Whether tags are curtailed. Buy-through charges apply at the same levels."""
        return self >= Level.REALLOCATE_NON_FIRM

    @property
    def cuts_firm(self) -> bool:
        return self >= Level.REALLOCATE_FIRM

    @property
    def next_hour(self) -> bool:
        """Whether the level is a reallocation, which takes effect at the next hour."""
        return self in (Level.REALLOCATE_NON_FIRM, Level.REALLOCATE_FIRM)


@dataclass(frozen=True)
class Recommendation:
    level: Level
    relief_mw: float
    reason: str
    unrelieved_mw: float  # the flow with no cut by this flowgate's TLR and no redispatch
    next_hour_mw: float  # the same, on next hour's schedules
