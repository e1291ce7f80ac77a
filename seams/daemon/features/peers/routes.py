"""Routes for M2M between daemons."""

from seams.daemon.features.peers import service
from seams.daemon.features.peers.records import records_for_peer
from seams.daemon.http.routing import ADMINISTRATOR, ANALYST, PEER, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas import peers as wire
from seams.schemas.common import Download, RowId

routes = Routes()


@routes("POST", "/peer/exchange", PEER)
def exchange(work: UnitOfWork, body: wire.Call) -> wire.Answer:
    """One step of an interval's exchange, from the daemon that convenes it."""
    return service.answer_convener(work, body)


@routes("GET", "/peer/records", PEER)
def list_records(work: UnitOfWork, query: wire.RecordQuery) -> list[wire.Record]:
    """The intervals that this daemon convened, as they concern the caller."""
    return records_for_peer(work, service.calling_peer(work), query.after)


@routes("GET", "/intervals/{interval}/transcript", ADMINISTRATOR, ANALYST)
def get_transcript(work: UnitOfWork, interval: RowId) -> Download:
    """All that this daemon and its peers said in agreeing an interval, as JSON lines."""
    content = service.transcript_of(work, interval)
    return Download(content, "application/jsonl", f"interval-{interval}.jsonl")
