"""Serves the routes with aiohttp. Reads and writes have threads of their own, so neither waits."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor

from aiohttp import web
from aiohttp.typedefs import Middleware

from seams.daemon.access import Caller
from seams.daemon.api import (
    baselines,
    buy_through,
    events,
    flowgate_studies,
    hedges,
    history,
    inputs,
    interchange,
    intervals,
    loop_flow,
    m2m,
    overview,
    probes,
    settlements,
    tags,
    tlrs,
    what_if,
)
from seams.daemon.api.calls import call, json_reply
from seams.daemon.api.gate import Gate, Traffic, read_body
from seams.daemon.api.openapi import document
from seams.daemon.api.problems import Problem, problem_of
from seams.daemon.api.routing import EVERYONE, Route
from seams.daemon.api.stream import Streams
from seams.daemon.console import demo, pages
from seams.daemon.service import Service
from seams.store.codec import adapter

ROUTES = [
    route
    for module in (
        inputs,
        intervals,
        flowgate_studies,
        baselines,
        loop_flow,
        what_if,
        interchange,
        hedges,
        tags,
        buy_through,
        tlrs,
        m2m,
        settlements,
        overview,
        history,
        events,
    )
    for route in module.routes
]

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}
TRAFFIC = web.AppKey("traffic", Traffic)
_CALLER = web.RequestKey("caller", Caller)

_log = logging.getLogger("seams.api")

Responder = Callable[[web.Request], Awaitable[web.StreamResponse]]


def build_app(service: Service) -> web.Application:
    gate, readers, writers = Gate(service), ThreadPoolExecutor(8), ThreadPoolExecutor(4)
    traffic = Traffic(service.metrics.open)
    streams = Streams(service, gate, readers, traffic)

    def responder(route: Route) -> Responder:
        async def respond(request: web.Request) -> web.Response:
            def answer(content: bytes) -> web.Response:
                if _CALLER not in request:
                    request[_CALLER] = gate.admit(request, route.roles)
                return call(service, route, request[_CALLER], request, content)

            loop = asyncio.get_running_loop()
            # A stranger's body is not read unless it is small.
            if request.can_read_body and (request.content_length or 2**16) >= 2**16:
                request[_CALLER] = await loop.run_in_executor(
                    readers, gate.admit, request, route.roles
                )
            content = await read_body(request, route.largest_body)
            return await loop.run_in_executor(writers if route.writes else readers, answer, content)

        return respond

    async def close(_app: web.Application) -> None:
        for pool in (writers, readers):
            await asyncio.to_thread(pool.shutdown)

    app = web.Application(middlewares=[_guard(service, traffic)])
    app[TRAFFIC] = traffic
    app.on_response_prepare.append(_add_headers)
    app.on_cleanup.append(close)
    app.add_routes(probes.routes(service, gate, document(ROUTES)))
    app.add_routes(pages.routes(gate))
    if isinstance(service, demo.DemoService):
        app.add_routes(demo.routes(service, gate))
    app.router.add_get("/v1/events/stream", streams.responder(EVERYONE), allow_head=False)
    for route in ROUTES:
        app.router.add_route(route.method, route.path, responder(route))
    return app


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


def _guard(service: Service, traffic: Traffic) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Responder) -> web.StreamResponse:
        began = time.perf_counter()
        try:
            with traffic.under_way():
                response = await handler(request)
        except Exception as error:
            status, problem = problem_of(error)
            response = json_reply(adapter(Problem).dump_json(problem), status)
            if status in (429, 503):
                response.headers["Retry-After"] = "1"
            if status == 401:
                response.headers["WWW-Authenticate"] = "Bearer"
            if isinstance(error, web.HTTPMethodNotAllowed):
                response.headers["Allow"] = error.headers["Allow"]
        resource, seconds = request.match_info.route.resource, time.perf_counter() - began
        route = f"{request.method} {resource.canonical}" if resource else "unknown"
        service.metrics.requests.labels(route, response.status).observe(seconds)
        if request.method != "GET" or response.status >= 400:
            fields = {"route": route, "status": response.status, "seconds": round(seconds, 4)}
            _log.info("a request", extra={"fields": fields | {"caller": str(request.get(_CALLER))}})
        return response

    return guard
