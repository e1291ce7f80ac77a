"""Server-sent events. They come from the database, so a stream can resume on any daemon."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from aiohttp import web
from sqlalchemy.exc import SQLAlchemyError

from seams.daemon.features.events import service
from seams.daemon.http.problems import validated
from seams.daemon.http.routing import EVERYONE
from seams.daemon.http.web_app import WebApp
from seams.schemas.events import EventQuery, EventView
from seams.store.codec import encode

_POLL_SECONDS = 0.5
_MOST_STREAMS = 500


class EventStreams:
    def __init__(self, app: WebApp) -> None:
        self._app = app
        self._open = 0

    async def respond(self, request: web.Request) -> web.StreamResponse:
        after = request.headers.get("Last-Event-ID") or request.query.get("after")
        after, events = await self._poll(request, after)
        if self._open >= _MOST_STREAMS:
            raise web.HTTPTooManyRequests(text=f"{_MOST_STREAMS} streams are open already")
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        await response.prepare(request)
        self._open += 1
        try:
            # After a failure the client reconnects, and is told then what was wrong.
            with suppress(ConnectionError, web.HTTPException, SQLAlchemyError):
                while not self._app.traffic.draining:
                    await response.write(_as_text(events).encode())
                    await asyncio.sleep(0 if events else _POLL_SECONDS)
                    after, events = await self._poll(request, after)
        finally:
            self._open -= 1
        return response

    async def _poll(self, request: web.Request, after: str | None) -> tuple[str, list[EventView]]:
        """The next events, and the id to go on from."""
        app = self._app

        def read() -> tuple[str, list[EventView]]:
            # The token is checked each time, so that revoking it ends its stream.
            with app.daemon.work(app.authenticator.admit(request, EVERYONE)) as work:
                last = str(service.last_event_id(work))
                given = {"after": after or last}
                query = validated("Last-Event-ID", EventQuery.model_validate, given)
                page = service.find_events(work, query)
                return page.next or last, page.items

        return await asyncio.get_running_loop().run_in_executor(app.readers, read)


def _as_text(events: Sequence[EventView]) -> str:
    messages = (f"id: {event.id}\ndata: {encode(EventView, event)}\n\n" for event in events)
    return "".join(messages) or ": alive\n\n"
