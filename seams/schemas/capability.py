"""Transfer capability, and the market flow report."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import Field

from flowgates.flowgate import FlowSource
from seams.schemas.common import RowId, Text
from seams.schemas.entitlements import FlowgatePage, HourlyPeriod


class ReportQuery(FlowgatePage):
    interval: RowId | None = None
    tolerance_mw: float = Field(default=5, ge=0, description="A larger difference is flagged.")


@dataclass(frozen=True)
class FlowLine:
    flowgate: str
    market: str
    hour: Literal["this", "next"]
    direction: Literal["forward", "reverse"]
    threshold_percent: int
    flow_mw: float
    mw_2nh: float
    mw_6nn: float
    mw_7fn: float
    reported_mw: float | None  # by the market itself
    differs: bool


class CapabilityQuery(HourlyPeriod):
    firm: bool = True
    counterflow: float = Field(default=0, ge=0, le=1, description="The share of it that counts.")


class AfcQuery(CapabilityQuery, FlowgatePage):
    pass


class AtcQuery(CapabilityQuery):
    source: Text
    sink: Text


@dataclass(frozen=True)
class Afc:
    flowgate: str
    hour: datetime
    limit_mw: float  # the lowest of any party's
    base_mw: float
    committed_mw: float
    margins_mw: float
    afc_mw: float
    flow_source: FlowSource = "modelled"  # of the present flow that `base_mw` starts from


@dataclass(frozen=True)
class Atc:
    hour: datetime
    atc_mw: float | None  # none if no flowgate limits the path
    limiting_flowgate: str | None
