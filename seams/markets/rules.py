"""What a configuration may say about dispatch and coordination."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line reads these rules, and must not wait for numpy
    from flowgates.arrays import Floats


class Coordination(StrEnum):
    """How the markets of one daemon share flowgates."""

    NONE = "none"
    SHADOW_PRICE = "shadow-price"
    RELIEF_CURVE = "relief-curve"
    # Benchmarks for studies. No real market hands over its offers or its interchange.
    JOINT = "joint"
    OPTIMISED_INTERCHANGE = "optimised-interchange"
    JOINT_FREE = "joint-free"


class Interchange(StrEnum):
    """What a market's dispatch holds its net export to."""

    METERED = "metered"  # its tags, plus whatever untagged interchange is metered
    TAGS = "tags"  # its tags alone


# The steps of a demand curve, before its full cost: so many MW, at this share of that cost.
Steps = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class DispatchRules:
    shortage_cost: float = 2000.0  # $/MWh of flow over a limit, and so the highest shadow price
    energy_shortage_cost: float = 10000.0  # $/MWh of load not served, or of excess generation
    interchange: Interchange = Interchange.METERED
    coordination: Coordination = Coordination.RELIEF_CURVE
    exchanges: int = 10  # M2M rounds in one cycle
    hosted: frozenset[str] | None = None  # the markets that this daemon dispatches; None for all
    limit_curve: Steps = ()
    energy_curve: Steps = ()
    look_ahead: int = 4  # advisory points after the binding one
    losses: bool = False
    protocols: Mapping[str, Coordination] = field(default_factory=dict)  # of some markets

    def protocol_between(self, monitor: str, neighbour: str) -> Coordination:
        """The simplest that either of them has."""
        usual = (
            Coordination.RELIEF_CURVE
            if self.coordination is Coordination.OPTIMISED_INTERCHANGE
            else self.coordination
        )
        chosen = [self.protocols[name] for name in (monitor, neighbour) if name in self.protocols]
        return min(chosen or [usual], key=list(Coordination).index)

    def overload_cost(self, over_mw: "Floats") -> "Floats":
        """$/h of each overload."""
        return self.shortage_cost * _along(self.limit_curve, over_mw)

    def imbalance_cost(self, unserved_mw: "Floats") -> "Floats":
        short_mw = _along(self.energy_curve, unserved_mw.clip(0.0))
        excess_mw: Floats = -unserved_mw.clip(None, 0.0)
        return self.energy_shortage_cost * (short_mw + excess_mw)


def _along(curve: Steps, mw: "Floats") -> "Floats":
    """The MW at full cost that would cost the same."""
    left_mw = cost_mw = mw
    for width_mw, share in curve:
        cost_mw = cost_mw - left_mw.clip(0.0, width_mw) * (1 - share)
        left_mw = left_mw - width_mw
    return cost_mw
