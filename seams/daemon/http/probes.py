"""Routes outside the API, for a load balancer, a monitoring system or a code generator."""

import asyncio
import json
from collections.abc import Callable
from functools import cache
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from sqlalchemy.exc import SQLAlchemyError

from seams.daemon.http.calls import json_reply
from seams.daemon.http.routing import ADMINISTRATOR, ANALYST, COORDINATOR
from seams.daemon.http.web_app import WebApp
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.work import UnitOfWork
from seams.store.database import NotLeaderError

_ANSWER_SECONDS = 3  # a probe that waited longer would be given up by whatever sent it


def probe_routes(
    app: WebApp,
    describe_api: Callable[[], dict[str, Any]],
    check_ready: Callable[[UnitOfWork], None],
) -> web.RouteTableDef:
    """`check_ready` raises HTTPServiceUnavailable, with the cause, if the daemon cannot serve."""
    table = web.RouteTableDef()
    daemon = app.daemon

    @cache  # made at the first request, since it would slow every start
    def openapi_json() -> bytes:
        return json.dumps(describe_api()).encode()

    @table.get("/openapi.json", allow_head=False)
    async def get_openapi(_request: web.Request) -> web.Response:
        return json_reply(await asyncio.to_thread(openapi_json))

    @table.get("/healthz", allow_head=False)
    async def get_health(_request: web.Request) -> web.Response:
        return web.json_response({"alive": True, "leads": daemon.database.leads})

    @table.get("/readyz", allow_head=False)
    async def get_readiness(request: web.Request) -> web.Response:
        def check() -> None:
            with daemon.work(DAEMON) as work:
                check_ready(work)

        try:
            await asyncio.wait_for(asyncio.to_thread(check), _ANSWER_SECONDS)
        except TimeoutError:
            raise web.HTTPServiceUnavailable(text="the database is not answering") from None
        if "leader" in request.query:
            if not daemon.database.leads:
                raise NotLeaderError("this daemon is the standby")
            if fault := daemon.database.write_fault:
                raise web.HTTPServiceUnavailable(text=f"the database cannot be written: {fault}")
            if "cycle" in daemon.failing_jobs:
                raise web.HTTPServiceUnavailable(text="the cycle is failing; the log has the cause")
        return web.json_response({"ready": True, "leads": daemon.database.leads})

    @table.get("/metrics", allow_head=False)
    async def get_metrics(request: web.Request) -> web.Response:
        roles = ADMINISTRATOR, COORDINATOR, ANALYST

        def admit() -> None:
            app.authenticator.learn_tokens()
            app.authenticator.admit(request, roles)

        try:
            await asyncio.wait_for(asyncio.to_thread(admit), _ANSWER_SECONDS)
            daemon.metrics.database_up.set(not daemon.database.write_fault)
        except (TimeoutError, SQLAlchemyError):
            # These are most needed when the database is down, so the token is taken as last seen.
            daemon.metrics.database_up.set(0)
            caller = app.authenticator.last_known(request)
            if caller is None or caller.role not in roles:
                raise web.HTTPServiceUnavailable(text="the database is not answering") from None
        body = generate_latest(daemon.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    return table
