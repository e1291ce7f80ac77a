"""One call of one route: validated, done at most once, and audited with what it writes."""

import threading
from contextlib import nullcontext
from typing import Any

from aiohttp import web

from seams.daemon.http.problems import validated
from seams.daemon.http.routing import Route
from seams.daemon.runtime import replies
from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.daemon import Daemon
from seams.formats.source import Source
from seams.schemas.common import Download, FileOptions, Text
from seams.store.codec import adapter, digest
from seams.store.database import NotLeaderError

# Two requests with one idempotency key take turns, so that the second finds the first's reply.
_KEY_LOCKS = [threading.Lock() for _ in range(64)]


def json_reply(body: bytes, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, content_type="application/json")


def call_route(
    daemon: Daemon, route: Route, caller: Caller, request: web.Request, content: bytes
) -> web.Response:
    arguments = _arguments(route, request, content)
    if route.writes and not daemon.database.leads:
        raise NotLeaderError("this daemon is the standby; send writes to the leader")
    key = request.headers.get("Idempotency-Key") if route.writes else None
    key = key and validated("Idempotency-Key", adapter(Text).validate_python, key)
    request_hash = digest(f"{route.method} {request.rel_url}\n".encode() + content) if key else ""
    with _KEY_LOCKS[hash(key) % len(_KEY_LOCKS)] if key else nullcontext():
        if key and (earlier := replies.find_reply(daemon, caller, key, request_hash)):
            return json_reply(earlier)
        with daemon.work(caller, f"{route.method} {request.rel_url.raw_path}") as work:
            result = route.handler(work, **arguments)
            if isinstance(result, Download):
                return _download(result)
            body = adapter(route.reply_type).dump_json(result, by_alias=True)
            if key:
                replies.store_reply(work, key, request_hash, body)
    return json_reply(body)


def _arguments(route: Route, request: web.Request, content: bytes) -> dict[str, Any]:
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
        arguments["file"] = Source(query.name, content, query.conventions)
    return arguments


def _download(result: Download) -> web.Response:
    headers = {"Content-Type": result.media_type}
    if result.filename:
        headers["Content-Disposition"] = f'attachment; filename="{result.filename}"'
    return web.Response(body=result.content, headers=headers)
