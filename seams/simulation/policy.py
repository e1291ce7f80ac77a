"""The congestion management policies that `seams study` compares."""

from enum import StrEnum

from seams.markets.rules import Coordination


class Policy(StrEnum):
    """A way for neighbouring markets to manage congestion, from least coordinated to most."""

    TLR = "tlr"
    BUY_THROUGH = "buy-through"
    SHADOW_PRICE = "shadow-price"
    RELIEF_CURVE = "relief-curve"
    JOINT = "joint"
    OPTIMISED_INTERCHANGE = "optimised-interchange"
    JOINT_FREE = "joint-free"

    @property
    def coordination(self) -> Coordination:
        """How the markets coordinate their dispatch under this policy."""
        if self in (Policy.TLR, Policy.BUY_THROUGH):
            return Coordination.NONE
        return Coordination(self.value)

    @property
    def has_fixed_interchange(self) -> bool:
        """Whether interchange is fixed by the tags, rather than chosen by the dispatch."""
        return self not in (Policy.OPTIMISED_INTERCHANGE, Policy.JOINT_FREE)
