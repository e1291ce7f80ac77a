"""The daemon's state. The database holds all of it; what is here only saves reading it again.

So a restart, a standby and a leader all answer alike, and a failed write leaves nothing behind.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from functools import cached_property, lru_cache
from typing import Any

from sqlmodel import Session, col, false, or_, select, true

from idc.tlr.order import Order
from seams.config import Config
from seams.daemon.access import Caller, party_keys
from seams.daemon.errors import ConflictError, NotFoundError
from seams.daemon.inputs import Inputs, Reference
from seams.daemon.kinds import SHAPES, Kind
from seams.daemon.memo import Memo
from seams.daemon.metrics import Metrics
from seams.store import archive, audit, tag_book
from seams.store.archive import StoredInterval
from seams.store.codec import digest, encode, get_blob
from seams.store.database import Database
from seams.store.tables import Event, Input, IntervalRun, TagVersion
from tags.tag import Tag

Clock = Callable[[], datetime]

_TAGS_KEPT = timedelta(hours=3)  # in memory, after they end
_END_OF_TIME = datetime(9999, 1, 1, tzinfo=UTC)
_LATEST = select(IntervalRun.id, IntervalRun.results).order_by(col(IntervalRun.id).desc()).limit(1)


def wall_clock() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


class Service:
    def __init__(self, config: Config, database: Database, clock: Clock = wall_clock) -> None:
        self.config, self.database, self.clock = config, database, clock
        self.memo, self.metrics = Memo(), Metrics()
        # Each of these reads state, works for a long time and then writes, so one runs at a time.
        self.uploading, self.cycling = threading.Lock(), threading.Lock()
        self.convening, self.peer_troubles = threading.Lock(), dict[str, str | None]()
        self.previews: dict[str, Order] = {}
        self.order = lru_cache(256)(self._read_order)
        self._tags: tuple[datetime, int, dict[str, Tag]] | None = None
        self._catching_up = threading.Lock()

    @contextmanager
    def work(self, caller: Caller, action: str = "") -> Iterator["Work"]:
        """If anything is written, it is committed with its audit entry as the block ends."""
        with ExitStack() as resources:
            work = Work(self, caller, resources)
            yield work
            work.finish(action)

    def now(self) -> datetime:
        return self.clock().astimezone(UTC)

    def blob(self, sha256: str) -> bytes:
        with self.database.reading() as session:
            return get_blob(session, sha256)

    def _read_order(self, number: int) -> Order:
        with self.database.reading() as session:
            return archive.get_order(session, number)

    def tags(self, start: datetime, end: datetime) -> tuple[list[Tag], int]:
        """The tags that run in a period, in order of name, and the id of the last version seen."""
        with self._catching_up, self.database.reading() as session:
            since = self.now() - _TAGS_KEPT
            if start < since:
                seen = archive.last_id(session, TagVersion)
                return list(tag_book.versions_between(session, start, end).values()), seen
            if self._tags is None or start < self._tags[0]:
                recent = tag_book.versions_between(session, since, _END_OF_TIME).values()
                self._tags = (
                    since,
                    archive.last_id(session, TagVersion),
                    {t.name: t for t in recent},
                )
            kept_since, seen, tags = self._tags
            if news := list(tag_book.versions_after(session, seen)):
                changed = sorted({**tags, **{name: tag for _, name, tag in news}}.items())
                tags = {name: tag for name, tag in changed if tag and tag.end > since}
                self._tags = max(since, kept_since), (seen := news[-1][0]), tags
        return [tag for tag in tags.values() if tag.start < end and start < tag.end], seen


class Work:
    """One request or job. It reads until it first calls `write`, and from then holds the pen."""

    def __init__(self, service: Service, caller: Caller, resources: ExitStack) -> None:
        self.service, self.config, self.caller = service, service.config, caller
        self.now, self._resources = service.now(), resources
        self._session: Session | None = None
        self._events: list[dict[str, Any]] = []
        self.writes, self.detail = False, ""  # the detail is for the audit trail

    @property
    def session(self) -> Session:
        if self._session is None:
            self._session = self._resources.enter_context(self.service.database.reading())
        return self._session

    def write(self) -> Session:
        """What is read after this is current, and stays so until the work ends."""
        if not self.writes:
            if self._session is not None:
                self._session.close()
            self._session = self._resources.enter_context(self.service.database.writing())
            self.writes, self.now = True, self.service.now()
            vars(self).pop("inputs", None)
        return self.session

    def hold(self, lock: threading.Lock) -> None:
        """Until the work is committed."""
        self._resources.enter_context(lock)
        self.now = self.service.now()

    def emit(self, kind: str, text: str, parties: str | None = None, **about: str) -> None:
        """`about` may name a `flowgate`, a `tag`, and a key to say it only `once`."""
        once = about.get("once")
        if once and self.write().exec(select(Event.id).where(Event.once == once)).first():
            return
        self.write()
        blank = {"flowgate": None, "tag": None, "once": None}
        self._events.append(
            {"at": self.now, "kind": kind, "text": text, "parties": parties} | blank | about
        )

    def finish(self, action: str) -> None:
        if self.writes:
            tag_book.add_rows(self.session, Event, self._events)
            audit.record(self.session, self.now, str(self.caller), action, self.detail)

    @cached_property
    def inputs(self) -> Inputs:
        return self.inputs_at(self.now)

    def inputs_at(self, at: datetime) -> Inputs:
        rows = archive.inputs_in_force(self.session, (*SHAPES, "config"), at)
        references = {kind: Reference(*rest) for kind, *rest in rows}  # type: ignore[arg-type]
        return Inputs(self.config, at, references, self.service.blob, self.service.memo)

    def inputs_of(self, stored: StoredInterval) -> Inputs:
        """What an interval ran on, with the rules that held then."""
        numbers = [number for kind, number in stored.inputs.items() if kind in (*SHAPES, "config")]
        rows = self.session.exec(select(Input).where(col(Input.id).in_(numbers)))
        references = {row.kind: Reference(row.number, row.name, row.blob) for row in rows}
        config = self.config
        if "config" in references:
            config = Config.model_validate_json(self.service.blob(references["config"].sha256))
        return Inputs(
            config, stored.interval.results.start, references, self.service.blob, self.service.memo
        )

    def keep(self, kind: Kind, value: Any) -> None:
        """Store an input that the daemon itself keeps."""
        content = encode(SHAPES[kind], value).encode()
        archive.add_input(self.write(), kind, kind, content, (self.now, self.now))
        self.service.memo.get(kind, digest(content), lambda: value)  # others cannot read it yet
        vars(self).pop("inputs", None)

    def orders(self, start: datetime, end: datetime, up_to: int | None = None) -> dict[int, Order]:
        """Committed orders that could be in force in a period, by id, in order of issue."""
        numbers = archive.order_ids_between(self.session, start, end, up_to)
        return {number: self.service.order(number) for number in numbers}

    def latest(self) -> StoredInterval | None:
        found = self.session.exec(_LATEST).first()
        if found is None or found[1] is None:
            return None
        return self.service.memo.get("latest", tuple(found), lambda: self._read(found[0] or 0))

    def interval(self, number: int | None = None) -> StoredInterval:
        """The latest, by default."""
        latest = self.latest()
        if latest is None and number is None:
            raise ConflictError("no interval has run yet; POST to /v1/intervals to run one now")
        return latest if latest and number in (None, latest.id) else self._read(number or 0)

    def _read(self, number: int) -> StoredInterval:
        row = self.session.get(IntervalRun, number)
        if row is None:
            raise NotFoundError(f"there is no interval {number}")
        if (stored := archive.read_interval(self.session, row)) is None:
            raise NotFoundError(f"interval {number} is settled, and its details are past retention")
        return stored

    @cached_property
    def own_bas(self) -> frozenset[str]:
        market = self.caller.market
        return (
            self.inputs.authorities.members(market)
            if market and self.inputs.has_model
            else frozenset()
        )

    def acts_for_ba(self, ba: str) -> bool:
        return self.caller.is_administrator or ba in self.own_bas

    def sees(self, parties: str | None) -> bool:
        keys = party_keys(self.caller.party, self.own_bas)
        return (
            parties is None
            or self.caller.sees_every_tag
            or any(f"|{key}|" in parties for key in keys)
        )

    def seen(self, parties: Any) -> Any:
        """`sees`, as a condition on a column."""
        if self.caller.sees_every_tag:
            return true()
        # The database's match may ignore case, so check each row that it gives with `sees` too.
        keys = party_keys(self.caller.party, self.own_bas)
        mine = (col(parties).contains(f"|{key}|", autoescape=True) for key in keys)
        return or_(false(), col(parties).is_(None), *mine)
