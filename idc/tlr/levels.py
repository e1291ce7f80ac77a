"""The nine TLR levels and what each may do."""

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

    # The names sort in order of severity.

    @property
    def holds(self) -> bool:
        return self >= Level.HOLD

    @property
    def curtails(self) -> bool:
        """Buy-through charges run at these levels too."""
        return self >= Level.REALLOCATE_NON_FIRM

    @property
    def cuts_firm(self) -> bool:
        return self >= Level.REALLOCATE_FIRM

    @property
    def next_hour(self) -> bool:
        return self in (Level.REALLOCATE_NON_FIRM, Level.REALLOCATE_FIRM)
