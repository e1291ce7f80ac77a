"""Checkout: two markets agree an interval's schedules before it starts."""

from collections.abc import Mapping
from dataclasses import dataclass

SAME_MW = 1e-3


@dataclass(frozen=True)
class Quantity:
    mw: float  # positive in the interface's direction
    excused: bool = False  # a coordinator or a clearing set it, and not its owner


def check_out(ours: Mapping[str, Quantity], theirs: Mapping[str, Quantity]) -> dict[str, float]:
    """Tag by tag, the lower quantity stands. A tag that one side lacks or has reversed is zero."""
    agreed = {}
    for name in sorted(ours.keys() | theirs.keys()):
        one, other = (side[name].mw if name in side else 0.0 for side in (ours, theirs))
        agreed[name] = min(one, other, key=abs) if one * other > 0 else 0.0
    return agreed


def net_mw(side: Mapping[str, Quantity]) -> float:
    return sum(each.mw for each in side.values())
