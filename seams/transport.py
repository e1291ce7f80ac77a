"""Every outgoing call, by the client, a peer or a feed: time-outs, retries and limits."""

import ipaddress
import ssl
import time
import urllib.parse
from collections.abc import Mapping
from dataclasses import dataclass, field

import urllib3

_CHUNK_BYTES = 2**20


class NoAnswerError(Exception):
    """The daemon could not be reached, or its reply was too slow or too large."""


class _ReplyTooLargeError(NoAnswerError):
    """Asking again would bring the same reply."""


@dataclass(frozen=True)
class CallPolicy:
    silence_seconds: float  # the longest wait to connect, or for the next bytes of a reply
    attempt_seconds: float  # the longest that a reply may take to arrive in full
    largest_reply_bytes: int
    least_attempts: int = 1
    retry_seconds: float = 0.0  # after those attempts, go on trying until this long has passed
    pause_seconds: float = 0.0  # between attempts
    retried_statuses: tuple[int, ...] = ()
    uses_proxy: bool = False  # the environment's HTTPS proxy; never for a loopback address


@dataclass(frozen=True)
class HttpReply:
    status: int
    reason: str
    content: bytes
    headers: Mapping[str, str] = field(default_factory=dict)  # by names in lower case


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def check_url(url: str) -> None:
    """Raise ValueError unless a token sent to this URL is safe from being read on the way."""
    parts = urllib.parse.urlsplit(url)
    is_local = parts.scheme == "http" and is_loopback(parts.hostname or "")
    if parts.scheme != "https" and not is_local:
        raise ValueError("the URL must be https://, or http:// on loopback")


class Transport:
    """Calls one daemon's API. It follows no redirect, which would take the token elsewhere."""

    def __init__(self, url: str, policy: CallPolicy, ca_file: str | None = None) -> None:
        check_url(url)
        self._url = url
        self._policy = policy
        parts = urllib.parse.urlsplit(url)
        self._prefix = f"{parts.path.rstrip('/')}/v1"
        self._tls = ssl.create_default_context(cafile=ca_file) if parts.scheme == "https" else None
        self._proxy = _proxy_for(parts) if policy.uses_proxy else None

    def send(
        self,
        method: str,
        path: str,
        *,
        token: str,
        body: bytes | None = None,
        query: Mapping[str, object] | None = None,
        idempotency_key: str | None = None,
    ) -> HttpReply:
        """Send a request until it is answered or the policy gives up. It must be safe to repeat."""
        target = f"{self._prefix}{path}?{urllib.parse.urlencode(query or {})}"
        headers = {"Authorization": f"Bearer {token}", "Connection": "close"}
        if idempotency_key:
            headers["Idempotency-Key"] = idempotency_key
        policy = self._policy
        give_up_at = time.monotonic() + policy.retry_seconds
        attempts = 0

        def may_retry() -> bool:
            return attempts < policy.least_attempts or time.monotonic() < give_up_at

        while True:
            attempts += 1
            try:
                reply = self.exchange(method, target, headers, body)
            except NoAnswerError as error:
                if isinstance(error, _ReplyTooLargeError) or not may_retry():
                    raise
            else:
                if reply.status not in policy.retried_statuses or not may_retry():
                    return reply
            time.sleep(policy.pause_seconds)

    def exchange(
        self, method: str, target: str, headers: Mapping[str, str], body: bytes | None
    ) -> HttpReply:
        """Make one attempt at any path of the same server."""
        deadline = time.monotonic() + self._policy.attempt_seconds
        try:
            with self._pools() as pools, pools.connection_from_url(self._url) as pool:
                response = pool.urlopen(
                    method,
                    target,
                    body,
                    headers,
                    retries=False,
                    redirect=False,
                    timeout=self._policy.silence_seconds,
                    preload_content=False,
                    decode_content=False,
                )
                with response:
                    content = self._read(response, deadline)
                named = {name.lower(): value for name, value in response.headers.items()}
                return HttpReply(response.status, response.reason or "", content, named)
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise NoAnswerError(str(error.__cause__ or error.__context__ or error)) from None

    def _pools(self) -> urllib3.PoolManager:
        if self._proxy is None:
            return urllib3.PoolManager(ssl_context=self._tls)
        credentials = urllib3.util.parse_url(self._proxy).auth
        headers = urllib3.make_headers(
            proxy_basic_auth=credentials and urllib.parse.unquote(credentials)
        )
        return urllib3.ProxyManager(self._proxy, proxy_headers=headers, ssl_context=self._tls)

    def _read(self, response: urllib3.BaseHTTPResponse, deadline: float) -> bytes:
        """A reply that trickles in, or that never ends, counts as no reply."""
        chunks = []
        size = 0
        while chunk := response.read1(_CHUNK_BYTES):
            chunks.append(chunk)
            size += len(chunk)
            if size > self._policy.largest_reply_bytes:
                limit = self._policy.largest_reply_bytes
                raise _ReplyTooLargeError(f"its reply is larger than {limit:,} bytes")
            if time.monotonic() > deadline:
                raise NoAnswerError("its reply took too long")
        return b"".join(chunks)


def _proxy_for(url: urllib.parse.SplitResult) -> str | None:
    if is_loopback(url.hostname or ""):
        return None
    from urllib.request import getproxies, proxy_bypass  # slow to import, and seldom needed

    proxy = getproxies().get("https")
    if not proxy or proxy_bypass(url.netloc):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"
