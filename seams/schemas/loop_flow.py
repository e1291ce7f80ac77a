"""Loop flow, and advice on phase shifters."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from flowgates.flowgate import FlowSource
from idc.par_adviser import Move
from idc.pars import ParState
from idc.transfers import ImpactKind
from seams.formats.operators.nyiso_interfaces import InterfaceReading
from seams.schemas.common import RequestModel, RowId


class LoopFlowQuery(RequestModel):
    interval: RowId | None = None
    causes: int = Field(default=10, ge=0, le=200, description="How many of the largest to name.")


class AdviceQuery(RequestModel):
    goal: Literal["circulation", "congestion"] = "circulation"


@dataclass(frozen=True)
class LoopFlowCause:
    kind: ImpactKind | Literal["other"]
    source: str
    mw: float


@dataclass(frozen=True)
class InterfaceView:
    interface: str
    source: str
    sink: str
    scheduled_mw: float
    actual_mw: float
    loop_mw: float
    causes: list[LoopFlowCause]  # they add up to `loop_mw`
    flow_source: FlowSource = "modelled"


@dataclass(frozen=True)
class RingView:
    ring: str
    members: list[str]
    circulation_mw: float  # positive in the order of its members
    causes: list[LoopFlowCause]


@dataclass(frozen=True)
class ParView:
    par: str
    interface: str
    state: ParState
    shift_deg: float
    min_deg: float
    max_deg: float
    tap: int | None
    taps_left: int | None  # today
    deviation_mw: float  # of its interface, from target


@dataclass(frozen=True)
class LoopFlowView:
    interval: int
    interfaces: list[InterfaceView]
    rings: list[RingView]
    pars: list[ParView]


@dataclass(frozen=True)
class FlowChange:
    name: str
    before_mw: float
    after_mw: float


@dataclass(frozen=True)
class TapAdvice:
    moves: list[Move]
    deviations: list[FlowChange]  # of each regulated interface, from its target
    flowgates: list[FlowChange]  # the flow of those that move by a MW or more, as dispatched


@dataclass(frozen=True)
class MeteredInterface:
    reading: InterfaceReading
    model_mw: float | None  # the model's flow on the flowgate of the same name


class StateRequest(RequestModel):
    holding: bool
