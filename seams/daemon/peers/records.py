"""The record that daemons settle M2M from. Each convener writes its own, and the others copy it.

So whoever is killed, and whenever, all hold the same records once they have heard from each other.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from sqlmodel import Session, col, func, select

from seams.daemon.access import DAEMON
from seams.daemon.peers.link import Link, PeerError
from seams.daemon.peers.wire import Record
from seams.daemon.service import Service
from seams.markets.m2m.agreement import CoordinationResult
from seams.settlement.billing import Billable
from seams.store.tables import M2mRecord

_AT_ONCE = 500


def _last(session: Session, convener: str) -> int:
    return (
        session.exec(
            select(func.max(M2mRecord.sequence)).where(M2mRecord.convener == convener)
        ).one()
        or 0
    )


def _add(session: Session, convener: str, record: Record) -> None:
    period = {"start": record.start, "end": record.end}
    session.add(
        M2mRecord.model_validate(
            {
                "convener": convener,
                "sequence": record.sequence,
                "content": record.model_dump_json(),
                **period,
            }
        )
    )


def write(
    service: Service, start: datetime, end: datetime, rows: Sequence[CoordinationResult]
) -> None:
    own = service.config.own_market
    with service.work(DAEMON, "record an M2M interval") as work:
        sequence = _last(work.write(), own) + 1
        _add(
            work.session,
            own,
            Record(sequence=sequence, start=start, end=end, coordination=list(rows)),
        )


def after(session: Session, convener: str, sequence: int, market: str) -> list[Record]:
    """A convener's records, with the rows that concern one market."""
    later = select(M2mRecord.content).where(
        M2mRecord.convener == convener, col(M2mRecord.sequence) > sequence
    )
    found = map(
        Record.model_validate_json,
        session.exec(later.order_by(col(M2mRecord.sequence)).limit(_AT_ONCE)),
    )
    return [
        each.model_copy(
            update={
                "coordination": [
                    row for row in each.coordination if market in (row.monitor, row.market)
                ]
            }
        )
        for each in found
    ]


def copy_from_peers(service: Service) -> None:
    """A peer that does not answer is asked again next time."""
    for market, peer in service.config.peers.items():
        with suppress(PeerError), service.work(DAEMON, f"copy {market}'s M2M records") as work:
            news = Link(market, peer).call(
                list[Record], "GET", "/peer/records", after=_last(work.session, market)
            )
            last = _last(work.write(), market) if news else 0
            for record in news:
                if record.sequence > last:
                    _add(work.session, market, record)
                    last = record.sequence


def between(session: Session, start: datetime, end: datetime) -> list[Billable]:
    """In the order that every daemon puts them in. Of two conveners at once, the first stands."""
    touching = select(M2mRecord).where(col(M2mRecord.end) > start, col(M2mRecord.start) < end)
    rows = sorted(session.exec(touching), key=lambda row: row.sequence)
    rows.sort(key=lambda row: row.convener, reverse=True)
    rows.sort(key=lambda row: row.start)
    return [
        Billable(
            row.start, row.end, (), tuple(Record.model_validate_json(row.content).coordination)
        )
        for row in rows
    ]
