"""The demo's controls: its clock and its role switch. `seams serve` has neither."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from aiohttp import web

from seams.daemon.http.admission import Authenticator, Traffic, read_body
from seams.daemon.http.calls import json_reply
from seams.daemon.http.problems import validated
from seams.daemon.http.routing import EVERYONE
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import ConflictError
from seams.schemas.common import RequestModel
from seams.schemas.roles import Role
from seams.store.codec import encode

_LARGEST_BODY_BYTES = 2**20


@dataclass(frozen=True)
class DemoPosition:
    times: list[datetime]  # the start of each interval, then the end of the day
    index: int
    overload_index: int | None
    moved: bool


class Player(Protocol):
    @property
    def position(self) -> DemoPosition: ...

    def step(self) -> None: ...

    def seek(self, index: int) -> None: ...


class DemoDaemon(Daemon):
    is_demo = True
    player: Player
    secrets: Mapping[Role, str]


class _Move(RequestModel):
    index: int | None = None  # none to go on by one interval


class _Switch(RequestModel):
    role: Role


def demo_routes(
    daemon: DemoDaemon, authenticator: Authenticator, traffic: Traffic
) -> web.RouteTableDef:
    table = web.RouteTableDef()
    moving = asyncio.Lock()

    async def admit(request: web.Request) -> bytes:
        await asyncio.to_thread(authenticator.admit, request, EVERYONE)
        return await read_body(request, _LARGEST_BODY_BYTES, traffic)

    def position() -> web.Response:
        return json_reply(encode(DemoPosition, daemon.player.position).encode())

    @table.get("/demo/position", allow_head=False)
    async def get_position(request: web.Request) -> web.Response:
        await admit(request)
        return position()

    @table.post("/demo/position")
    async def move(request: web.Request) -> web.Response:
        index = validated("body", _Move.model_validate_json, await admit(request)).index
        async with moving:
            count = len(daemon.player.position.times)
            if index is None:
                await asyncio.to_thread(daemon.player.step)
            elif 0 <= index < count:
                await asyncio.to_thread(daemon.player.seek, index)
            else:
                raise ConflictError(f"the day's index runs from 0 to {count - 1}")
        return position()

    @table.post("/demo/role")
    async def switch(request: web.Request) -> web.Response:
        role = validated("body", _Switch.model_validate_json, await admit(request)).role
        if role not in daemon.secrets:
            raise ConflictError(f"the demo's roles are: {', '.join(daemon.secrets)}")
        reply = web.json_response({"role": role})
        return authenticator.sign_in(request, reply, daemon.secrets[role])

    return table
