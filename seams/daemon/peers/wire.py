"""All that peers say to each other: flows, prices and costs of relief, and never a unit's offer.

A list has an entry for each flowgate that the convener named. Flows are changes from metered.
"""

from typing import Annotated, Literal

from pydantic import AwareDatetime, Field

from seams.daemon.api.routing import Instant, Strict, Text
from seams.markets.m2m.agreement import Agreement, CoordinationResult
from seams.markets.m2m.events import M2MEvent
from seams.markets.rules import Coordination

Mw = Annotated[float, Field(ge=-1e7, le=1e7)]
Price = Annotated[float, Field(ge=0, le=1e7)]


class WirePosition(Strict):
    cost: float = Field(ge=-1e13, le=1e13)  # $/h above its cost in merit order
    moved_mw: list[Mw]
    price: list[Price]


class Monitored(Strict):
    limit_mw: Mw
    outside_mw: Mw  # the flow if none of the markets present moved
    entitlements_mw: dict[Text, tuple[Mw, Mw]]  # and approved MW, of each neighbour that it asks
    owed_mw: dict[Text, Mw]  # under a TLR


class Shared(Strict):
    protocol: Coordination
    market_flow_mw: Mw


class Opening(Strict):
    monitored: dict[Text, Monitored]
    shared: dict[Text, Shared]
    decisions: list[M2MEvent]


class Open(Strict):
    step: Literal["open"] = "open"
    start: Instant
    end: Instant
    markets: list[Text]
    flowgates: list[Text]


class Redispatch(Strict):
    """Keep within these flows, at a cost of up to these prices."""

    step: Literal["redispatch"] = "redispatch"
    room_mw: list[Mw | None]
    cost: list[Price]


class Respond(Strict):
    """What would you do at each of these sets of prices?"""

    step: Literal["respond"] = "respond"
    room_mw: list[Mw | None]
    prices: list[dict[int, Price]] = Field(max_length=100)


class Commit(Strict):
    step: Literal["commit"] = "commit"
    agreement: Agreement
    decisions: list[M2MEvent]


class Call(Strict):
    session: Text
    sequence: int = Field(ge=1, lt=2**31)
    content: Annotated[Open | Redispatch | Respond | Commit, Field(discriminator="step")]


class Answer(Strict):
    session: Text
    sequence: int
    positions: list[WirePosition] = Field(default_factory=list)
    opening: Opening | None = None


class Record(Strict):
    """What a convener saw every market commit to. With no rows, that none did."""

    sequence: int = Field(ge=1, lt=2**31)
    start: AwareDatetime
    end: AwareDatetime
    coordination: list[CoordinationResult]
