"""One call of one route: validated, done at most once, and audited with what it writes."""

import threading
from contextlib import nullcontext
from typing import Any
from weakref import WeakValueDictionary

from aiohttp import web

from seams.daemon.http.problems import validated
from seams.daemon.http.routing import Route
from seams.daemon.runtime import replies
from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.daemon import Daemon
from seams.formats.archives import placing_faults, unpacked
from seams.formats.limits import Limits
from seams.formats.source import Source
from seams.schemas.common import Download, FileOptions, Text
from seams.schemas.roles import Role
from seams.store.codec import adapter, digest
from seams.store.database import NotLeaderError


class _KeyLocks:
    """Two requests with one idempotency key take turns, so the second finds the first's reply."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._locks: WeakValueDictionary[tuple[int, str], threading.Lock] = WeakValueDictionary()

    def of(self, caller: Caller, key: str) -> threading.Lock:
        with self._guard:
            return self._locks.setdefault((caller.token, key), threading.Lock())


_KEY_LOCKS = _KeyLocks()


def json_reply(body: bytes, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, content_type="application/json")


def call_route(
    daemon: Daemon, route: Route, caller: Caller, request: web.Request, content: bytes
) -> web.Response:
    arguments = _arguments(
        route,
        request,
        content,
        caller.file_limits(daemon.config).for_reading(route.largest_file_bytes),
    )
    if route.writes and not daemon.database.leads:
        raise NotLeaderError("this daemon is the standby; send writes to the leader")
    key = request.headers.get("Idempotency-Key") if route.writes else None
    key = key and validated("Idempotency-Key", adapter(Text).validate_python, key)
    request_hash = digest(f"{route.method} {request.rel_url}\n".encode(), content) if key else ""
    turn = _KEY_LOCKS.of(caller, key) if key else nullcontext()
    with turn:
        if key and (earlier := replies.find_reply(daemon, caller, key, request_hash)):
            return json_reply(earlier)
        action = f"{route.method} {request.rel_url.raw_path}"
        is_bulk = route.is_bulk or caller.role is Role.PARTICIPANT
        with (
            placing_faults(arguments.get("file")),
            daemon.work(caller, action, is_bulk=is_bulk) as work,
        ):
            result = route.handler(work, **arguments)
            if isinstance(result, Download):
                return _download(result)
            body = adapter(route.reply_type).dump_json(result, by_alias=True)
            if key:
                replies.store_reply(work, key, request_hash, body)
    return json_reply(body)


def _arguments(
    route: Route, request: web.Request, content: bytes, limits: Limits
) -> dict[str, Any]:
    query = validated("query", route.query.model_validate, dict(request.query))
    arguments = {
        name: validated(name, adapter(kind).validate_python, request.match_info[name])
        for name, kind in route.path_parameters.items()
    }
    if "query" in route.parameters:
        arguments["query"] = query
    if "body" in route.parameters:
        parse = adapter(route.parameters["body"]).validate_json
        arguments["body"] = validated("body", parse, content)
    if isinstance(query, FileOptions):
        arguments["file"] = unpacked(Source(query.name, content, query.conventions, limits=limits))
    return arguments


def _download(result: Download) -> web.Response:
    headers = {"Content-Type": result.media_type}
    if result.filename:
        headers["Content-Disposition"] = f'attachment; filename="{result.filename}"'
    return web.Response(body=result.content, headers=headers)
