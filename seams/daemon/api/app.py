"""Serves the routes with aiohttp. Handlers run on threads, so a long one holds up no other."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web
from pydantic import ValidationError

from seams.daemon.api import inputs, intervals, tlrs
from seams.daemon.api.openapi import Problem, document
from seams.daemon.api.routing import FileOptions, Route
from seams.daemon.errors import ConflictError, NotFoundError
from seams.daemon.service import Service
from seams.formats.faults import Fault, InputError
from seams.formats.source import Source
from seams.store.codec import adapter

ROUTES = [*inputs.routes, *intervals.routes, *tlrs.routes]

_LARGEST_BODY = 256 * 2**20
_LOOPBACK = {"127.0.0.1", "::1", "localhost"}

_log = logging.getLogger("seams.api")

Responder = Callable[[web.Request], Awaitable[web.StreamResponse]]


def build_app(service: Service) -> web.Application:
    app = web.Application(client_max_size=_LARGEST_BODY, middlewares=[_problems])
    described = document(ROUTES)

    async def openapi(_request: web.Request) -> web.Response:
        return web.json_response(described)

    async def index(_request: web.Request) -> web.Response:
        operations = described["paths"].items()
        lines = [
            f"{m.upper():5}{path}: {o['summary']}"
            for path, its in operations
            for m, o in its.items()
        ]
        return web.Response(
            text="\n".join(["Seams. The API is described at /openapi.json.", "", *lines, ""])
        )

    app.router.add_get("/", index)
    app.router.add_get("/openapi.json", openapi)
    for route in ROUTES:
        app.router.add_route(route.method, route.path, _responder(service, route))
    return app


def _reply(kind: Any, value: Any, status: int = 200) -> web.Response:
    body = adapter(kind).dump_json(value)
    return web.Response(body=body, status=status, content_type="application/json")


@web.middleware
async def _problems(request: web.Request, handler: Responder) -> web.StreamResponse:
    try:
        # Any web page can send requests to loopback, or have its own name resolve to it.
        own_origin = f"{request.scheme}://{request.host}"
        if (
            request.url.host not in _LOOPBACK
            or request.headers.get("Origin", own_origin) != own_origin
        ):
            raise web.HTTPForbidden(text="requests from other sites are refused")
        return await handler(request)
    except InputError as error:
        return _reply(
            Problem, Problem("the input was refused; nothing was stored", error.faults), 422
        )
    except NotFoundError as error:
        return _reply(Problem, Problem(str(error)), 404)
    except ConflictError as error:
        return _reply(Problem, Problem(str(error)), 409)
    except web.HTTPException as error:
        return _reply(Problem, Problem(error.text or error.reason), error.status)
    except Exception:
        _log.exception("%s %s failed", request.method, request.path)
        return _reply(Problem, Problem("the daemon failed; its log has the cause"), 500)


def _validated(place: str, check: Callable[[Any], Any], given: Any) -> Any:
    try:
        return check(given)
    except ValidationError as error:
        raise InputError(
            Fault(
                place,
                each["msg"].removeprefix("Value error, "),
                column=".".join(map(str, each["loc"])) or None,
            )
            for each in error.errors()
        ) from None


def _responder(service: Service, route: Route) -> Responder:
    def call(request: web.Request, content: bytes) -> web.Response:
        query = _validated("query", route.query.model_validate, dict(request.query))
        arguments = {
            name: _validated(name, adapter(kind).validate_python, request.match_info[name])
            for name, kind in route.path_parameters.items()
        }
        if "query" in route.takes:
            arguments["query"] = query
        if "body" in route.takes:
            arguments["body"] = _validated("body", route.takes["body"].model_validate_json, content)
        if isinstance(query, FileOptions):
            arguments["file"] = Source(query.name, content, query.conventions)
        return _reply(route.gives, route.handler(service, **arguments))

    async def respond(request: web.Request) -> web.Response:
        return await asyncio.to_thread(call, request, await request.read())

    return respond
