"""Stores intervals, and reads them back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import ColumnElement
from sqlmodel import Session, col, delete, exists, select

from seams.cycle.interval import Interval
from seams.cycle.results import Results
from seams.daemon.features.intervals.packing import pack_impacts, unpack_impacts
from seams.daemon.features.intervals.public_rows import add_public_rows, cut_short_earlier_runs
from seams.daemon.features.intervals.tables import IntervalRun
from seams.daemon.runtime.errors import ConflictError, NotFoundError
from seams.daemon.runtime.inputs import InputSet
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.m2m.entitlements import Entitlement
from seams.settlement.billing import Billable
from seams.settlement.extraction import billable
from seams.store.blobs import get_blob, put_blob
from seams.store.codec import decode, encode
from seams.store.tables import Blob, Input

_LATEST = (
    select(IntervalRun.id, IntervalRun.results, IntervalRun.inputs)
    .order_by(col(IntervalRun.id).desc())
    .limit(1)
)
_CACHED_AS = "latest interval"


@dataclass(frozen=True, eq=False)
class StoredInterval:
    id: int
    input_ids: Mapping[str, int]
    interval: Interval

    @property
    def results(self) -> Results:
        return self.interval.results

    def inputs(self, work: UnitOfWork) -> InputSet:
        """What the interval ran on, with the rules that applied then."""
        return work.past_inputs(self.input_ids, self.results.start)


def add_interval(
    work: UnitOfWork,
    interval: Interval,
    input_ids: Mapping[str, int],
    entitlements: Sequence[Entitlement],
) -> StoredInterval:
    """Returns the interval as it will be read back, with its flows rounded as they are stored."""
    session = work.write()
    results = interval.results
    cut_short_earlier_runs(session, results.start)
    flows, factors = pack_impacts(interval.impacts)
    row = IntervalRun(
        start=results.start,
        end=results.end,
        inputs=encode(dict[str, int], dict(input_ids)),
        billable=encode(Billable, billable(interval)),
        results=put_blob(session, encode(Results, results).encode()),
        flows=put_blob(session, flows),
        factors=put_blob(session, factors),
    )
    session.add(row)
    session.flush()
    rounded = Interval(results, unpack_impacts(flows, factors))
    add_public_rows(session, row.number, rounded, entitlements)
    stored = StoredInterval(row.number, input_ids, rounded)
    work.daemon.cache.put(_CACHED_AS, (row.number, row.results, row.inputs), stored)
    return stored


def latest_interval(work: UnitOfWork) -> StoredInterval | None:
    found = work.session.exec(_LATEST).first()
    if found is None or found[1] is None:
        return None
    return work.daemon.cache.get(_CACHED_AS, tuple(found), lambda: _read(work, found[0] or 0))


def find_interval(work: UnitOfWork, number: int | None = None) -> StoredInterval:
    """The interval with this id, or else the latest."""
    latest = latest_interval(work)
    if latest and number in (None, latest.id):
        return latest
    if number is None:
        raise ConflictError("no interval has run yet; POST to /v1/intervals to run one now")
    return _read(work, number)


def find_run_row(work: UnitOfWork, number: int) -> IntervalRun:
    row = work.session.get(IntervalRun, number)
    if row is None:
        raise NotFoundError(f"there is no interval {number}")
    return row


def _read(work: UnitOfWork, number: int) -> StoredInterval:
    stored = read_interval(work.session, find_run_row(work, number))
    if stored is None:
        raise NotFoundError(f"interval {number} is settled, and its details are past retention")
    return stored


def read_interval(session: Session, row: IntervalRun) -> StoredInterval | None:
    """None if its dense results have been purged."""
    if not (row.results and row.flows and row.factors):
        return None
    results = decode(Results, get_blob(session, row.results))
    impacts = unpack_impacts(get_blob(session, row.flows), get_blob(session, row.factors))
    input_ids = decode(dict[str, int], row.inputs)
    return StoredInterval(row.number, input_ids, Interval(results, impacts))


def results_at(session: Session, at: datetime) -> Results | None:
    """The results of the last run that had started by a time, unless they have been purged."""
    started = select(IntervalRun.results).where(col(IntervalRun.start) <= at)
    blob = session.exec(started.order_by(col(IntervalRun.id).desc()).limit(1)).first()
    return decode(Results, get_blob(session, blob)) if blob else None


def ran_between(start: datetime, end: datetime) -> ColumnElement[bool]:
    return (col(IntervalRun.end) > start) & (col(IntervalRun.start) < end)


def runs_between(
    session: Session, start: datetime, end: datetime, up_to: int | None = None
) -> Iterable[IntervalRun]:
    """In the order in which they ran."""
    query = select(IntervalRun).where(ran_between(start, end)).order_by(col(IntervalRun.id))
    if up_to is not None:
        query = query.where(col(IntervalRun.id) <= up_to)
    return session.exec(query)


def billables_between(
    session: Session, start: datetime, end: datetime, up_to: int | None = None
) -> list[Billable]:
    rows = runs_between(session, start, end, up_to)
    return [replace(decode(Billable, row.billable), id=row.id) for row in rows]


def drop_dense_results(session: Session, numbers: Iterable[int]) -> None:
    blobs = set()
    for number in numbers:
        row = session.get_one(IntervalRun, number)
        blobs |= {row.results, row.flows, row.factors}
        row.results = row.flows = row.factors = None
    references = IntervalRun.results, IntervalRun.flows, IntervalRun.factors, Input.blob
    unused = (~exists().where(col(reference) == Blob.sha256) for reference in references)
    session.exec(delete(Blob).where(col(Blob.sha256).in_(blobs), *unused))
