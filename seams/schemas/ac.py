"""What AC calculations find: the contingency analysis, the estimator, and checks of a change."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from seams.schemas.common import Page

AcBasis = Literal["power-flow", "estimate"]


@dataclass(frozen=True)
class AcOverload:
    monitored: str  # along the flow
    contingent: str | None  # none with nothing out
    flow_mw: float
    flow_mvar: float
    rating_mva: float
    loading_percent: float
    covered_by: str | None = None  # a flowgate that already asks for enough relief


@dataclass(frozen=True)
class AcVoltage:
    bus: int
    name: str
    contingent: str | None
    voltage_pu: float
    limit_pu: float


@dataclass(frozen=True)
class UnsolvedOutage:
    contingent: str
    cause: str


@dataclass(frozen=True)
class ContingencyReport:
    """Each list has the worst first, and at most 1,000 items."""

    state_at: datetime  # when the state that it studied was in force
    finished_at: datetime
    basis: AcBasis
    failure: str | None  # why there is no result; the lists are then empty
    outages: int  # the number that were solved
    overloads: list[AcOverload]
    voltages: list[AcVoltage]
    not_converged: list[UnsolvedOutage]
    warnings: list[str]


@dataclass(frozen=True)
class AcFlowgate:
    """Its figures are the AC solution's own. They are none if it has no numbers or no solution."""

    flowgate: str
    limit_mw: float | None
    flow_mw: float | None
    flow_after_mw: float | None
    flow_after_mvar: float | None


@dataclass(frozen=True)
class AcCheck:
    basis: AcBasis
    failure: str | None  # why there is no solution; the lists are then empty
    flowgates: list[AcFlowgate]
    # After the change, with nothing more out. Each is new, or worse than before.
    overloads: list[AcOverload]
    voltages: list[AcVoltage]


@dataclass(frozen=True)
class EstimatedBranch:
    branch: str
    flow_mw: float
    flow_mvar: float
    basis: Literal["observed", "assumed"]
    deviation_mw: float


@dataclass(frozen=True)
class RejectedReading:
    kind: str
    name: str
    value: float
    estimate: float
    cause: str


@dataclass(frozen=True)
class SwitchedBranch:
    name: str
    in_service: bool  # as the readings have it
    alternatives: list[str]


@dataclass(frozen=True)
class EstimateView(Page[EstimatedBranch]):
    rejected: list[RejectedReading]
    switched: list[SwitchedBranch]
