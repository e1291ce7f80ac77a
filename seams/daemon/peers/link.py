"""Calls to another daemon, with a time-out and retries."""

import http.client
import json
import ssl
import time
from typing import Any, TypeVar
from urllib.parse import urlencode, urlsplit

from pydantic import ValidationError

from seams.config import Peer
from seams.store.codec import adapter

Reply = TypeVar("Reply")

_ATTEMPTS = 2
_LARGEST_REPLY = 64 * 2**20


class PeerError(Exception):
    """A peer was silent, slow or nonsensical."""

    def __init__(self, market: str, cause: str, status: int = 0) -> None:
        super().__init__(f"{market} {cause}")
        self.market, self.status = market, status


class Link:
    def __init__(self, market: str, peer: Peer) -> None:
        self.market, self._peer = market, peer

    def call(
        self,
        kind: type[Reply],
        method: str,
        path: str,
        body: str | None = None,
        key: str = "",
        **query: Any,
    ) -> Reply:
        """Every call is safe to repeat: it has a sequence number or a key, or it only reads."""
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                status, content = self._send(method, f"/v1{path}?{urlencode(query)}", body, key)
                break
            except (OSError, http.client.HTTPException) as error:
                if attempt == _ATTEMPTS:
                    raise PeerError(self.market, f"did not answer: {error}") from None
        try:
            if status != 200:
                raise PeerError(
                    self.market, f"refused: {str(json.loads(content)['error'])[:200]!r}", status
                )
            reply: Reply = adapter(kind).validate_json(content)  # type: ignore[arg-type]
        except (ValidationError, ValueError, KeyError, TypeError, RecursionError):
            raise PeerError(self.market, "answered with nonsense") from None
        return reply

    def _send(self, method: str, target: str, body: str | None, key: str) -> tuple[int, bytes]:
        peer, url = self._peer, urlsplit(self._peer.url)
        connection = http.client.HTTPConnection(url.netloc, timeout=peer.timeout_seconds)
        if url.scheme == "https":
            context = ssl.create_default_context(cafile=peer.ca_file)
            connection = http.client.HTTPSConnection(
                url.netloc, timeout=peer.timeout_seconds, context=context
            )
        headers = {"Authorization": f"Bearer {peer.token_file.read_text().strip()}"}
        deadline, chunks = time.monotonic() + peer.timeout_seconds, list[bytes]()
        try:
            connection.request(
                method,
                url.path.rstrip("/") + target,
                body and body.encode(),
                headers | ({"Idempotency-Key": key} if key else {}),
            )
            reply = connection.getresponse()
            # A reply that trickles in, or never ends, is as bad as none.
            while chunk := reply.read1(2**20):
                chunks.append(chunk)
                if time.monotonic() > deadline or sum(map(len, chunks)) > _LARGEST_REPLY:
                    raise TimeoutError("its reply took too long")
            return reply.status, b"".join(chunks)
        finally:
            connection.close()
