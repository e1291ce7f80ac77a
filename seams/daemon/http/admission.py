"""What a request must pass before any work is done for it: a token, a role, a rate and a size."""

import asyncio
import io
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import Gauge

from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import ForbiddenError
from seams.schemas.roles import Role
from seams.store import tokens

COOKIE = "seams_token"
_DRAIN_SECONDS = 60
_SILENCE_SECONDS = 10
_LEAST_BYTES_A_SECOND = 10_000
_CHECK_SECONDS = 1


class Authenticator:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._known: dict[str, Caller] = {}  # by the hash of each token, as it was last found
        self._allowances: dict[int, tuple[float, float]] = {}  # requests left, and as of when

    def caller(self, secret: str) -> Caller:
        """Look the token up in the database each time, so that a revoked one stops at once."""
        with self._daemon.database.reading() as session:
            token = tokens.find(session, secret) if secret else None
        if token is None:
            self._known.pop(tokens.hash_of(secret), None)
            advice = "send `Authorization: Bearer TOKEN`; `seams token create` makes one"
            raise web.HTTPUnauthorized(text=f"no valid token; {advice}")
        self._known[token.sha256] = caller = _caller_of(token)
        return caller

    def learn_tokens(self) -> None:
        with self._daemon.database.reading() as session:
            self._known = {token.sha256: _caller_of(token) for token in tokens.holders(session)}

    def last_known(self, request: web.Request) -> Caller | None:
        """Who the request's token stood for when it was last looked up. It may be revoked since."""
        return self._known.get(tokens.hash_of(_secret_of(request)))

    def admit(self, request: web.Request, roles: Collection[Role]) -> Caller:
        caller = self.caller(_secret_of(request))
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


def _caller_of(token: tokens.Holder) -> Caller:
    return Caller(Role(token.role), token.organisation, token.id, token.label)


def _secret_of(request: web.Request) -> str:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        secret = request.cookies.get(COOKIE, "")
        # A browser adds the cookie to any site's request, but only ours can add a header.
        if secret and request.method != "GET" and "X-Seams-Console" not in request.headers:
            raise ForbiddenError("a write by cookie needs the X-Seams-Console header")
    return secret.strip()


class Traffic:
    """Counts the requests under way, so that the daemon can let them finish before it stops."""

    def __init__(self, gauge: Gauge) -> None:
        self.draining = False
        self._open = 0
        gauge.set_function(lambda: self._open)

    def check_not_draining(self) -> None:
        if self.draining:
            raise web.HTTPServiceUnavailable(text="the daemon is stopping")

    @contextmanager
    def under_way(self) -> Iterator[None]:
        self.check_not_draining()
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


async def read_body(request: web.Request, largest_bytes: int, traffic: Traffic) -> bytes:
    """A stated length past the limit is refused before any of the body is read."""

    def check(size: int) -> None:
        if size > largest_bytes:
            text = f"the body is larger than this route's limit of {largest_bytes // 2**20} MiB"
            raise web.HTTPRequestEntityTooLarge(largest_bytes, size, text=text)

    check(request.content_length or 0)
    body = io.BytesIO()
    began = last_heard = time.monotonic()
    while not request.content.at_eof():
        now = time.monotonic()
        is_too_slow = now - began > _SILENCE_SECONDS + body.tell() / _LEAST_BYTES_A_SECOND
        if is_too_slow or now - last_heard > _SILENCE_SECONDS:
            raise web.HTTPRequestTimeout(text="the body has stalled, or is coming too slowly")
        try:
            async with asyncio.timeout(_CHECK_SECONDS):
                body.write(await request.content.readany())
        except TimeoutError:
            traffic.check_not_draining()
        except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
            raise web.HTTPBadRequest(
                text="the body is cut short, or its encoding is corrupt"
            ) from None
        else:
            last_heard = time.monotonic()
            check(body.tell())
            if not request.content.at_eof() and now - began > _CHECK_SECONDS:
                traffic.check_not_draining()
    return body.getvalue()
