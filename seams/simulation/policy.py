"""The ways of running a seam that a study compares."""

from enum import StrEnum

from seams.markets.rules import Coordination


class Policy(StrEnum):
    TLR = "tlr"
    BUY_THROUGH = "buy-through"
    SHADOW_PRICE = "shadow-price"
    RELIEF_CURVE = "relief-curve"
    JOINT = "joint"
    OPTIMISED_INTERCHANGE = "optimised-interchange"
    JOINT_FREE = "joint-free"

    @property
    def coordination(self) -> Coordination:
        alone = self in (Policy.TLR, Policy.BUY_THROUGH)
        return Coordination.NONE if alone else Coordination(self.value)

    @property
    def holds_interchange(self) -> bool:
        return self not in (Policy.OPTIMISED_INTERCHANGE, Policy.JOINT_FREE)
