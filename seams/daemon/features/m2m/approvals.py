"""MW beyond an entitlement, which a market asks for a day ahead and the monitor grants."""

import uuid
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import timedelta

from sqlmodel import Session, col, func, select

from seams.daemon.features.entitlements.service import entitlements_of
from seams.daemon.features.grid.access import audience_of_markets
from seams.daemon.features.m2m.service import concerns_caller, monitor_for
from seams.daemon.features.m2m.tables import ApprovalRow
from seams.daemon.runtime.errors import ConflictError, NotFoundError
from seams.daemon.runtime.inputs import InputSet, RowInput
from seams.daemon.runtime.peer_link import PeerError, PeerLink
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.m2m.approvals import Approval, with_approvals
from seams.markets.m2m.entitlements import Entitlement
from seams.schemas.m2m import ApprovalRequest, GrantRequest
from seams.store.inputs import InputVersion
from seams.store.tables import Input

_LISTED_AFTER_END = timedelta(days=7)


def _approvals_as_of(session: Session, version: InputVersion) -> Sequence[Approval]:
    changed_at = session.get_one(Input, version.id).received_at
    recent = select(ApprovalRow).where(
        col(ApprovalRow.input_id) <= version.id,
        col(ApprovalRow.end) > changed_at - _LISTED_AFTER_END,
    )
    approvals: dict[int, Approval] = {}
    for row in session.exec(recent.order_by(col(ApprovalRow.id))):
        approvals.pop(row.approval, None)  # so that they are in the order of their last change
        approvals[row.approval] = Approval(
            id=row.approval,
            flowgate=row.flowgate,
            market=row.market,
            start=row.start,
            end=row.end,
            asked_mw=row.asked_mw,
            granted_mw=row.granted_mw,
            reason=row.reason,
        )
    return list(approvals.values())


APPROVALS = RowInput[Sequence[Approval]]("approvals", (), _approvals_as_of)


def approved_entitlements_of(inputs: InputSet) -> list[Entitlement]:
    """The hour's entitlements, each with the MW that are approved for the time."""
    return with_approvals(entitlements_of(inputs), inputs.get(APPROVALS), inputs.at)


def visible_approvals(work: UnitOfWork) -> list[Approval]:
    approvals = work.inputs.get(APPROVALS)
    return [item for item in approvals if concerns_caller(work, item.flowgate, item.market)]


def ask_for_approval(work: UnitOfWork, request: ApprovalRequest) -> Approval:
    """If the monitor is a peer, the request is passed on to its daemon, which keeps it."""
    market = work.caller.organisation
    monitor = monitor_for(work.inputs, request.flowgate, market)
    if request.start < work.now:
        raise ConflictError("approved MW are asked for ahead of their period")
    peer = work.config.peers.get(monitor)
    if peer and market == work.config.own_market:
        try:
            return PeerLink(monitor, peer).call(
                Approval, "POST", "/approvals", request.model_dump_json(), uuid.uuid4().hex
            )
        except PeerError as error:
            raise ConflictError(str(error)) from None
    number = 1 + (work.write().exec(select(func.max(ApprovalRow.approval))).one() or 0)
    approval = Approval(number, request.flowgate, market, request.start, request.end, request.mw)
    text = (
        f"{market} asks for {request.mw:g} MW on {request.flowgate} "
        f"from {request.start.isoformat()}."
    )
    _store(work, approval, monitor, text)
    return approval


def answer_approval(work: UnitOfWork, number: int, request: GrantRequest) -> Approval:
    work.write()
    asked = next((item for item in work.inputs.get(APPROVALS) if item.id == number), None)
    monitor = asked and monitor_for(work.inputs, asked.flowgate, asked.market)
    if not (asked and monitor and work.caller.acts_for(monitor)):
        raise NotFoundError(f"you have been asked for no approval {number}")
    if request.mw > asked.asked_mw or asked.start < work.now:
        raise ConflictError("at most what was asked is granted, and before its period starts")
    granted = replace(asked, granted_mw=request.mw, reason=request.reason)
    text = f"{monitor} grants {asked.market} {request.mw:g} MW on {asked.flowgate}."
    _store(work, granted, monitor, f"{text} {request.reason}".strip())
    return granted


def _store(work: UnitOfWork, approval: Approval, monitor: str, text: str) -> None:
    others = [
        other
        for other in work.inputs.get(APPROVALS)
        if other.id != approval.id and other.end > work.now - _LISTED_AFTER_END
    ]
    version = work.add_version(APPROVALS, [*others, approval])
    terms = asdict(approval)
    work.session.add(ApprovalRow(input_id=version.id, approval=terms.pop("id"), **terms))
    audience = audience_of_markets(work, monitor, approval.market)
    work.publish("m2m", text, audience, flowgate=approval.flowgate)
    work.audit_detail = text
