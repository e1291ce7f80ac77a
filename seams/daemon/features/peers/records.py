"""Each convener writes its own record of every interval, and the other daemons copy it.

Whichever daemon stops, and whenever, all have the same records once they hear from each other.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from sqlmodel import Session, col, func, select

from seams.daemon.features.peers.tables import M2MRecord
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.peer_link import PeerError, PeerLink
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.m2m.agreement import CoordinationResult
from seams.schemas.peers import Record
from seams.settlement.billing import Billable

_RECORDS_AT_ONCE = 500


def _last_sequence(session: Session, convener: str) -> int:
    query = select(func.max(M2MRecord.sequence)).where(M2MRecord.convener == convener)
    return session.exec(query).one() or 0


def _add(session: Session, convener: str, record: Record) -> None:
    session.add(
        M2MRecord(
            convener=convener,
            sequence=record.sequence,
            start=record.start,
            end=record.end,
            content=record.model_dump_json(),
        )
    )


def write_record(
    daemon: Daemon, start: datetime, end: datetime, rows: Sequence[CoordinationResult]
) -> None:
    convener = daemon.config.own_market
    with daemon.work(DAEMON, "record an M2M interval") as work:
        session = work.write()
        sequence = _last_sequence(session, convener) + 1
        record = Record(sequence=sequence, start=start, end=end, coordination=list(rows))
        _add(session, convener, record)


def records_for_peer(work: UnitOfWork, peer: str, after: int) -> list[Record]:
    """This daemon's records after a sequence number, with only the rows that concern a peer."""
    sequence = col(M2MRecord.sequence)
    later = select(M2MRecord.content).where(
        M2MRecord.convener == work.config.own_market, sequence > after
    )
    records = []
    for content in work.session.exec(later.order_by(sequence).limit(_RECORDS_AT_ONCE)):
        record = Record.model_validate_json(content)
        rows = [row for row in record.coordination if peer in (row.monitor, row.market)]
        records.append(record.model_copy(update={"coordination": rows}))
    return records


def copy_from_peers(daemon: Daemon) -> None:
    """A peer that does not answer is asked again next time."""
    for market, peer in daemon.config.peers.items():
        with suppress(PeerError), daemon.work(DAEMON, f"copy {market}'s M2M records") as work:
            last = _last_sequence(work.session, market)
            records = PeerLink(market, peer).call(list[Record], "GET", "/peer/records", after=last)
            if records:
                last = _last_sequence(work.write(), market)
            for record in records:
                if record.sequence > last:
                    _add(work.session, market, record)
                    last = record.sequence


def agreed_billables(session: Session, start: datetime, end: datetime) -> list[Billable]:
    """The records of a period, in an order that is the same on every daemon.

    A later record replaces an earlier one. So of two conveners at once, the first by name is last.
    """
    in_period = select(M2MRecord).where(col(M2MRecord.end) > start, col(M2MRecord.start) < end)
    rows = sorted(session.exec(in_period), key=lambda row: row.sequence)
    rows.sort(key=lambda row: row.convener, reverse=True)
    rows.sort(key=lambda row: row.start)
    return [
        Billable(
            start=row.start,
            end=row.end,
            priced=(),
            coordination=tuple(Record.model_validate_json(row.content).coordination),
        )
        for row in rows
    ]
