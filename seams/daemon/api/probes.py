"""Routes outside the API: for a load balancer, a monitor, a browser or a code generator."""

import asyncio
import json
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from seams.daemon.access import DAEMON, Role
from seams.daemon.api.calls import json_reply
from seams.daemon.api.gate import COOKIE, Gate
from seams.daemon.api.routing import EVERYONE
from seams.daemon.service import Service
from seams.store.database import NotLeaderError


def routes(service: Service, gate: Gate, described: dict[str, Any]) -> web.RouteTableDef:
    table, openapi_json = web.RouteTableDef(), json.dumps(described).encode()

    @table.get("/openapi.json", allow_head=False)
    async def openapi(_request: web.Request) -> web.Response:
        return json_reply(openapi_json)

    @table.get("/healthz", allow_head=False)
    async def health(_request: web.Request) -> web.Response:
        return web.json_response({"alive": True, "leads": service.database.leads})

    @table.get("/readyz", allow_head=False)
    async def readiness(request: web.Request) -> web.Response:
        def has_model() -> bool:
            with service.work(DAEMON) as work:
                return work.inputs.has_model

        if not await asyncio.to_thread(has_model):
            raise web.HTTPServiceUnavailable(text="there is no network model yet")
        if "leader" in request.query and not service.database.leads:
            raise NotLeaderError("this daemon is the standby")
        return web.json_response({"ready": True, "leads": service.database.leads})

    @table.get("/metrics", allow_head=False)
    async def metrics(request: web.Request) -> web.Response:
        await asyncio.to_thread(
            gate.admit, request, (Role.ADMINISTRATOR, Role.COORDINATOR, Role.ANALYST)
        )
        body = generate_latest(service.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    @table.get("/sign-in", allow_head=False)
    async def sign_in(request: web.Request) -> web.Response:
        await asyncio.to_thread(gate.caller, secret := request.query.get("token", ""))
        return gate.signed_in(request, web.Response(status=303, headers={"Location": "/"}), secret)

    @table.post("/sign-in")
    async def sign_in_by_header(request: web.Request) -> web.Response:
        """This keeps the token out of the browser's history and a proxy's log."""
        secret = request.headers.get("Authorization", "").partition(" ")[2].strip()
        caller = await asyncio.to_thread(gate.caller, secret)
        return gate.signed_in(request, web.json_response({"role": caller.role}), secret)

    @table.post("/sign-out")
    async def sign_out(request: web.Request) -> web.Response:
        await asyncio.to_thread(gate.admit, request, EVERYONE)
        response = web.json_response({})
        response.del_cookie(COOKIE)
        return response

    return table
