"""Keeps one organisation's requests from crowding out the cycle, or anybody else's requests."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web

_SMALL_WRITES_AT_ONCE = 4  # so that they can be committed together
_MOST_WAITING = 200
_QUICK_SECONDS = 0.05
_LATELY_SECONDS = 10


class Lane:
    """An organisation's requests take turns. After a slow one, the next rests for as long again.

    An organisation that has lately made a slow one also waits for any cycle to end.
    """

    def __init__(self, is_cycle_running: Callable[[], bool]) -> None:
        self._is_cycle_running = is_cycle_running
        self._small_writes = asyncio.Semaphore(_SMALL_WRITES_AT_ONCE)
        self._others = asyncio.Semaphore(1)
        self._waiting = 0
        self._rest_until = -math.inf

    @asynccontextmanager
    async def turn(self, *, is_small_write: bool) -> AsyncIterator[None]:
        if self._waiting >= _MOST_WAITING:
            raise web.HTTPTooManyRequests(text=f"{_MOST_WAITING} of your requests are waiting")
        self._waiting += 1
        try:
            async with self._small_writes if is_small_write else self._others:
                while (rest_seconds := self._rest_until - time.monotonic()) > 0:
                    await asyncio.sleep(rest_seconds)
                while self._was_slow_lately and self._is_cycle_running():
                    await asyncio.sleep(_QUICK_SECONDS)
                yield
        finally:
            self._waiting -= 1

    @property
    def _was_slow_lately(self) -> bool:
        return time.monotonic() < self._rest_until + _LATELY_SECONDS

    def charge(self, cpu_seconds: float) -> None:
        if cpu_seconds > _QUICK_SECONDS:
            self._rest_until = max(self._rest_until, time.monotonic()) + cpu_seconds
