"""Server-sent events. They come from the database, so a stream resumes on any daemon."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import Executor

from aiohttp import web
from sqlalchemy.exc import SQLAlchemyError

from seams.daemon.access import Role
from seams.daemon.api.events import EventQuery, EventView, list_events
from seams.daemon.api.gate import Gate, Traffic
from seams.daemon.api.problems import validated
from seams.daemon.service import Service
from seams.store import archive
from seams.store.codec import encode
from seams.store.tables import Event

_POLL_SECONDS = 0.5
_MOST_STREAMS = 500


class Streams:
    def __init__(self, service: Service, gate: Gate, pool: Executor, traffic: Traffic) -> None:
        self._service, self._gate, self._pool, self._traffic = service, gate, pool, traffic
        self._open = 0

    def responder(
        self, roles: Collection[Role]
    ) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
        async def respond(request: web.Request) -> web.StreamResponse:
            def poll(after: str | None) -> tuple[str, list[EventView]]:
                """The token is checked each time, so that revoking it ends its stream."""
                with self._service.work(self._gate.admit(request, roles)) as work:
                    last = str(archive.last_id(work.session, Event))
                    query = validated(
                        "Last-Event-ID", EventQuery.model_validate, {"after": after or last}
                    )
                    page = list_events(work, query)
                    return page.next or last, page.items

            loop = asyncio.get_running_loop()
            after = request.headers.get("Last-Event-ID") or request.query.get("after")
            after, events = await loop.run_in_executor(self._pool, poll, after)
            if self._open >= _MOST_STREAMS:
                raise web.HTTPTooManyRequests(text=f"{_MOST_STREAMS} streams are open already")
            response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
            await response.prepare(request)
            self._open += 1
            # The client reconnects, and is told then what was wrong.
            with contextlib.suppress(ConnectionError, web.HTTPException, SQLAlchemyError):
                try:
                    while not self._traffic.draining:
                        lines = [
                            f"id: {each.id}\ndata: {encode(EventView, each)}\n\n" for each in events
                        ]
                        await response.write(("".join(lines) or ": alive\n\n").encode())
                        await asyncio.sleep(0 if events else _POLL_SECONDS)
                        after, events = await loop.run_in_executor(self._pool, poll, after)
                finally:
                    self._open -= 1
            return response

        return respond
