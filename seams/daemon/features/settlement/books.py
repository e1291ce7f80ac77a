"""Reads all that a period's money depends on, as it is now or as a run found it."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from sqlmodel import Session

from seams.config import Config
from seams.daemon.features.interchange import storage as interchange
from seams.daemon.features.intervals.archive import billables_between
from seams.daemon.features.intervals.tables import IntervalRun
from seams.daemon.features.peers.records import agreed_billables
from seams.daemon.features.schedules.service import versions_between
from seams.daemon.features.schedules.tables import TagVersion
from seams.daemon.features.settlement.corrections import corrections_between
from seams.daemon.features.settlement.late_changes import late_tag_changes, late_trade_changes
from seams.daemon.features.settlement.tables import InputCorrection
from seams.daemon.features.tlr.orders import orders_by_id
from seams.daemon.features.tlr.tables import TlrOrder
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.settlement import RunInputs
from seams.settlement.billing import Billable
from seams.settlement.books import Books, Rules
from seams.store.blobs import get_blob
from seams.store.codec import decode
from seams.store.rows import last_id
from seams.store.tables import Input


def latest_inputs(session: Session) -> RunInputs:
    return RunInputs(
        interval=last_id(session, IntervalRun),
        tag_version=last_id(session, TagVersion),
        tlr=last_id(session, TlrOrder),
        correction=last_id(session, InputCorrection),
        input=last_id(session, Input),
    )


def settlement_rules(config: Config) -> Rules:
    return Rules(
        timezone=config.timezone.key,
        threshold=Decimal(str(config.tlr.threshold)),
        buy_through_method=config.buy_through.method,
        m2m_method=config.m2m.settlement,
        terms={market: billing.terms for market, billing in config.billing.items()},
        peers=tuple(config.peers),
    )


def open_books(
    work: UnitOfWork,
    market: str | None,
    start: datetime,
    end: datetime,
    rules: Rules,
    known: RunInputs | None = None,
) -> Books:
    """The books for buy-through, M2M and PARs, with the inputs that a run knew of, or else all."""
    session = work.session
    peer_records = []
    if known is None:
        known = latest_inputs(session)
        peer_records = agreed_billables(session, start, end)
    elif known.peer_records:
        peer_records = decode(list[Billable], get_blob(session, known.peer_records))
    corrections = corrections_between(session, start, end)
    return Books(
        market=market,
        start=start,
        end=end,
        rules=rules,
        intervals=billables_between(session, start, end, known.interval),
        peer_records=peer_records,
        orders=orders_by_id(work, start, end, known.tlr),
        tags=versions_between(session, start, end, known.tag_version),
        corrections=[item for item in corrections if item.id <= known.correction],
        late_changes=list(late_tag_changes(session, start, end, known.tag_version)),
    )


def with_trades(work: UnitOfWork, books: Books, known: RunInputs) -> Books:
    """Add all that usage charges and hedges depend on."""
    start = books.start
    end = books.end
    return replace(
        books,
        real_time=interchange.prices_between(work, "real-time", start, end, known.input),
        day_ahead=interchange.prices_between(work, "day-ahead", start, end, known.input),
        positions=interchange.positions_between(work, start, end, known.input),
        failures=interchange.failures_between(work, start, end, known.input),
        late_changes=[
            *books.late_changes,
            *late_trade_changes(work.session, start, end, known.input),
        ],
    )
