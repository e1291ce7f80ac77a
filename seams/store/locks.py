"""The lock that writers take turns at."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager


class WriteLock:
    """Writers go in order of arrival, except that bulk work waits for all others.

    A thread that holds the lock may take it again.
    """

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._owner: int | None = None
        self._depth = 0
        # Each waiting thread, with a lock of its own that is released when its turn comes.
        self._waiting: deque[tuple[int, threading.Lock]] = deque()
        self._waiting_bulk: deque[tuple[int, threading.Lock]] = deque()

    @property
    def is_bulk_next(self) -> bool:
        return bool(self._waiting_bulk) and not self._waiting

    def acquire(self, *, is_bulk: bool = False, timeout: float = -1) -> bool:
        thread = threading.get_ident()
        queue = self._waiting_bulk if is_bulk else self._waiting
        with self._guard:
            if self._owner in (None, thread):
                self._owner = thread
                self._depth += 1
                return True
            turn = threading.Lock()
            turn.acquire()
            queue.append((thread, turn))
        if turn.acquire(timeout=timeout):
            return True
        with self._guard:
            if self._owner != thread:
                queue.remove((thread, turn))
            return self._owner == thread

    def release(self) -> None:
        with self._guard:
            self._depth -= 1
            if self._depth:
                return
            self._owner = None
            if queue := self._waiting or self._waiting_bulk:
                self._owner, turn = queue.popleft()
                self._depth = 1
                turn.release()

    @contextmanager
    def held(self, *, is_bulk: bool = False) -> Iterator[None]:
        self.acquire(is_bulk=is_bulk)
        try:
            yield
        finally:
            self.release()
