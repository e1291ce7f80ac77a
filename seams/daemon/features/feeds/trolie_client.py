"""Fetches limits snapshots from one TROLIE server, with OAuth2 client credentials."""

import base64
import json
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from email.utils import parsedate_to_datetime
from urllib.parse import quote_plus, urlencode, urlsplit

from seams.config import Trolie
from seams.formats.limits import LARGEST_MODEL_BYTES
from seams.formats.source import read_bytes
from seams.transport import CallPolicy, HttpReply, NoAnswerError, Transport

# The path of each snapshot, and its media type in each form.
SNAPSHOTS = {
    "real-time": (
        "/limits/realtime-snapshot",
        {
            "plain": "realtime-limits-snapshot",
            "detailed": "realtime-limits-detailed-snapshot",
            "slim": "realtime-limits-snapshot-slim",
        },
    ),
    "forecast": (
        "/limits/forecast-snapshot",
        {
            "plain": "forecast-limits-snapshot",
            "detailed": "forecast-limits-detailed-snapshot",
            "slim": "forecast-limits-slim-snapshot",
        },
    ),
}
_POLICY = CallPolicy(
    silence_seconds=20,
    attempt_seconds=120,
    largest_reply_bytes=LARGEST_MODEL_BYTES,
    uses_proxy=True,
)
_HEADER_TEXT = re.compile(r"[ -~]{1,8000}")
_LIMIT_TYPE = re.compile(r'limit-type="?([\w-]+)')
_RENEWED_EARLY = timedelta(seconds=30)
_USUAL_TOKEN_SECONDS = 300
_USUAL_DELAY = timedelta(minutes=1)
_LONGEST_DELAY = timedelta(hours=1)


class FeedError(Exception):
    """The server gave no snapshot."""


class RateLimitedError(FeedError):
    def __init__(self, until: datetime) -> None:
        super().__init__("it is limiting the rate of requests")
        self.until = until


@dataclass(frozen=True)
class Fetched:
    content: bytes  # perhaps compressed
    etag: str | None
    limit_type: str | None


class TrolieClient:
    def __init__(self, server: Trolie) -> None:
        self._server = server
        self._token: tuple[str, datetime] | None = None  # with when to renew it

    def fetch(self, snapshot: str, etag: str | None, now: datetime) -> Fetched | None:
        """Returns None if the snapshot is still the one with this ETag. Raises FeedError."""
        server = self._server
        path, media_types = SNAPSHOTS[snapshot]
        url = server.url.rstrip("/") + path
        if server.monitoring_set:
            url += "?" + urlencode({"monitoring-set": server.monitoring_set})
        headers = {
            "Accept": f"application/vnd.trolie.{media_types[server.form]}.v1+json",
            "Accept-Encoding": "gzip",
            **({"If-None-Match": etag} if etag else {}),
        }
        reply = self._call("GET", url, headers | self._authorization(now), None, now)
        if reply.status == 401:  # a token can be revoked before it expires
            self._token = None
            reply = self._call("GET", url, headers | self._authorization(now), None, now)
        if reply.status == 304 and etag:
            return None
        if reply.status != 200:
            raise FeedError(f"it answered {reply.status} for its {snapshot} snapshot")
        new_etag = reply.headers.get("etag", "")
        limit_type = _LIMIT_TYPE.search(reply.headers.get("content-type", ""))
        return Fetched(
            content=reply.content,
            etag=new_etag if _HEADER_TEXT.fullmatch(new_etag) else None,
            limit_type=limit_type[1] if limit_type else None,
        )

    def _authorization(self, now: datetime) -> dict[str, str]:
        if self._token is None or now >= self._token[1]:
            self._token = self._new_token(now)
        return {"Authorization": f"Bearer {self._token[0]}"}

    def _new_token(self, now: datetime) -> tuple[str, datetime]:
        """The secret is read each time, so that it can be changed without a restart."""
        server = self._server
        secret = read_bytes(server.client_secret_file).strip()
        credentials = f"{quote_plus(server.client_id)}:{quote_plus(secret)}".encode()
        headers = {
            "Authorization": f"Basic {base64.b64encode(credentials).decode()}",
            "Content-Type": "application/x-www-form-urlencoded",
        }
        body = urlencode({"grant_type": "client_credentials", "scope": server.scope}).encode()
        reply = self._call("POST", server.token_url, headers, body, now)
        if reply.status != 200:
            raise FeedError(f"its token service answered {reply.status}")
        try:
            grant = json.loads(reply.content)
            token = grant["access_token"]
            lasts = timedelta(seconds=float(grant.get("expires_in", _USUAL_TOKEN_SECONDS)))
            if _HEADER_TEXT.fullmatch(token):
                return token, now + lasts - _RENEWED_EARLY
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            pass
        raise FeedError("its token service gave no usable token")

    def _call(
        self, method: str, url: str, headers: dict[str, str], body: bytes | None, now: datetime
    ) -> HttpReply:
        ca_file = str(self._server.ca_file) if self._server.ca_file else None
        target = urlsplit(url)._replace(scheme="", netloc="").geturl()
        try:
            reply = Transport(url, _POLICY, ca_file).exchange(method, target or "/", headers, body)
        except (NoAnswerError, OSError) as error:
            raise FeedError(f"it cannot be reached: {error}") from None
        if reply.status == 429:
            raise RateLimitedError(now + _delay(reply.headers.get("retry-after", ""), now))
        return reply


def _delay(retry_after: str, now: datetime) -> timedelta:
    """`Retry-After` is a number of seconds, or a date."""
    try:
        if retry_after.isdecimal():
            return min(timedelta(seconds=int(retry_after)), _LONGEST_DELAY)
        return min(parsedate_to_datetime(retry_after) - now, _LONGEST_DELAY)
    except (ValueError, TypeError, OverflowError):
        return _USUAL_DELAY
