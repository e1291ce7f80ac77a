"""One session with an OPC UA server. This is the only module that needs the `opcua` extra."""

import re
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from datetime import UTC
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import uacrypto
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from cryptography import x509

from seams.config import OpcUa
from seams.daemon.features.feeds.samples import Sample
from seams.formats.grid.point_map import MappedPoint
from seams.formats.source import open_source

STATUS_CODES = frozenset(name for name, _ in ua.status_codes.code_to_name_doc.values())

_TIMEOUT_SECONDS = 10
_PUBLISH_MILLISECONDS = 500
_KEEP_ALIVE_PUBLISHES = 10  # a server with nothing to publish says so after this many turns
_MISSED_KEEP_ALIVES = 3
_NODES_AT_ONCE = 500  # servers limit the size of one request
_STATUS_CODE_BITS = 0xFFFF0000  # the rest are flags
_SEVERITIES = "Good", "Uncertain", "Bad", "Bad"


class Session:
    def __init__(self, client: Any, on_sample: Callable[[int, Sample], None]) -> None:
        self._client = client
        self._on_sample = on_sample
        self._subscription: Any = None
        self._has_ended = False
        self.refused_nodes: list[str] = []

    async def subscribe(self, points: Sequence[MappedPoint]) -> None:
        parameters = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=_PUBLISH_MILLISECONDS,
            RequestedLifetimeCount=100 * _KEEP_ALIVE_PUBLISHES,
            RequestedMaxKeepAliveCount=_KEEP_ALIVE_PUBLISHES,
            PublishingEnabled=True,
        )
        self._subscription = await self._client.create_subscription(parameters, self)
        namespaces = await self._client.get_namespace_array()
        requests = [_request(position, point, namespaces) for position, point in enumerate(points)]
        for first in range(0, len(points), _NODES_AT_ONCE):
            batch = slice(first, first + _NODES_AT_ONCE)
            results = await self._subscription.create_monitored_items(requests[batch])
            for point, result in zip(points[batch], results, strict=True):
                if isinstance(result, ua.StatusCode):
                    self.refused_nodes.append(f"{point.node} ({result.name})")

    async def check_alive(self) -> None:
        """Raise unless the server is running and still publishing."""
        state = await self._client.nodes.server_state.read_value()
        if state != ua.ServerState.Running:
            raise ConnectionError(f"its state is {ua.ServerState(state).name}")
        if self._has_ended or self._subscription.is_stale(_MISSED_KEEP_ALIVES):
            raise ConnectionError("it has stopped publishing")

    def datachange_notification(self, _node: Any, value: object, data: Any) -> None:
        """asyncua calls this and the next by name."""
        published = data.monitored_item.Value
        stamped_at = published.SourceTimestamp
        sample = Sample(
            value=value,
            code=_code_name(published.StatusCode.value if published.StatusCode else 0),
            stamped_at=stamped_at and stamped_at.replace(tzinfo=UTC),
        )
        self._on_sample(data.monitored_item.ClientHandle - 1, sample)

    def status_change_notification(self, _status: Any) -> None:
        self._has_ended = True


def _code_name(code: int) -> str:
    """A vendor's own code is named by its severity and its number."""
    known = ua.status_codes.code_to_name_doc.get(code & _STATUS_CODE_BITS)
    return str(known[0]) if known else f"{_SEVERITIES[code >> 30]} 0x{code:08X}"


def _request(position: int, point: MappedPoint, namespaces: list[str]) -> Any:
    node = point.node
    if by_uri := re.fullmatch(r"nsu=([^;]+);(.*)", node):
        # With an index past the last, the server refuses just this node.
        index = namespaces.index(by_uri[1]) if by_uri[1] in namespaces else len(namespaces)
        node = f"ns={index};{by_uri[2]}"
    parameters = ua.MonitoringParameters(
        ClientHandle=position + 1,
        SamplingInterval=_PUBLISH_MILLISECONDS,
        QueueSize=1,
        DiscardOldest=True,
    )
    if point.time == "source":
        parameters.Filter = ua.DataChangeFilter(Trigger=ua.DataChangeTrigger.StatusValueTimestamp)
    return ua.MonitoredItemCreateRequest(
        ItemToMonitor=ua.ReadValueId(_node_id(node), ua.AttributeIds.Value),
        MonitoringMode=ua.MonitoringMode.Reporting,
        RequestedParameters=parameters,
    )


def _node_id(node: str) -> Any:
    """A text identifier may itself hold a semicolon, which asyncua's own parser would cut at."""
    if as_text := re.fullmatch(r"(?:ns=(\d+);)?s=(.*)", node):
        return ua.StringNodeId(as_text[2], int(as_text[1] or 0))
    return ua.NodeId.from_string(node)


async def prepare_client(server: OpcUa) -> Any:
    """Read the certificates and the password, without connecting."""
    client = Client(server.url, timeout=_TIMEOUT_SECONDS, watchdog_intervall=_TIMEOUT_SECONDS)
    client.name = client.description = "Seams"
    client.application_uri = "urn:seams:client"
    client.session_timeout = 60_000  # so that sessions that were cut off do not pile up
    if server.user and server.password_file:
        client.set_user(server.user)
        client.set_password(open_source(server.password_file).text().strip())
    if server.certificate:
        # A server requires the application's URI to be the one in its certificate.
        certificate = await uacrypto.load_certificate(server.certificate)
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        uris = names.get_values_for_type(x509.UniformResourceIdentifier)
        client.application_uri = next(iter(uris), client.application_uri)
        await client.set_security(
            SecurityPolicyBasic256Sha256,
            server.certificate,
            server.key,
            server_certificate=str(server.server_certificate),
        )
    return client


@asynccontextmanager
async def subscribed(
    server: OpcUa, points: Sequence[MappedPoint], on_sample: Callable[[int, Sample], None]
) -> AsyncIterator[Session]:
    """`on_sample` is given a point's position in `points`, with each value that is published."""
    async with await prepare_client(server) as client:
        session = Session(client, on_sample)
        await session.subscribe(points)
        yield session
