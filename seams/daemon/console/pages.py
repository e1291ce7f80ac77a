"""Serves the console's files. They hold no data: a page asks the API, as its own user."""

import asyncio
from pathlib import Path

from aiohttp import web

from seams.daemon.http.admission import COOKIE, Authenticator

_FOLDER = Path(__file__).parent / "static"
# Not from `mimetypes`, whose answer for a script depends on the machine.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'none'; base-uri 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)


def page_routes(authenticator: Authenticator) -> web.RouteTableDef:
    table = web.RouteTableDef()
    files = {path.name: path for path in _FOLDER.iterdir() if path.suffix in _TYPES}

    def reply(name: str) -> web.Response:
        if name not in files:
            raise web.HTTPNotFound(text="the console has no such file")
        return web.Response(
            body=files[name].read_bytes(),
            content_type=_TYPES[files[name].suffix],
            charset="utf-8",
            headers={"Content-Security-Policy": _POLICY},
        )

    @table.get("/", allow_head=False)
    async def home(request: web.Request) -> web.Response:
        try:
            await asyncio.to_thread(authenticator.caller, request.cookies.get(COOKIE, ""))
        except web.HTTPUnauthorized:
            return reply("sign-in.html")
        return reply("index.html")

    @table.get("/console/{asset}", allow_head=False)
    async def asset(request: web.Request) -> web.Response:
        return reply(request.match_info["asset"])

    return table
