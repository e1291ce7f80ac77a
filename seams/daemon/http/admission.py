"""What a request must pass before any work is done for it: a token, a role, a rate and a size."""

import asyncio
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from aiohttp import web
from prometheus_client import Gauge

from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import ForbiddenError
from seams.schemas.roles import Role
from seams.store import tokens

COOKIE = "seams_token"
_DRAIN_SECONDS = 60


class Authenticator:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._allowances: dict[int, tuple[float, float]] = {}  # requests left, and as of when

    def caller(self, secret: str) -> Caller:
        """Look the token up in the database each time, so that a revoked one stops at once."""
        with self._daemon.database.reading() as session:
            token = tokens.find(session, secret) if secret else None
        if token is None:
            advice = "send `Authorization: Bearer TOKEN`; `seams token create` makes one"
            raise web.HTTPUnauthorized(text=f"no valid token; {advice}")
        return Caller(Role(token.role), token.organisation, token.number, token.label)

    def admit(self, request: web.Request, roles: Collection[Role]) -> Caller:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            secret = request.cookies.get(COOKIE, "")
            # A browser adds the cookie to any site's request, but only ours can add a header.
            if secret and request.method != "GET" and "X-Seams-Console" not in request.headers:
                raise ForbiddenError("a write by cookie needs the X-Seams-Console header")
        caller = self.caller(secret.strip())
        if caller.role not in roles:
            raise ForbiddenError(f"this is for: {', '.join(roles)}")
        self._limit_rate(caller)
        return caller

    def sign_in(self, request: web.Request, response: web.Response, secret: str) -> web.Response:
        secure = request.secure or self._daemon.config.server.behind_tls_proxy
        response.set_cookie(COOKIE, secret, httponly=True, samesite="Strict", secure=secure)
        return response

    def _limit_rate(self, caller: Caller) -> None:
        rate = self._daemon.config.server.requests_per_second
        now = time.monotonic()
        left, then = self._allowances.get(caller.token, (rate, now))
        left = min(rate, left + (now - then) * rate)
        if left < 1:
            self._allowances[caller.token] = left, now
            raise web.HTTPTooManyRequests(text=f"a token may make {rate} requests a second")
        self._allowances[caller.token] = left - 1, now


class Traffic:
    """Counts the requests under way, so that the daemon can let them finish before it stops."""

    def __init__(self, gauge: Gauge) -> None:
        self.draining = False
        self._open = 0
        gauge.set_function(lambda: self._open)

    @contextmanager
    def under_way(self) -> Iterator[None]:
        if self.draining:
            raise web.HTTPServiceUnavailable(text="the daemon is stopping")
        self._open += 1
        try:
            yield
        finally:
            self._open -= 1

    async def drain(self) -> None:
        self.draining = True
        deadline = time.monotonic() + _DRAIN_SECONDS
        while self._open and time.monotonic() < deadline:
            await asyncio.sleep(0.02)


async def read_body(request: web.Request, largest_bytes: int) -> bytes:
    """A stated length past the limit is refused before any of the body is read."""

    def check(size: int) -> None:
        if size > largest_bytes:
            text = f"the body is larger than this route's limit of {largest_bytes // 2**20} MiB"
            raise web.HTTPRequestEntityTooLarge(largest_bytes, size, text=text)

    check(request.content_length or 0)
    chunks = []
    size = 0
    async for chunk in request.content.iter_any():
        chunks.append(chunk)
        size += len(chunk)
        check(size)
    return b"".join(chunks)
