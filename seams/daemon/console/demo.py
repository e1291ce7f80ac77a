"""The demo's controls: its clock and its role switch. `seams serve` has neither."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from aiohttp import web

from seams.daemon.access import Role
from seams.daemon.api.calls import json_reply
from seams.daemon.api.gate import Gate, read_body
from seams.daemon.api.problems import validated
from seams.daemon.api.routing import EVERYONE, Strict
from seams.daemon.errors import ConflictError
from seams.daemon.service import Service
from seams.store.codec import adapter

_LARGEST_BODY = 2**20


@dataclass(frozen=True)
class Position:
    times: list[datetime]  # the start of each interval, then the end of the day
    index: int
    overload_index: int | None
    moved: bool


class Player(Protocol):
    @property
    def position(self) -> Position: ...

    def step(self) -> None: ...

    def seek(self, index: int) -> None: ...


class DemoService(Service):
    player: Player
    secrets: Mapping[Role, str]

    def forget(self) -> None:
        """What is cached by id is wrong once the database has been wound back."""
        with self._catching_up:
            self._tags = None
        self.order.cache_clear()
        self.previews.clear()


class _Move(Strict):
    index: int | None = None  # none for one interval on


class _Switch(Strict):
    role: Role


def routes(service: DemoService, gate: Gate) -> web.RouteTableDef:
    table, moving = web.RouteTableDef(), asyncio.Lock()

    async def admit(request: web.Request) -> bytes:
        await asyncio.to_thread(gate.admit, request, EVERYONE)
        return await read_body(request, _LARGEST_BODY)

    def position() -> web.Response:
        return json_reply(adapter(Position).dump_json(service.player.position))

    @table.get("/demo/position", allow_head=False)
    async def get_position(request: web.Request) -> web.Response:
        await admit(request)
        return position()

    @table.post("/demo/position")
    async def move(request: web.Request) -> web.Response:
        index = validated("body", _Move.model_validate_json, await admit(request)).index
        async with moving:
            if index is None:
                await asyncio.to_thread(service.player.step)
            elif index in range(count := len(service.player.position.times)):
                await asyncio.to_thread(service.player.seek, index)
            else:
                raise ConflictError(f"the day's index runs from 0 to {count - 1}")
        return position()

    @table.post("/demo/role")
    async def switch(request: web.Request) -> web.Response:
        role = validated("body", _Switch.model_validate_json, await admit(request)).role
        if role not in service.secrets:
            raise ConflictError(f"the demo's roles are: {', '.join(service.secrets)}")
        return gate.signed_in(request, web.json_response({"role": role}), service.secrets[role])

    return table
