"""Routes for M2M: its life, day-ahead approved MW, prices, and what peers ask of each other."""

import uuid
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Literal

import numpy as np
from pydantic import Field

from flowgates.operating_point import operating_point
from idc.losses import find_losses
from seams.daemon import m2m_desk
from seams.daemon.access import parties
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    ANALYST,
    COORDINATOR,
    EVERYONE,
    OPERATOR,
    PEER,
    Download,
    Page,
    Paging,
    Period,
    Routes,
    RowId,
    Strict,
    Text,
)
from seams.daemon.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.peers import records, wire
from seams.daemon.peers.link import Link, PeerError
from seams.daemon.peers.session import Sessions
from seams.daemon.service import Work
from seams.markets.dispatch.prices import Price, market_prices
from seams.markets.m2m.approvals import Approval
from seams.markets.m2m.events import M2MEvent, Stage
from seams.store.tables import Input

routes = Routes()

_OVERSEERS = ADMINISTRATOR, COORDINATOR, OPERATOR, ANALYST
_APPROVALS_KEPT = timedelta(days=7)


@dataclass(frozen=True)
class M2mView:
    lives: list[M2MEvent]
    approvals: list[Approval]
    peers: dict[str, str | None]  # what is wrong with each, if anything


class StepRequest(Strict):
    stage: Literal["requested", "accepted", "refused", "closed"]
    reason: Text = Field(min_length=1)


class ApprovalRequest(Period):
    flowgate: Text
    mw: float = Field(gt=0, le=1e6)


class GrantRequest(Strict):
    mw: float = Field(ge=0, le=1e6)
    reason: Text = ""


class LmpQuery(Paging):
    interval: RowId | None = None
    buses: bool = Field(default=False, description="Every bus too, after the zones and hubs.")


class RecordQuery(Strict):
    after: int = Field(default=0, ge=0, lt=2**31)


def _monitor(work: Work, flowgate: str, market: str) -> str:
    monitors = {each.name: each.monitor for each in work.inputs.flowgates}
    if flowgate not in monitors or not any(
        (each.flowgate, each.market) == (flowgate, market) for each in work.inputs.entitlements
    ):
        raise NotFoundError(
            f"{market} has no entitlement on {flowgate!r}, so it does not coordinate there"
        )
    return monitors[flowgate]


@routes("GET", "/m2m", *_OVERSEERS)
def get_m2m(work: Work) -> M2mView:
    """The stage of each coordination, approved MW, and how the peers answer."""
    inputs, caller = work.inputs, work.caller
    monitors = {each.name: each.monitor for each in inputs.flowgates}

    def concerns(each: M2MEvent | Approval) -> bool:
        return caller.sees_every_tag or caller.market in (each.market, monitors.get(each.flowgate))

    return M2mView(
        [*filter(concerns, inputs.lives)],
        [*filter(concerns, inputs.approvals)],
        work.service.peer_troubles,
    )


@routes("POST", "/m2m/{flowgate}/{market}", ADMINISTRATOR, COORDINATOR, OPERATOR)
def step_m2m(work: Work, flowgate: Text, market: Text, body: StepRequest) -> M2MEvent:
    """Request coordination as the monitor, accept or refuse it as the neighbour, or close it.

    A market's coordinator may act for it.
    """
    work.write()
    monitor, stage, caller = _monitor(work, flowgate, market), Stage(body.stage), work.caller
    may = {Stage.REQUESTED: [monitor], Stage.CLOSED: [monitor, market]}.get(stage, [market])
    coordinates = caller.role is COORDINATOR and caller.organisation in map(
        work.config.tlr.coordinator_of, may
    )
    if not (coordinates or any(map(caller.acts_for, may))):
        raise ForbiddenError(f"only {' or '.join(may)} can do that")
    last = next(
        (
            each.stage
            for each in work.inputs.lives
            if (each.flowgate, each.market) == (flowgate, market)
        ),
        Stage.CLOSED,
    )
    is_open = last not in (Stage.CLOSED, Stage.REFUSED)
    if (stage is Stage.REQUESTED and is_open) or (
        stage is not Stage.REQUESTED and last is Stage.CLOSED
    ):
        raise ConflictError(f"the coordination is {last}")
    life = M2MEvent(flowgate, market, stage, body.reason, work.now, by_operator=True)
    m2m_desk.note(work, [life])
    work.detail = f"{stage}: {body.reason}"
    return life


def _keep(work: Work, approval: Approval, monitor: str, text: str) -> Approval:
    others = (
        each
        for each in work.inputs.approvals
        if each.id != approval.id and each.end > work.now - _APPROVALS_KEPT
    )
    work.keep("approvals", [*others, approval])
    bas = (
        ba for each in (monitor, approval.market) for ba in work.inputs.authorities.members(each)
    )
    work.emit("m2m", text, parties(None, bas), flowgate=approval.flowgate)
    work.detail = text
    return approval


@routes("POST", "/approvals", OPERATOR, PEER)
def ask_approval(work: Work, body: ApprovalRequest) -> Approval:
    """Ask a monitor for MW beyond the caller's entitlement. It is kept by the monitor's daemon."""
    market = work.caller.organisation
    monitor = _monitor(work, body.flowgate, market)
    if body.start < work.now:
        raise ConflictError("approved MW are asked for ahead of their period")
    if (peer := work.config.peers.get(monitor)) and market == work.config.own_market:
        try:
            return Link(monitor, peer).call(
                Approval, "POST", "/approvals", body.model_dump_json(), uuid.uuid4().hex
            )
        except PeerError as error:
            raise ConflictError(str(error)) from None
    work.write()
    number = 1 + max((each.id for each in work.inputs.approvals), default=0)
    approval = Approval(number, body.flowgate, market, body.start, body.end, body.mw)
    return _keep(
        work,
        approval,
        monitor,
        f"{market} asks for {body.mw:g} MW on {body.flowgate} from {body.start.isoformat()}.",
    )


@routes("POST", "/approvals/{approval}", ADMINISTRATOR, OPERATOR)
def grant_approval(work: Work, approval: RowId, body: GrantRequest) -> Approval:
    """As the monitor, grant all, some or none of what was asked."""
    work.write()
    asked = next((each for each in work.inputs.approvals if each.id == approval), None)
    if asked is None or not work.caller.acts_for(
        monitor := _monitor(work, asked.flowgate, asked.market)
    ):
        raise NotFoundError(f"you have been asked for no approval {approval}")
    if body.mw > asked.asked_mw or asked.start < work.now:
        raise ConflictError("at most what was asked is granted, and before its period starts")
    text = (
        f"{monitor} grants {asked.market} {body.mw:g} MW on {asked.flowgate}. {body.reason}".strip()
    )
    return _keep(work, replace(asked, granted_mw=body.mw, reason=body.reason), monitor, text)


@routes("GET", "/prices", *EVERYONE)
def list_prices(work: Work, query: LmpQuery) -> Page[Price]:
    """LMPs of the hosted markets' zones, hubs and buses, with energy, losses and congestion."""
    stored = work.interval(query.interval)
    inputs = work.inputs_of(stored)
    factors, loss_factor = inputs.factors, np.zeros(len(inputs.network.buses.number))
    if inputs.config.dispatch.losses:
        loss_factor = find_losses(
            factors.power_flow, operating_point(factors.grid, inputs.telemetry).balanced()
        ).bus_factor
    found = [
        market_prices(
            factors,
            each.market,
            each.energy_prices,
            each.shadow_prices,
            loss_factor,
            inputs.config.hubs,
            buses=query.buses,
        )
        for each in stored.interval.results.markets
        if not each.failed
    ]
    return query.of(
        sorted((price for its in found for price in its), key=lambda each: each.kind == "bus")
    )


def _peer(work: Work) -> str:
    if work.caller.organisation not in work.config.peers:
        raise ForbiddenError(f"{work.caller.organisation} is not one of this daemon's peers")
    return work.caller.organisation


@routes("GET", "/intervals/{interval}/transcript", ADMINISTRATOR, ANALYST)
def get_transcript(work: Work, interval: RowId) -> Download:
    """All that this daemon and its peers said in agreeing an interval, as JSON lines."""
    if not work.caller.acts_for(work.config.own_market):
        raise ForbiddenError("only this daemon's own market reads its exchanges")
    if (
        row := work.session.get(Input, work.interval(interval).inputs.get("transcript", 0))
    ) is None:
        raise NotFoundError(f"interval {interval} was not agreed with peers")
    return Download(work.service.blob(row.blob), "application/jsonl", f"interval-{interval}.jsonl")


@routes("POST", "/peer/exchange", PEER)
def exchange(work: Work, body: wire.Call) -> wire.Answer:
    """One step of an interval's exchange, from the daemon that convenes it."""
    sessions = work.service.memo.get("sessions", None, lambda: Sessions(work.service))
    return sessions.answer(_peer(work), body)


@routes("GET", "/peer/records", PEER)
def list_records(work: Work, query: RecordQuery) -> list[wire.Record]:
    """The intervals that this daemon convened, as they concern the caller."""
    market = _peer(work)
    return records.after(work.session, work.config.own_market, query.after, market)
