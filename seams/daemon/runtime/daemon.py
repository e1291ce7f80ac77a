"""One running daemon. The database holds all of its state, and memory only saves reading it again.

So a restart, a standby and a leader all answer alike, and a failed write leaves nothing behind.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, TypeVar, cast

from seams.config import Config
from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.caches import LiveCache
from seams.daemon.runtime.metrics import Metrics
from seams.daemon.runtime.work import UnitOfWork
from seams.store.database import Database

if TYPE_CHECKING:
    from seams.daemon.runtime.application import Application

Clock = Callable[[], datetime]
Memory = TypeVar("Memory")


def wall_clock() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


class Daemon:
    is_demo = False

    def __init__(
        self,
        application: "Application",
        config: Config,
        database: Database,
        clock: Clock = wall_clock,
    ) -> None:
        self.application = application
        self.config = config
        self.database = database
        self.clock = clock
        self.metrics = Metrics()
        self.cache = LiveCache()
        # An upload and a cycle each read, work for a long time and then write, so they take turns.
        self.upload_lock = threading.Lock()
        self.cycle_lock = threading.Lock()
        # Telemetry waits only for uploads that change the grid. They take this lock second.
        self.grid_lock = threading.Lock()
        self.failing_jobs: set[str] = set()  # those whose last attempt failed
        self._memories: dict[type, Any] = {}

    def now(self) -> datetime:
        return self.clock().astimezone(UTC)

    @contextmanager
    def work(
        self, caller: Caller, action: str = "", *, is_bulk: bool = False
    ) -> Iterator[UnitOfWork]:
        """If anything is written, it is committed with its audit entry as the block ends.

        Bulk work lets all other writers go first. It must not change an input.
        """
        with ExitStack() as resources:
            work = UnitOfWork(self, caller, resources, is_bulk=is_bulk)
            yield work
            work.finish(action)

    def memory(self, kind: type[Memory]) -> Memory:
        """The daemon's one instance of a class in which a feature keeps things between requests."""
        if kind not in self._memories:
            self._memories.setdefault(kind, kind())
        return cast(Memory, self._memories[kind])

    def forget(self) -> None:
        """Drop what is remembered by row id, which is wrong once the database is wound back."""
        self._memories = {}
