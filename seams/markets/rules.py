"""The configurable rules of dispatch and of coordination between markets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line reads these rules, and must not wait for numpy to load
    from flowgates.arrays import Floats


class Coordination(StrEnum):
    """How markets coordinate on flowgates, from the simplest method to the most complete."""

    NONE = "none"
    SHADOW_PRICE = "shadow-price"
    RELIEF_CURVE = "relief-curve"
    # The rest are benchmarks for studies: no real market hands over its offers or its interchange.
    JOINT = "joint"
    OPTIMISED_INTERCHANGE = "optimised-interchange"
    JOINT_FREE = "joint-free"


class Interchange(StrEnum):
    """What sets the net export that a market's dispatch must meet."""

    METERED = "metered"  # its tags, plus whatever untagged interchange is metered
    TAGS = "tags"  # its tags alone


# The steps of a shortage demand curve that come before the full shortage cost. Each step is a
# width in MW and a share of the full cost.
Steps = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class DispatchRules:
    """The settings that apply to every market's dispatch."""

    shortage_cost: float = 2000.0  # $/MWh of flow over a limit, and so the highest shadow price
    energy_shortage_cost: float = 10000.0  # $/MWh of load not served, or of excess generation
    interchange: Interchange = Interchange.METERED
    coordination: Coordination = Coordination.RELIEF_CURVE
    exchanges: int = 10  # the number of M2M rounds in one cycle
    hosted: frozenset[str] | None = None  # the markets that this daemon dispatches; None for all
    limit_curve: Steps = ()  # the demand curve for flow over a limit
    energy_curve: Steps = ()  # the demand curve for load not served
    look_ahead: int = 4  # the number of advisory points after the binding one
    losses: bool = False
    protocols: Mapping[str, Coordination] = field(default_factory=dict)  # overrides, by market

    def protocol_between(self, monitor: str, neighbour: str) -> Coordination:
        """Return the simpler of two markets' M2M protocols, or the default if neither names one."""
        named = [self.protocols[name] for name in (monitor, neighbour) if name in self.protocols]
        if named:
            return min(named, key=list(Coordination).index)
        if self.coordination is Coordination.OPTIMISED_INTERCHANGE:
            return Coordination.RELIEF_CURVE
        return self.coordination

    def overload_cost(self, over_mw: "Floats") -> "Floats":
        """Return the cost of each overload, in $/h."""
        return self.shortage_cost * _equivalent_mw(self.limit_curve, over_mw)

    def imbalance_cost(self, unserved_mw: "Floats") -> "Floats":
        """Return the cost in $/h of unserved load, or of excess generation where it is negative."""
        short_mw = _equivalent_mw(self.energy_curve, unserved_mw.clip(0.0))
        excess_mw: Floats = -unserved_mw.clip(None, 0.0)
        return self.energy_shortage_cost * (short_mw + excess_mw)


def _equivalent_mw(curve: Steps, shortage_mw: "Floats") -> "Floats":
    """Return the MW that cost as much at the full shortage cost as a shortage does on the curve."""
    equivalent_mw = shortage_mw
    remaining_mw = shortage_mw
    for width_mw, share in curve:
        equivalent_mw = equivalent_mw - remaining_mw.clip(0.0, width_mw) * (1 - share)
        remaining_mw = remaining_mw - width_mw
    return equivalent_mw
