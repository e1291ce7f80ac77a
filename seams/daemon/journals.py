"""Records that are added for a period and never changed. A later one for the same thing stands."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Generic, Protocol, TypeVar

from sqlmodel import col, select

from seams.daemon.service import Work
from seams.markets.interchange.terms import Bid, Clearing
from seams.settlement.trading import Failure, Position, Prices
from seams.store.codec import decode, encode, put_blob, unpack_blob
from seams.store.tables import Blob, Input


class Timed(Protocol):
    @property
    def start(self) -> datetime: ...

    @property
    def end(self) -> datetime: ...


Record = TypeVar("Record", bound=Timed)
Sized = TypeVar("Sized", Bid, Position)


@dataclass(frozen=True)
class Journal(Generic[Record]):
    kind: str
    shape: type[Record]
    longest: timedelta  # period that one record may have
    identity: Callable[[Record], Hashable] | None = None  # of those that replace one another

    def add(self, work: Work, record: Record) -> None:
        session = work.write()
        blob = put_blob(session, encode(self.shape, record).encode())
        session.add(
            Input(
                kind=self.kind,
                name=self.kind,
                blob=blob,
                effective_at=record.start,
                received_at=work.now,
            )
        )

    def between(
        self, work: Work, start: datetime, end: datetime, up_to: int | None = None
    ) -> list[Record]:
        """Those that touch a period, in order of arrival."""
        begins = col(Input.effective_at)
        query = select(Blob.content).join(Input, col(Input.blob) == col(Blob.sha256))
        query = query.where(Input.kind == self.kind, begins > start - self.longest, begins < end)
        query = query if up_to is None else query.where(col(Input.id) <= up_to)
        blobs = work.session.exec(query.order_by(col(Input.id))).all()
        records = (decode(self.shape, unpack_blob(blob)) for blob in blobs)
        # Replaced first, so that one which a later version cuts short does not outlast it.
        return [each for each in self.latest(records) if each.end > start]

    def latest(self, records: Iterable[Record]) -> Iterable[Record]:
        """Without those that a later one replaces."""
        if self.identity is None:
            return records
        return {self.identity(each): each for each in records}.values()


@dataclass(frozen=True)
class Checkout:
    """One interface's schedules for one interval. MW are positive in its direction."""

    interface: str
    start: datetime
    end: datetime
    our_net_mw: float
    their_net_mw: float | None  # none if the link was lost, and the last agreement was held
    agreed_mw: dict[str, float]  # by tag


def _position(each: Position) -> Hashable:
    return each.party, each.market, each.name, each.start


_DAY = timedelta(hours=25)
BIDS = Journal("bid", Bid, _DAY, lambda each: (each.name, each.start))
CLEARINGS = Journal("clearing", Clearing, timedelta(hours=1))
CHECKOUTS = Journal("checkout", Checkout, timedelta(hours=1))
FAILURES = Journal("failure", Failure, timedelta(hours=1))
REAL_TIME = Journal("real-time prices", Prices, timedelta(hours=1))
DAY_AHEAD = Journal("day-ahead prices", Prices, _DAY)
POSITIONS = Journal("position", Position, timedelta(days=400), _position)


def standing(records: Iterable[Sized]) -> list[Sized]:
    """One of 0 MW has been withdrawn."""
    return [each for each in records if each.mw]
