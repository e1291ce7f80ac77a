"""Serves the routes with aiohttp. Reads and writes have threads of their own, so neither waits."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor

from aiohttp import web
from aiohttp.typedefs import Middleware

from seams.daemon.http.admission import Authenticator, Traffic, read_body
from seams.daemon.http.calls import call_route, json_reply
from seams.daemon.http.problems import problem_of
from seams.daemon.http.routing import Route
from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.daemon import Daemon
from seams.schemas.common import Problem
from seams.store.codec import encode

Responder = Callable[[web.Request], Awaitable[web.StreamResponse]]

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}
_SMALL_BODY_BYTES = 2**16
_CALLER = web.RequestKey("caller", Caller)

_log = logging.getLogger("seams.api")


class WebApp:
    """An aiohttp application, with what a route that is not a plain function needs to join it."""

    def __init__(self, daemon: Daemon, routes: Sequence[Route]) -> None:
        self.daemon = daemon
        self.authenticator = Authenticator(daemon)
        self.traffic = Traffic(daemon.metrics.open)
        self.readers: Executor = ThreadPoolExecutor(8)
        self._writers: Executor = ThreadPoolExecutor(4)
        self.aiohttp = web.Application(middlewares=[self._middleware()])
        self.aiohttp.on_response_prepare.append(_add_headers)
        self.aiohttp.on_cleanup.append(self._close)
        for route in routes:
            self.aiohttp.router.add_route(route.method, route.path, self._responder(route))

    def _responder(self, route: Route) -> Responder:
        async def respond(request: web.Request) -> web.Response:
            def admit() -> None:
                if _CALLER not in request:
                    request[_CALLER] = self.authenticator.admit(request, route.roles)

            def answer(content: bytes) -> web.Response:
                admit()
                return call_route(self.daemon, route, request[_CALLER], request, content)

            loop = asyncio.get_running_loop()
            # A body that may be large is read only from a caller with a valid token.
            size = request.content_length or _SMALL_BODY_BYTES
            if request.can_read_body and size >= _SMALL_BODY_BYTES:
                await loop.run_in_executor(self.readers, admit)
            content = await read_body(request, route.largest_body_bytes)
            pool = self._writers if route.writes else self.readers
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
        for pool in (self._writers, self.readers):
            await asyncio.to_thread(pool.shutdown)


def _error_reply(error: Exception) -> web.Response:
    status, problem = problem_of(error)
    response = json_reply(encode(Problem, problem).encode(), status)
    if status in (429, 503):
        response.headers["Retry-After"] = "1"
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if isinstance(error, web.HTTPMethodNotAllowed):
        response.headers["Allow"] = error.headers["Allow"]
    return response


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
