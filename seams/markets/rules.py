"""What a configuration may say about dispatch and coordination."""

from dataclasses import dataclass
from enum import StrEnum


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


@dataclass(frozen=True)
class DispatchRules:
    shortage_cost: float = 2000.0  # $/MWh of flow over a limit, and so the highest shadow price
    energy_shortage_cost: float = 10000.0  # $/MWh of load not served, or of excess generation
    interchange: Interchange = Interchange.METERED
    coordination: Coordination = Coordination.RELIEF_CURVE
    exchanges: int = 10  # M2M rounds in one cycle
    hosted: frozenset[str] | None = None  # the markets that this daemon dispatches; None for all
