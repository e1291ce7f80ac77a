"""The order in which a TLR curtails: by willingness to buy through, then by priority."""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

from tags.priority import FIRM, priority_name


class Standing(IntEnum):
    NBT = 0  # non-firm, not willing to buy through
    WBT = 1  # non-firm, willing to buy through
    FIRM = 2


class Step(NamedTuple):
    """A place in the curtailment order. The lowest is cut first."""

    standing: Standing
    priority: int

    def __str__(self) -> str:
        standing = "" if self.standing is Standing.FIRM else f"{self.standing.name} "
        return standing + priority_name(self.priority)


@cache
def step_of(priority: int, buys_through: bool) -> Step:
    if priority == FIRM:
        return Step(Standing.FIRM, FIRM)
    return Step(Standing.WBT if buys_through else Standing.NBT, priority)
