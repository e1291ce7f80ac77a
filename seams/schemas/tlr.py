"""TLR orders, their previews, the curtailment stack and the log."""

from dataclasses import dataclass
from datetime import date, datetime

from pydantic import Field, model_validator

from flowgates.flowgate import FlowSource
from idc.tlr.levels import Level, Recommendation
from idc.tlr.order import Restriction
from seams.cycle.quality import Quality
from seams.schemas.ac import AcCheck
from seams.schemas.common import RequestModel, Text


class TlrTerms(RequestModel):
    flowgate: Text
    level: Level
    relief_mw: float = Field(
        default=0.0,
        ge=0,
        le=1e6,
        description="All the relief wanted. It replaces an earlier order's.",
    )

    @model_validator(mode="after")
    def _relief_fits_level(self) -> "TlrTerms":
        if self.level.curtails and "relief_mw" not in self.model_fields_set:
            raise ValueError(f"level {self.level} needs relief_mw")
        if self.relief_mw and not self.level.curtails:
            raise ValueError(f"level {self.level} cuts nothing, so it takes no relief_mw")
        return self


class TlrRequest(TlrTerms):
    ac: bool = Field(default=False, description="Also check the tags' cuts in AC.")


class IssueRequest(TlrTerms):
    preview: Text | None = Field(
        default=None, description="Issue only if this preview is still right."
    )


@dataclass(frozen=True)
class ObligationView:
    market: str
    step: str
    relief_mw: float


@dataclass(frozen=True)
class OrderView:
    flowgate: str
    level: Level
    effective_at: datetime
    relief_mw: float
    restrictions: list[Restriction]
    obligations: list[ObligationView]
    redispatch_mw: float
    shortfall_mw: float
    telemetry: Quality


@dataclass(slots=True)
class SideEffect:
    flowgate: str
    change_mw: float
    flow_mw: float  # after the order, with no further redispatch
    limit_mw: float | None
    overloads: bool
    dispatched_mw: float | None = None  # once markets have redispatched


@dataclass(frozen=True)
class Preview(OrderView):
    preview: str
    side_effects: list[SideEffect]
    flow_source: FlowSource = "modelled"
    ac: AcCheck | None = None
    dispatched_mw: float | None = None  # its own flowgate's, once markets have redispatched


@dataclass(frozen=True)
class TlrView(OrderView):
    id: int
    issued_at: datetime
    issued_by: str
    acknowledged: dict[str, datetime]
    awaiting: list[str]  # sink BAs and obliged markets that have not acknowledged it


@dataclass(frozen=True)
class TlrAdvice(Recommendation):
    telemetry: Quality
    flow_source: FlowSource = "modelled"


@dataclass(frozen=True)
class LogEntry:
    id: int
    flowgate: str
    level: Level
    issued_at: datetime
    effective_at: datetime
    issued_by: str
    relief_mw: float  # the total that it asked for
    added_mw: float  # beyond the order before it
    from_tags_mw: float
    from_markets_mw: float
    redispatch_mw: float
    shortfall_mw: float
    flow_before_mw: float | None
    flow_after_mw: float | None  # the last metered before the next order, within 30 minutes
    relief_seen_mw: float | None  # the flow without this order, less the flow after it
    awaiting: str
    flow_without_mw: float | None = None  # the flow before, moved by the schedules since


@dataclass(frozen=True)
class TlrEvent:
    """All the orders on a flowgate, from the first until level 0."""

    id: int  # of its first order
    coordinator: str
    day: date
    flowgate: str
    start: datetime
    end: datetime | None  # none while it lasts
    hours: float  # so far, if it has not ended
    highest_level: Level
    highest_priority: str | None  # that was curtailed
    curtailed_mw: float  # from tags, by the order that cut the most
    relief_mwh: float  # from cuts and markets' obligations


@dataclass(frozen=True)
class StackClaim:
    name: str
    mw: float
    tdf: float
    is_market: bool


@dataclass(frozen=True)
class StackStep:
    step: str
    relief_mw: float
    in_reach: bool  # whether a TLR of this level may curtail this step
    claims: list[StackClaim]  # empty for the monitor's redispatch


class StackQuery(RequestModel):
    level: Level = Level.CURTAIL_NON_FIRM
