"""Signs a browser in and out, by a cookie that holds its token."""

import asyncio

from aiohttp import web

from seams.daemon.http.admission import COOKIE, Authenticator
from seams.daemon.http.routing import EVERYONE


def sign_in_routes(authenticator: Authenticator) -> web.RouteTableDef:
    table = web.RouteTableDef()

    @table.get("/sign-in", allow_head=False)
    async def sign_in_by_link(request: web.Request) -> web.Response:
        secret = request.query.get("token", "")
        await asyncio.to_thread(authenticator.caller, secret)
        redirect = web.Response(status=303, headers={"Location": "/"})
        return authenticator.sign_in(request, redirect, secret)

    @table.post("/sign-in")
    async def sign_in_by_header(request: web.Request) -> web.Response:
        """This keeps the token out of the browser's history and a proxy's log."""
        secret = request.headers.get("Authorization", "").partition(" ")[2].strip()
        caller = await asyncio.to_thread(authenticator.caller, secret)
        return authenticator.sign_in(request, web.json_response({"role": caller.role}), secret)

    @table.post("/sign-out")
    async def sign_out(request: web.Request) -> web.Response:
        await asyncio.to_thread(authenticator.admit, request, EVERYONE)
        response = web.json_response({})
        response.del_cookie(COOKIE)
        return response

    return table
