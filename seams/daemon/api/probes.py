"""Routes outside the API: for a load balancer, a monitor, a browser or a code generator."""

import asyncio
import json
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from seams.daemon.access import DAEMON, Role
from seams.daemon.api.calls import json_reply
from seams.daemon.api.gate import COOKIE, Gate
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
        secret, server = request.query.get("token", ""), service.config.server
        await asyncio.to_thread(gate.caller, secret)
        response = web.Response(status=303, headers={"Location": "/v1/flowgates"})
        secure = request.secure or server.behind_tls_proxy
        response.set_cookie(COOKIE, secret, httponly=True, samesite="Strict", secure=secure)
        return response

    return table
