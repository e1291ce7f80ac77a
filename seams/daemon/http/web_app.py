"""Serves the routes with aiohttp. Reads, writes and bulk work have threads of their own."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, nullcontext

from aiohttp import web
from aiohttp.typedefs import Middleware

from seams.daemon.http.admission import Authenticator, Traffic, read_body
from seams.daemon.http.calls import call_route, json_reply
from seams.daemon.http.lanes import Lane
from seams.daemon.http.problems import problem_of
from seams.daemon.http.routing import Route
from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.daemon import Daemon
from seams.schemas.common import Problem
from seams.schemas.roles import Role
from seams.store.codec import encode

Responder = Callable[[web.Request], Awaitable[web.StreamResponse]]

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}
_SMALL_BODY_BYTES = 2**12
_QUEUED_ROLES = Role.PARTICIPANT, Role.ANALYST
_CALLER = web.RequestKey("caller", Caller)

_log = logging.getLogger("seams.api")


class WebApp:
    """An aiohttp application, with what a route that is not a plain function needs to join it."""

    def __init__(self, daemon: Daemon, routes: Sequence[Route]) -> None:
        self.daemon = daemon
        self.authenticator = Authenticator(daemon)
        self.traffic = Traffic(daemon.metrics.open)
        self.readers: Executor = ThreadPoolExecutor(8)
        self._writers: Executor = ThreadPoolExecutor(6)
        self._bulk_workers: Executor = ThreadPoolExecutor(8)
        self._lanes: dict[str, Lane] = defaultdict(lambda: Lane(daemon.cycle_lock.locked))
        self.aiohttp = web.Application(middlewares=[self._middleware()])
        self.aiohttp.on_response_prepare.append(_add_headers)
        self.aiohttp.on_cleanup.append(self._close)
        for route in routes:
            self.aiohttp.router.add_route(route.method, route.path, self._responder(route))

    def turn_of(
        self, caller: Caller, *, is_small_write: bool = False
    ) -> AbstractAsyncContextManager[None]:
        """Traders and analysts wait their turn. Those who run the grid do not."""
        if caller.role not in _QUEUED_ROLES:
            return nullcontext()
        return self._lanes[caller.organisation].turn(is_small_write=is_small_write)

    def _responder(self, route: Route) -> Responder:
        async def respond(request: web.Request) -> web.Response:
            def admit() -> Caller:
                if _CALLER not in request:
                    request[_CALLER] = self.authenticator.admit(request, route.roles)
                return request[_CALLER]

            def answer(content: bytes) -> web.Response:
                began = time.thread_time()
                try:
                    return call_route(self.daemon, route, admit(), request, content)
                finally:
                    if caller.role in _QUEUED_ROLES:
                        self._lanes[caller.organisation].charge(time.thread_time() - began)

            loop = asyncio.get_running_loop()
            # No body is read from a stranger, and no large one before its token is checked afresh.
            is_small = (
                not request.can_read_body or 0 < (request.content_length or 0) <= _SMALL_BODY_BYTES
            )
            is_small &= "Content-Encoding" not in request.headers
            known = self.authenticator.last_known(request) if is_small else None
            caller = known or await loop.run_in_executor(self.readers, admit)
            if route.is_bulk or caller.role in _QUEUED_ROLES:
                pool = self._bulk_workers
            else:
                pool = self._writers if route.writes else self.readers
            async with self.turn_of(caller, is_small_write=is_small and route.writes):
                self.traffic.check_not_draining()
                largest_bytes = route.largest_body_bytes(caller.file_limits(self.daemon.config))
                content = await read_body(request, largest_bytes, self.traffic)
                return await loop.run_in_executor(pool, answer, content)

        return respond

    def _middleware(self) -> Middleware:
        @web.middleware
        async def answer_and_record(request: web.Request, handler: Responder) -> web.StreamResponse:
            began = time.perf_counter()
            try:
                with self.traffic.under_way():
                    response = await handler(request)
            except Exception as error:
                response = _error_reply(error)
            self._record(request, response.status, time.perf_counter() - began)
            return response

        return answer_and_record

    def _record(self, request: web.Request, status: int, seconds: float) -> None:
        resource = request.match_info.route.resource
        route = f"{request.method} {resource.canonical}" if resource else "unknown"
        self.daemon.metrics.requests.labels(route, status).observe(seconds)
        if request.method != "GET" or status >= 400:
            fields = {
                "route": route,
                "status": status,
                "seconds": round(seconds, 4),
                "caller": str(request.get(_CALLER)),
            }
            _log.info("a request", extra={"fields": fields})

    async def _close(self, _app: web.Application) -> None:
        for pool in (self._bulk_workers, self._writers, self.readers):
            await asyncio.to_thread(pool.shutdown)


def _error_reply(error: Exception) -> web.Response:
    status, problem = problem_of(error)
    response = json_reply(encode(Problem, problem).encode(), status)
    if status in (429, 503):
        response.headers["Retry-After"] = "1"
    if status in (400, 408):
        response.force_close()  # the rest of its body will not come
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if isinstance(error, web.HTTPMethodNotAllowed):
        response.headers["Allow"] = error.headers["Allow"]
    return response


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
