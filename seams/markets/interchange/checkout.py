"""Checkout: two markets compare and agree an interval's schedules before it starts."""

from collections.abc import Mapping
from dataclasses import dataclass

SAME_MW = 1e-3  # quantities that differ by less than this agree


@dataclass(frozen=True)
class Quantity:
    """The MW that one market has scheduled for a tag over an interface."""

    mw: float  # positive in the interface's direction
    excused: bool = False  # a coordinator or a clearing set it, rather than the tag's owner


def check_out(ours: Mapping[str, Quantity], theirs: Mapping[str, Quantity]) -> dict[str, float]:
    """Return the agreed MW of each tag, which is the smaller of the two markets' quantities.

    It is zero if one market lacks the tag, or has it in the opposite direction.
    """
    agreed_mw = {}
    for tag in sorted(ours.keys() | theirs.keys()):
        our_mw = ours[tag].mw if tag in ours else 0.0
        their_mw = theirs[tag].mw if tag in theirs else 0.0
        agreed_mw[tag] = min(our_mw, their_mw, key=abs) if our_mw * their_mw > 0 else 0.0
    return agreed_mw


def net_mw(side: Mapping[str, Quantity]) -> float:
    """Return one market's net schedule over the interface."""
    return sum(quantity.mw for quantity in side.values())
