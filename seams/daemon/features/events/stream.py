"""Server-sent events. They come from the database, so a stream can resume on any daemon.

One task polls for all the streams, so that an idle stream costs nothing.
"""

import asyncio
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from aiohttp import web
from sqlalchemy.exc import SQLAlchemyError

from seams.daemon.features.events import service
from seams.daemon.http.problems import validated
from seams.daemon.http.routing import EVERYONE
from seams.daemon.http.web_app import WebApp
from seams.daemon.runtime.access import DAEMON, Caller
from seams.schemas.events import EventQuery, EventView
from seams.store import tokens
from seams.store.codec import encode

Value = TypeVar("Value")

_POLL_SECONDS = 0.25
_KEEP_ALIVE_SECONDS = 10
_SEND_SECONDS = 10  # a client that takes nothing for this long is dropped
_MOST_STREAMS = 500
_EVENTS_AT_ONCE = 500


@dataclass(frozen=True)
class _News:
    """The text, for each caller, of the events after one id and up to another."""

    after: int
    last: int
    texts: dict[Caller, bytes]


@dataclass(eq=False)
class _Stream:
    caller: Caller
    after: int
    is_open: bool = True
    woken: asyncio.Event = field(default_factory=asyncio.Event)

    def close(self) -> None:
        self.is_open = False
        self.woken.set()


class EventStreams:
    def __init__(self, app: WebApp) -> None:
        self._app = app
        self._streams: list[_Stream] = []
        self._news = _News(0, 0, {})
        self._poller: asyncio.Task[None] | None = None

    async def _read(self, function: Callable[[], Value]) -> Value:
        return await asyncio.get_running_loop().run_in_executor(self._app.readers, function)

    async def respond(self, request: web.Request) -> web.StreamResponse:
        stream, last = await self._read(lambda: self._admit(request))
        self._make_room_for(stream.caller)
        self._streams.append(stream)
        if self._poller is None or self._poller.done():
            self._news = _News(last, last, {})
            self._poller = asyncio.create_task(self._poll())
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        try:
            await response.prepare(request)
            # After a failure the client reconnects, and is told then what was wrong.
            with suppress(ConnectionError, TimeoutError, SQLAlchemyError):
                await self._send(stream, response, last)
        finally:
            stream.close()
            self._streams.remove(stream)
        return response

    def _admit(self, request: web.Request) -> tuple[_Stream, int]:
        """A new stream, and the id of the last event so far."""
        caller = self._app.authenticator.admit(request, EVERYONE)
        with self._app.daemon.work(caller) as work:
            last = service.last_event_id(work)
        given = request.headers.get("Last-Event-ID") or request.query.get("after") or str(last)
        query = validated("Last-Event-ID", EventQuery.model_validate, {"after": given})
        return _Stream(caller, min(query.after_number, last)), last

    def _make_room_for(self, caller: Caller) -> None:
        """When all are taken, the organisation that has the most gives up its oldest."""
        streams = [stream for stream in self._streams if stream.is_open]
        if len(streams) < _MOST_STREAMS:
            return
        held = Counter(stream.caller.organisation for stream in streams)
        ((greediest, most),) = held.most_common(1)
        if most <= held[caller.organisation] + 1:
            raise web.HTTPTooManyRequests(text=f"{_MOST_STREAMS} streams are open already")
        next(stream for stream in streams if stream.caller.organisation == greediest).close()

    async def _send(self, stream: _Stream, response: web.StreamResponse, last: int) -> None:
        while stream.is_open:
            stream.woken.clear()
            news = self._news
            text = b""
            if stream.after == news.after < news.last and stream.caller in news.texts:
                text, stream.after = news.texts[stream.caller], news.last
            elif stream.after < (last := max(last, news.last)):
                async with self._app.turn_of(stream.caller):
                    text, stream.after = await self._read(partial(self._catch_up, stream, last))
            await asyncio.wait_for(response.write(text or b": alive\n\n"), _SEND_SECONDS)
            if stream.after >= max(last, self._news.last):
                with suppress(TimeoutError):
                    await asyncio.wait_for(stream.woken.wait(), _KEEP_ALIVE_SECONDS)

    def _catch_up(self, stream: _Stream, last: int) -> tuple[bytes, int]:
        """The next events for a stream that is behind the others, and the id that it reaches."""
        with self._app.daemon.work(stream.caller) as work:
            query = EventQuery(after=str(stream.after), limit=_EVENTS_AT_ONCE)
            page = service.find_events(work, query)
        events = [event for event in page.items if event.id <= last]
        return _as_text(events), min(int(page.next or last), last)

    async def _poll(self) -> None:
        try:
            while self._streams and not self._app.traffic.draining:
                callers = {stream.caller for stream in self._streams}
                news, revoked = await self._read(partial(self._find_news, callers))
                self._news = news or self._news
                for stream in self._streams:
                    if stream.caller.token in revoked:
                        stream.close()
                    elif news:
                        stream.woken.set()
                await asyncio.sleep(_POLL_SECONDS)
        except SQLAlchemyError:
            pass  # the streams end, and their clients reconnect
        finally:
            for stream in self._streams:
                stream.close()

    def _find_news(self, callers: Collection[Caller]) -> tuple[_News | None, set[int]]:
        """Any new events, and the ids of the tokens that have been revoked."""
        with self._app.daemon.work(DAEMON) as work:
            revoked = tokens.revoked_among(work.session, {caller.token for caller in callers})
            after = self._news.last
            last, events = service.events_for_each(work, callers, after)
        if last <= after:
            return None, revoked
        lines = {event.id: event for of_caller in events.values() for event in of_caller}
        text_of = {number: _as_text([event]) for number, event in lines.items()}
        texts = {
            caller: b"".join(text_of[event.id] for event in of_caller)
            for caller, of_caller in events.items()
        }
        return _News(after, last, texts), revoked


def _as_text(events: Sequence[EventView]) -> bytes:
    messages = (f"id: {event.id}\ndata: {encode(EventView, event)}\n\n" for event in events)
    return "".join(messages).encode()
