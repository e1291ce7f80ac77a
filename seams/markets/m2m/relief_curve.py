"""M2M by relief curves: markets say what relief costs, and capacity is shared at least total cost.

Each exchange announces a price for every shared flowgate. A market answers with points on its
relief curve, at prices around the announced ones. A point gives flows and a cost, and reveals no
unit's offer. Any blend of a market's points can be dispatched, so a small LP picks the cheapest
blend that fits the limits, and its duals are the next prices. This is Dantzig-Wolfe decomposition.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Flags, Floats
from seams.markets.dispatch.local_control import (
    CoordinatingMarket,
    DispatchSummary,
    Interconnection,
)
from seams.markets.dispatch.problem import TOLERANCE_MW
from seams.markets.m2m.blend import Blend, BlendProgram, ReliefPoint
from seams.markets.rules import Coordination, DispatchRules

PRICE_MULTIPLES = (0.5, 0.8, 1.25, 2.0)  # of the announced price, tried in the first exchange
NEGLIGIBLE_SAVING = 1e-4  # $/h
_MOST_VARIED = 6  # the number of flowgates whose prices are varied one at a time in an exchange
_NO_EXPORTS = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Participant:
    """A market that takes part in the exchanges, with its dispatch and limits when they began."""

    market: CoordinatingMarket
    priced: Flags  # the shared flowgates that it monitors or has agreed to coordinate on
    start: DispatchSummary
    flow_limit_mw: Floats  # infinite on the priced flowgates

    @classmethod
    def of(
        cls,
        interconnection: Interconnection,
        market: CoordinatingMarket,
        priced: Flags,
        flow_mw: Floats,
    ) -> "Participant":
        """Record a market as it is dispatched now. `flow_mw` is each flowgate's total flow."""
        limit_mw = np.where(priced, np.inf, interconnection.flow_limit_mw(market, flow_mw))
        return cls(market, priced, start=market.dispatch, flow_limit_mw=limit_mw)

    def relief_point(
        self, position: DispatchSummary, rules: DispatchRules, export_mw: Floats = _NO_EXPORTS
    ) -> ReliefPoint:
        """Return one of the market's dispatches as changes from the one that it started with.

        The cost includes overloads of the market's own limits. The blend counts those of the
        shared flowgates.
        """
        limit_mw = np.minimum(self.flow_limit_mw, self.market.tlr_flow_limit_mw)
        loading_mw = np.array([position.loading_mw, self.start.loading_mw])
        overload_mw = np.maximum(loading_mw - limit_mw, 0.0)
        overload_cost, start_overload_cost = rules.overload_cost(overload_mw).sum(axis=1)
        return ReliefPoint(
            cost=position.cost - self.start.cost + float(overload_cost - start_overload_cost),
            flow_change_mw=(position.loading_mw - self.start.loading_mw) * self.priced,
            export_mw=export_mw,
        )


def coordinate_by_relief_curves(interconnection: Interconnection) -> None:
    """Redispatch the markets that use this protocol. They must be under local control already."""
    agreed = {
        market.name: interconnection.shared_flowgates(market.name, Coordination.RELIEF_CURVE)
        for market in interconnection.markets
    }
    shared = np.zeros(len(interconnection.limit_mw), dtype=bool)
    for flowgates in agreed.values():
        shared |= flowgates
    price = interconnection.shadow_price() * shared
    if not price.any():
        return

    flow_mw = interconnection.flow_mw()
    participants = []
    for market in interconnection.markets:
        priced = shared & (market.monitors | agreed[market.name])
        if priced.any():
            participants.append(Participant.of(interconnection, market, priced, flow_mw))

    blend = _find_cheapest_blend(interconnection, participants, shared, price)
    _dispatch_to_blend(interconnection, participants, blend)
    _adopt_prices(interconnection, participants, blend)


def _find_cheapest_blend(
    interconnection: Interconnection,
    participants: Sequence[Participant],
    shared: Flags,
    price: Floats,
) -> Blend:
    """Exchange prices and points until no market can lower the cost, or the exchanges run out."""
    rules = interconnection.rules
    program = BlendProgram(interconnection, shared, len(participants))
    for index, participant in enumerate(participants):
        # With these points local control is always a possible blend, so M2M never costs more.
        program.add(index, [participant.relief_point(participant.start, rules)])

    blend = None
    last_announced: dict[int, bytes] = {}
    for exchange in range(rules.exchanges):
        saving = 0.0
        for index, participant in enumerate(participants):
            announced = price * participant.priced
            fingerprint = announced.round(6).tobytes()
            if last_announced.get(index) == fingerprint:
                continue  # the market would only repeat its answer
            last_announced[index] = fingerprint
            prices = [announced, *trial_prices(announced, exchange)]
            answers = participant.market.respond(participant.flow_limit_mw, prices)
            points = [participant.relief_point(answer, rules) for answer in answers]
            program.add(index, points)
            if blend is not None:
                saving += blend.saving(index, points[0])
        if blend is not None and saving < NEGLIGIBLE_SAVING:
            break
        blend = program.solve()
        price = blend.shadow_price
    assert blend is not None  # the first exchange always makes one
    return blend


def trial_prices(price: Floats, exchange: int) -> Iterator[Floats]:
    """Yield flowgate prices around the announced ones, closer to them in each later exchange."""
    priced = np.flatnonzero(price)
    if not len(priced):
        return
    if exchange == 0:
        yield price * 0.0
    # Each exchange takes the next few flowgates, starting with the highest priced.
    highest_first = priced[np.argsort(-price[priced])]
    varied = np.roll(highest_first, -exchange * _MOST_VARIED)[:_MOST_VARIED]
    for multiple in np.power(PRICE_MULTIPLES, 0.75**exchange):
        yield price * multiple
        if len(priced) > 1:
            for column in varied:
                trial = price.copy()
                trial[column] *= multiple
                yield trial


def _dispatch_to_blend(
    interconnection: Interconnection, participants: Sequence[Participant], blend: Blend
) -> None:
    """Limit each non-monitoring market to its flow in the blend, plus a share of any headroom.

    The monitoring market may use whatever capacity the others leave.
    """
    headroom_mw = np.maximum(
        interconnection.limit_mw - interconnection.flow_mw() - sum(blend.flow_change_mw), 0.0
    )
    users = sum(participant.priced.astype(int) for participant in participants)
    share_mw = headroom_mw / np.maximum(users, 1)
    full_cost = np.full(len(share_mw), interconnection.rules.shortage_cost)
    for participant, change_mw in zip(participants, blend.flow_change_mw, strict=True):
        interconnection.request_relief(
            participant.market.name,
            flowgates=participant.priced,
            flow_limit_mw=participant.start.loading_mw + change_mw + share_mw,
            price=full_cost,
        )
    interconnection.run_local_control()


def _adopt_prices(
    interconnection: Interconnection, participants: Sequence[Participant], blend: Blend
) -> None:
    """Give every market the blend's prices, or the monitor's where higher on an overload."""
    flow_mw = interconnection.flow_mw()
    overloaded = flow_mw > interconnection.limit_mw + 100 * TOLERANCE_MW
    higher_price = np.maximum(interconnection.shadow_price(), blend.shadow_price)
    price = np.where(overloaded, higher_price, blend.shadow_price)
    for participant in participants:
        market = participant.market
        limit_mw = np.where(
            participant.priced, np.inf, interconnection.flow_limit_mw(market, flow_mw)
        )
        market.adopt_prices(limit_mw, price * participant.priced)
