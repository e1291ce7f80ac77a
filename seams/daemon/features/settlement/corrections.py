"""Corrections to the figures that runs are made from, and waivers of gaps."""

from dataclasses import replace
from datetime import datetime

from sqlmodel import Session, col, select

from seams.daemon.features.grid.access import billing_market
from seams.daemon.features.grid.flowgates import monitors_of
from seams.daemon.features.intervals.archive import billables_between
from seams.daemon.features.peers.records import agreed_billables
from seams.daemon.features.settlement.tables import InputCorrection
from seams.daemon.runtime.errors import ConflictError, NotFoundError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.settlement import CorrectionRequest
from seams.settlement.corrections import Correction
from seams.store.codec import decode, encode


def corrections_between(session: Session, start: datetime, end: datetime) -> list[Correction]:
    query = select(InputCorrection).where(
        col(InputCorrection.end) > start, col(InputCorrection.start) < end
    )
    rows = session.exec(query.order_by(col(InputCorrection.id)))
    return [replace(decode(Correction, row.content), id=row.number) for row in rows]


def visible_corrections(work: UnitOfWork, start: datetime, end: datetime) -> list[Correction]:
    """A correction of a neighbour's M2M figure is shown only to the two markets."""
    return [
        correction
        for correction in corrections_between(work.session, start, end)
        if not correction.neighbour
        or work.caller.acts_for(correction.neighbour)
        or work.caller.acts_for(correction.monitor or "")
    ]


def add_correction(work: UnitOfWork, request: CorrectionRequest) -> Correction:
    if request.end > work.now:
        raise ConflictError("the period has not ended")
    monitor = billing_market(work)
    if request.flowgate is not None:
        monitor = _correctable_monitor(work, request, request.flowgate)
    correction = Correction(
        id=0,
        figure=request.figure,
        start=request.start,
        end=request.end,
        monitor=monitor,
        flowgate=request.flowgate,
        neighbour=request.neighbour,
        value=request.value,
        reason=request.reason,
        made_by=str(work.caller),
        made_at=work.now,
    )
    content = encode(Correction, correction)
    row = InputCorrection(start=request.start, end=request.end, content=content)
    work.write().add(row)
    work.session.flush()
    correction = replace(correction, id=row.number)
    work.audit_detail = str(correction)
    return correction


def _correctable_monitor(work: UnitOfWork, request: CorrectionRequest, flowgate: str) -> str:
    """The flowgate's monitor in that period, since flowgates come and go. It must be the caller."""
    intervals = billables_between(work.session, request.start, request.end)
    intervals += agreed_billables(work.session, request.start, request.end)
    coordination = [
        row for interval in intervals for row in interval.coordination if row.flowgate == flowgate
    ]
    monitors = dict(monitors_of(work.inputs))
    monitors |= {row.flowgate: row.monitor for row in coordination}
    for interval in intervals:
        monitors |= dict(interval.unpriced)
        monitors |= {priced.flowgate: priced.monitor for priced in interval.priced}
    monitor = monitors.get(flowgate)
    if monitor is None:
        raise NotFoundError(f"there is no flowgate {flowgate!r}")
    if monitor not in work.config.peers:  # a peer's correction is copied here by hand
        billing_market(work, monitor)
    if request.neighbour and request.neighbour not in {row.market for row in coordination}:
        raise ConflictError(f"{request.neighbour} did not coordinate on {flowgate} in that period")
    return monitor
