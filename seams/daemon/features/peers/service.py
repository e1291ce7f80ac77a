"""Answers the calls of peers, and gives the transcript of an exchange."""

from seams.daemon.features.intervals.archive import find_interval
from seams.daemon.features.peers.exchange import TRANSCRIPT, Exchange
from seams.daemon.runtime.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas import peers as wire
from seams.store.blobs import get_blob
from seams.store.tables import Input


class _OpenExchanges:
    def __init__(self) -> None:
        self.by_convener: dict[str, Exchange] = {}


def calling_peer(work: UnitOfWork) -> str:
    market = work.caller.organisation
    if market not in work.config.peers:
        raise ForbiddenError(f"{market} is not one of this daemon's peers")
    return market


def answer_convener(work: UnitOfWork, call: wire.Call) -> wire.Answer:
    """Each convener has one exchange open here. Opening another replaces it."""
    convener = calling_peer(work)
    by_convener = work.daemon.memory(_OpenExchanges).by_convener
    exchange = by_convener.get(convener)
    if exchange is None or exchange.name != call.session:
        if not isinstance(call.content, wire.Open):
            raise ConflictError("there is no such session; this daemon may have restarted")
        exchange = by_convener[convener] = Exchange(work.daemon, call.session, call.content)
    return exchange.answer(call)


def transcript_of(work: UnitOfWork, interval: int) -> bytes:
    if not work.caller.acts_for(work.config.own_market):
        raise ForbiddenError("only this daemon's own market reads its exchanges")
    row = work.session.get(Input, find_interval(work, interval).input_ids.get(TRANSCRIPT, 0))
    if row is None or row.blob is None:
        raise NotFoundError(f"interval {interval} was not agreed with peers")
    return get_blob(work.session, row.blob)
