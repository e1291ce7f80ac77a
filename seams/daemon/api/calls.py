"""One call of one route: validated, done at most once, and audited with what it writes."""

import threading
from contextlib import nullcontext
from typing import Any

from aiohttp import web

from seams.daemon.access import Caller
from seams.daemon.api.problems import validated
from seams.daemon.api.routing import Download, FileOptions, Route, Text
from seams.daemon.errors import ConflictError
from seams.daemon.service import Service
from seams.formats.source import Source
from seams.store.codec import adapter, digest
from seams.store.database import NotLeaderError
from seams.store.tables import Reply

_KEY_LOCKS = [threading.Lock() for _ in range(64)]


def json_reply(body: bytes, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, content_type="application/json")


def call(
    service: Service, route: Route, caller: Caller, request: web.Request, content: bytes
) -> web.Response:
    arguments = _arguments(route, request, content)
    if route.writes and not service.database.leads:
        raise NotLeaderError("this daemon is the standby; send writes to the leader")
    key = request.headers.get("Idempotency-Key") if route.writes else None
    key = key and validated("Idempotency-Key", adapter(Text).validate_python, key)
    asked = digest(f"{route.method} {request.rel_url}\n".encode() + content) if key else ""
    with _KEY_LOCKS[hash(key) % len(_KEY_LOCKS)] if key else nullcontext():
        if key and (earlier := _earlier_reply(service, caller, key, asked)):
            return json_reply(earlier)
        with service.work(caller, f"{route.method} {request.rel_url.raw_path}") as work:
            result = route.handler(work, **arguments)
            if isinstance(result, Download):
                return _download(result)
            body = adapter(route.gives).dump_json(result)
            if key:
                work.write().add(
                    Reply(
                        token=caller.token,
                        key=key,
                        request=asked,
                        content=body,
                        received_at=work.now,
                    )
                )
    return json_reply(body)


def _arguments(route: Route, request: web.Request, content: bytes) -> dict[str, Any]:
    query = validated("query", route.query.model_validate, dict(request.query))
    arguments = {
        name: validated(name, adapter(kind).validate_python, request.match_info[name])
        for name, kind in route.path_parameters.items()
    }
    if "query" in route.takes:
        arguments["query"] = query
    if "body" in route.takes:
        arguments["body"] = validated("body", adapter(route.takes["body"]).validate_json, content)
    if isinstance(query, FileOptions):
        arguments["file"] = Source(query.name, content, query.conventions)
    return arguments


def _earlier_reply(service: Service, caller: Caller, key: str, asked: str) -> bytes | None:
    with service.database.reading() as session:
        earlier = session.get(Reply, (caller.token, key))
    if earlier and earlier.request != asked:
        raise ConflictError("this idempotency key was used for another request")
    return earlier.content if earlier else None


def _download(result: Download) -> web.Response:
    headers = {"Content-Type": result.media_type}
    if result.filename:
        headers["Content-Disposition"] = f'attachment; filename="{result.filename}"'
    return web.Response(body=result.content, headers=headers)
