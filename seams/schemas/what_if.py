"""Flows as they are now, and the effect of an outage that has not happened."""

from dataclasses import dataclass

from pydantic import Field

from flowgates.flowgate import FlowSource, Status
from seams.schemas.ac import AcCheck
from seams.schemas.common import Page, Paging, Text
from seams.schemas.intervals import Impact


@dataclass(frozen=True)
class PresentFlow:
    flowgate: str
    status: Status  # only `ok` has numbers
    limit_mw: float | None
    flow_mw: float | None
    model_mw: float | None
    flow_source: FlowSource


@dataclass(frozen=True)
class PresentImpacts:
    flow: PresentFlow
    impacts: list[Impact]


class WhatIfQuery(Paging):
    limit: int = Field(default=20, ge=1, le=5000)
    from_bus: int = Field(ge=0, lt=2**31)
    to_bus: int = Field(ge=0, lt=2**31)
    circuit: Text = "1"
    third_bus: int | None = None
    ac: bool = Field(default=False, description="Also check the outage in AC.")


@dataclass(frozen=True)
class Effect:
    flowgate: str
    status: Status  # after the outage; only `ok` has numbers
    limit_mw: float | None
    flow_mw: float | None
    flow_after_mw: float | None
    causes_after_mw: dict[str, float]  # each market's net flow; then all tags, and all the rest
    flow_source: FlowSource = "modelled"


@dataclass(frozen=True)
class WhatIf(Page[Effect]):
    warnings: list[str]
    ac: AcCheck | None = None
