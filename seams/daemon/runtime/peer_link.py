"""Calls to another market's daemon."""

import json
from typing import TypeVar

from seams.config import Peer
from seams.store.codec import decode
from seams.transport import CallPolicy, NoAnswerError, Transport

Reply = TypeVar("Reply")

_LARGEST_REPLY_BYTES = 64 * 2**20


class PeerError(Exception):
    """A peer did not answer in time, refused a call, or sent something that cannot be right."""

    def __init__(self, market: str, cause: str) -> None:
        super().__init__(f"{market} {cause}")
        self.market = market


class PeerHealth:
    """How each peer answered when the last interval was convened."""

    def __init__(self) -> None:
        self.trouble: dict[str, str | None] = {}  # by market; none for a peer that answered


class PeerLink:
    def __init__(self, market: str, peer: Peer) -> None:
        self.market = market
        self._peer = peer
        self._policy = CallPolicy(
            silence_seconds=peer.timeout_seconds,
            attempt_seconds=peer.timeout_seconds,
            largest_reply_bytes=_LARGEST_REPLY_BYTES,
            least_attempts=2,
        )

    def call(
        self,
        reply_type: type[Reply],
        method: str,
        path: str,
        body: str | None = None,
        idempotency_key: str | None = None,
        **query: object,
    ) -> Reply:
        """A call may be repeated, so it must only read, or carry a sequence number or a key."""
        peer = self._peer
        try:
            # Both files are read for each call, so that they can be replaced without a restart.
            transport = Transport(peer.url, self._policy, str(peer.ca_file or "") or None)
            reply = transport.send(
                method,
                path,
                token=peer.token_file.read_text().strip(),
                body=body.encode() if body else None,
                query=query,
                idempotency_key=idempotency_key,
            )
        except (NoAnswerError, OSError) as error:
            raise PeerError(self.market, f"did not answer: {error}") from None
        try:
            if reply.status != 200:
                refusal = str(json.loads(reply.content)["error"])[:200]
                raise PeerError(self.market, f"refused: {refusal!r}")
            return decode(reply_type, reply.content)
        except (ValueError, KeyError, TypeError, RecursionError):
            raise PeerError(self.market, "answered with nonsense") from None
