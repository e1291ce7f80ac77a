"""Routes for the reliability coordinator."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import Field, model_validator

from idc.tlr.levels import Level
from idc.tlr.order import Order
from idc.tlr.recommendation import Recommendation, recommend
from seams.daemon.api.routing import Period, Routes, Strict
from seams.daemon.service import Service
from seams.store import archive

routes = Routes()


class TlrRequest(Strict):
    flowgate: str
    level: Level
    relief_mw: float = Field(
        0.0, ge=0, le=1e6, description="All the relief wanted. It replaces an earlier order's."
    )

    @model_validator(mode="after")
    def _relief_fits_level(self) -> "TlrRequest":
        if self.level.curtails and "relief_mw" not in self.model_fields_set:
            raise ValueError(f"level {self.level} needs relief_mw")
        if self.relief_mw and not self.level.curtails:
            raise ValueError(f"level {self.level} cuts nothing, so it takes no relief_mw")
        return self


@dataclass(frozen=True)
class CutView:
    tag: str
    step: str
    tdf: float
    cut_mw: float
    limit_mw: float
    relief_mw: float


@dataclass(frozen=True)
class TlrView:
    id: int
    flowgate: str
    level: Level
    issued_at: datetime
    effective_at: datetime
    relief_mw: float
    cuts: list[CutView]
    redispatch_mw: float
    shortfall_mw: float


def _view(order_id: int, order: Order) -> TlrView:
    cuts = [
        CutView(cut.tag, str(cut.step), cut.tdf, cut.cut_mw, cut.limit_mw, cut.relief_mw)
        for cut in sorted(order.cuts.values(), key=lambda cut: (cut.step, cut.tag))
    ]
    return TlrView(
        order_id,
        order.flowgate,
        order.level,
        order.issued_at,
        order.effective_at,
        order.relief_mw,
        cuts,
        order.redispatch_mw,
        order.shortfall_mw,
    )


@routes("POST", "/tlrs")
def issue_tlr(service: Service, body: TlrRequest) -> TlrView:
    """Issue, reissue or (at level 0) conclude a TLR."""
    return _view(*service.issue(body.flowgate, body.level, body.relief_mw))


@routes("GET", "/tlrs")
def list_tlrs(service: Service, query: Period) -> list[TlrView]:
    """The orders that took effect in a period, and each flowgate's last one before it."""
    with service.database.transaction() as session:
        orders = archive.orders_between(session, query.start, query.end)
    return [_view(*each) for each in orders.items()]


@routes("GET", "/flowgates/{flowgate}/recommendation")
def get_recommendation(service: Service, flowgate: str) -> Recommendation:
    """The TLR level and relief that the flows call for, and why."""
    with service.database.transaction() as session:
        return recommend(service.situation(session, flowgate))
