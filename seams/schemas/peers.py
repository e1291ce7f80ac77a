"""The M2M exchange between daemons: flows, prices and costs of relief, and never a unit's offer.

Each list has an entry for each flowgate that the convener named. A flow is a change from the
metered flow.
"""

from typing import Annotated, Literal

from pydantic import AwareDatetime, Field

from seams.markets.m2m.agreement import Agreement, CoordinationResult
from seams.markets.m2m.events import M2MEvent
from seams.markets.rules import Coordination
from seams.schemas.common import Instant, Mw, RequestModel, ShadowPrice, Text


class WirePosition(RequestModel):
    cost: float = Field(ge=-1e13, le=1e13)  # $/h above its cost in merit order
    moved_mw: list[Mw]
    price: list[ShadowPrice]


class Monitored(RequestModel):
    limit_mw: Mw
    outside_mw: Mw  # the flow if none of the markets present moved
    entitlements_mw: dict[Text, tuple[Mw, Mw]]  # and approved MW, of each neighbour that it asks
    owed_mw: dict[Text, Mw]  # under a TLR


class Shared(RequestModel):
    protocol: Coordination
    market_flow_mw: Mw


class Opening(RequestModel):
    monitored: dict[Text, Monitored]
    shared: dict[Text, Shared]
    decisions: list[M2MEvent]


class Open(RequestModel):
    step: Literal["open"] = "open"
    start: Instant
    end: Instant
    markets: list[Text]
    flowgates: list[Text]


class Redispatch(RequestModel):
    """Keep within these flows, at a cost of up to these prices."""

    step: Literal["redispatch"] = "redispatch"
    room_mw: list[Mw | None]  # the limit on the market's change of flow; null for no limit
    cost: list[ShadowPrice]


class Respond(RequestModel):
    """What would you do at each of these sets of prices?"""

    step: Literal["respond"] = "respond"
    room_mw: list[Mw | None]  # the limit on the market's change of flow; null for no limit
    prices: list[dict[int, ShadowPrice]] = Field(max_length=100)


class Commit(RequestModel):
    step: Literal["commit"] = "commit"
    agreement: Agreement
    decisions: list[M2MEvent]


class Call(RequestModel):
    session: Text
    sequence: int = Field(ge=1, lt=2**31)
    content: Annotated[Open | Redispatch | Respond | Commit, Field(discriminator="step")]


class Answer(RequestModel):
    session: Text
    sequence: int
    positions: list[WirePosition] = Field(default_factory=list)
    opening: Opening | None = None


class Record(RequestModel):
    """What a convener saw every market commit to. No rows means that no market coordinated."""

    sequence: int = Field(ge=1, lt=2**31)
    start: AwareDatetime
    end: AwareDatetime
    coordination: list[CoordinationResult]


class RecordQuery(RequestModel):
    after: int = Field(default=0, ge=0, lt=2**31)
