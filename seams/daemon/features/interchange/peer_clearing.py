"""This daemon's side of a clearing that a peer runs: it answers questions, then takes the tags."""

import threading
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from seams.cycle.outlook import outlook_of
from seams.daemon.features.cycle.snapshots import look_ahead
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.features.interchange import storage
from seams.daemon.features.interchange.clearing import LOOK_AHEAD, store_clearing
from seams.daemon.features.interchange.service import (
    clearing_market,
    peer_across,
    scheduled_interfaces_of,
)
from seams.daemon.runtime.errors import ConflictError, ForbiddenError
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import input_error
from seams.markets.interchange.clearing import Outlook
from seams.markets.interchange.terms import Clearing, Interface
from seams.schemas.interchange import ClearingReceipt, ExportAnswer, ExportQuestion, ExportReply

_CLOCK_SKEW = timedelta(minutes=1)
_MOST_MW = 1e6


@dataclass(frozen=True, eq=False)
class _OpenClearing:
    start: datetime
    end: datetime
    outlook: Outlook
    lock: threading.Lock = field(default_factory=threading.Lock)


class _OpenClearings:
    def __init__(self) -> None:
        self.by_peer: dict[str, _OpenClearing] = {}


def _cleared_by_caller(work: UnitOfWork) -> list[Interface]:
    peer = work.caller.organisation
    interfaces = [
        interface
        for interface in scheduled_interfaces_of(work.inputs)
        if clearing_market(work.inputs, interface) == peer == peer_across(work, interface)
    ]
    if not interfaces:
        raise ForbiddenError(f"{peer} clears no interface for this daemon")
    return interfaces


def answer_export_question(work: UnitOfWork, question: ExportQuestion) -> ExportReply:
    """Only costs, flows and exports go back, and no offer does."""
    _cleared_by_caller(work)
    clearing = _open_clearing(work, question)
    outlook = clearing.outlook
    if len(outlook.sellers) != 1:
        raise ConflictError("this daemon's market has no offers")
    (seller,) = outlook.sellers
    names = [flowgate.name for flowgate in outlook.factors.flowgates]
    price = np.array([question.flowgate_prices.get(name, 0.0) for name in names])
    with clearing.lock:
        answers = seller.answer(price, question.energy_prices) or [seller.start]
    is_own = (outlook.factors.monitor == seller.name) & np.isfinite(outlook.headroom_mw)
    return ExportReply(
        answers=[
            ExportAnswer(
                cost=answer.cost,
                moved_mw=dict(zip(names, answer.moved_mw.tolist(), strict=True)),
                export_mw=answer.export_mw,
            )
            for answer in answers
        ],
        price=seller.start_price,
        most_mw=seller.most_mw,
        room_mw={
            names[column]: outlook.headroom_mw[column] for column in np.flatnonzero(is_own).tolist()
        },
    )


def _open_clearing(work: UnitOfWork, question: ExportQuestion) -> _OpenClearing:
    start = question.start
    end = question.end
    if not work.now - _CLOCK_SKEW < start < end <= work.now + LOOK_AHEAD:
        raise ConflictError("that period is not in the next hours here; check both clocks")
    by_peer = work.daemon.memory(_OpenClearings).by_peer
    peer = work.caller.organisation
    if not question.energy_prices:
        by_peer[peer] = _OpenClearing(
            start, end, outlook_of(look_ahead(work, start, end), (), None)
        )
    clearing = by_peer.get(peer)
    if clearing is None or (clearing.start, clearing.end) != (start, end):
        raise ConflictError("no clearing of that period is open; this daemon may have restarted")
    return clearing


def take_peer_clearing(work: UnitOfWork, clearing: Clearing) -> ClearingReceipt:
    interfaces = _cleared_by_caller(work)
    latest_end = clearing.start + storage.LONGEST_CLEARING
    if not work.now - storage.LONGEST_BID < clearing.start < clearing.end <= latest_end:
        raise input_error("body", "a clearing is for a period to come, of at most an hour")
    for tag in clearing.tags:
        is_one_block = len(tag.profile) == 1 and 0 < tag.profile[0].mw <= _MOST_MW
        if (
            not is_one_block
            or tag.buy_through
            or not (tag.start == clearing.start < tag.end <= latest_end)
        ):
            raise input_error("body", f"tag {tag.name} is not one block of this period")
        crosses = any(interface.crossing(tag.bas) for interface in interfaces)
        if not crosses or (tag.source, tag.sink) != (tag.bas[0], tag.bas[-1]):
            raise ForbiddenError(f"tag {tag.name} does not cross an interface that you clear")
        if not set(tag.bas) <= grid_of(work.inputs).zone_of_location.keys():
            raise input_error("body", f"tag {tag.name} names a BA that is not in the model")
    store_clearing(work, clearing)
    return ClearingReceipt(len(clearing.tags))
