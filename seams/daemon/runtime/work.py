"""The unit of work: one request or job, in one transaction."""

import threading
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import datetime
from typing import TYPE_CHECKING, Any, TypeVar

from sqlmodel import Session, select

from seams.config import Config
from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.inputs import RULES, InputKind, InputSet, JsonInput
from seams.daemon.runtime.tables import Event
from seams.daemon.runtime.visibility import Audience, store_audiences
from seams.store import audit
from seams.store.blobs import get_blob
from seams.store.inputs import InputVersion, add_input, versions_by_id, versions_in_force
from seams.store.rows import insert_rows

if TYPE_CHECKING:
    from seams.daemon.runtime.daemon import Daemon

Value = TypeVar("Value")


class UnitOfWork:
    """The transaction is read-only until `write()` takes the database's write lock.

    Whatever is written is committed together with its events and its audit entry.
    """

    def __init__(
        self, daemon: "Daemon", caller: Caller, resources: ExitStack, *, is_bulk: bool = False
    ) -> None:
        self.daemon = daemon
        self.config = daemon.config
        self.caller = caller
        self.now = daemon.now()
        self.audit_detail = ""
        self._resources = resources
        self._is_bulk = is_bulk
        self._session: Session | None = None
        self._is_writing = False
        self._inputs: InputSet | None = None
        self._uncommitted_inputs: dict[str, object] = {}
        self._events: list[dict[str, Any]] = []
        self._audiences: set[Audience] = set()

    @property
    def session(self) -> Session:
        if self._session is None:
            self._session = self._resources.enter_context(self.daemon.database.reading())
        return self._session

    def write(self) -> Session:
        """Take the write lock. What is read after this is current until the work ends."""
        if not self._is_writing:
            if self._session is not None:
                self._session.close()
            writing = self.daemon.database.writing(is_bulk=self._is_bulk)
            self._session = self._resources.enter_context(writing)
            self._is_writing = True
            self._inputs = None
            self.now = self.daemon.now()
        return self.session

    def lock(self, lock: threading.Lock) -> None:
        """Wait for a lock, and keep it until the work is committed."""
        self._resources.enter_context(lock)
        self.now = self.daemon.now()

    def publish(
        self,
        kind: str,
        text: str,
        audience: Audience | None = None,
        *,
        flowgate: str | None = None,
        tag: str | None = None,
        once: str | None = None,
    ) -> None:
        """Add an event, for everyone unless it has an audience. A `once` key is never repeated."""
        session = self.write()
        if once and session.exec(select(Event.id).where(Event.once == once)).first():
            return
        self._events.append(
            {
                "at": self.now,
                "kind": kind,
                "text": text,
                "audience": self.audience_key(audience) if audience else None,
                "flowgate": flowgate,
                "tag": tag,
                "once": once,
            }
        )

    def audience_key(self, audience: Audience) -> str:
        """The key to store on a row. The audience's members are stored when the work ends."""
        self._audiences.add(audience)
        return audience.key

    def finish(self, action: str) -> None:
        if self._is_writing:
            store_audiences(self.session, self._audiences)
            insert_rows(self.session, Event, self._events)
            audit.record(self.session, self.now, str(self.caller), action, self.audit_detail)

    @property
    def inputs(self) -> InputSet:
        """The inputs in force now."""
        if self._inputs is None:
            self._inputs = self.inputs_at(self.now)
        return self._inputs

    def inputs_at(self, at: datetime) -> InputSet:
        daemon = self.daemon
        versions = versions_in_force(self.session, daemon.application.input_names, at)
        cache = daemon.cache if at == self.now else daemon.cache.studies
        unstored = dict(self._uncommitted_inputs)
        return InputSet(self.config, at, versions, daemon.database, cache, unstored)

    def past_inputs(self, ids: Mapping[str, int], at: datetime) -> InputSet:
        """The inputs that an interval ran on, with the rules that applied then."""
        daemon = self.daemon
        known_ids = [ids[name] for name in daemon.application.input_names if name in ids]
        versions = versions_by_id(self.session, known_ids)
        config = self.config
        if RULES in versions and (blob := versions[RULES].blob):
            config = daemon.cache.studies.get(
                RULES, blob, lambda: Config.from_rules_json(get_blob(self.session, blob))
            )
        return InputSet(config, at, versions, daemon.database, daemon.cache.studies)

    def save_input(self, kind: JsonInput[Value], value: Value, name: str | None = None) -> int:
        """Store a version that came from a request's JSON or from the daemon itself."""
        return self.add_version(kind, value, name=name, content=kind.to_bytes(value)).id

    def add_version(
        self,
        kind: InputKind[Value],
        value: Value,
        *,
        name: str | None = None,
        content: bytes | None = None,
    ) -> InputVersion:
        """Put `value` in force. With no `content`, the caller adds rows under the version's id."""
        version = add_input(self.write(), kind.name, name or kind.name, content, self.now)
        self._uncommitted_inputs[kind.name] = value
        self._inputs = None
        self.daemon.cache.put(kind.name, version.fingerprint, value)
        return version
