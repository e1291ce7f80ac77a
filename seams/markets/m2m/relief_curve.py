"""M2M by relief curves: markets say what relief costs, and capacity is shared at least total cost.

Each exchange announces a price for every shared flowgate. A market answers with points of its
cost of relief at prices around those: for each, its flows and its cost, and no unit's offer.
Any blend of a market's points can be dispatched, so a small LP picks the cheapest blend that
fits the limits, and its duals are the next prices. This is Dantzig-Wolfe decomposition.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Flags, Floats, sum_by
from seams.markets.dispatch.local_control import Interconnection, Party, Position
from seams.markets.dispatch.market import Market
from seams.markets.dispatch.sced import TOLERANCE_MW
from seams.markets.m2m.blend import Blend, Blender
from seams.markets.rules import Coordination

_SPREADS = (0.5, 0.8, 1.25, 2.0)
_MOST_VARIED = 6  # flowgates whose price a market varies one at a time, dearest first
_NO_SAVING = 1e-4  # $/h
_INTERCHANGE_EXCHANGES = 40


@dataclass(frozen=True, eq=False)
class _Side:
    """A party to the exchange, as it stood when the exchange began."""

    market: Party
    priced: Flags  # the shared flowgates that it monitors or has agreed to
    start: Position
    room_mw: Floats  # on its other flowgates

    def point(self, position: Position, seam: Interconnection) -> tuple[float, Floats]:
        """Cost and flows, as changes. The blend itself counts overloads of shared flowgates."""
        room_mw = np.minimum(self.room_mw, self.market.owed_room_mw)
        over_mw = np.maximum(np.array([position.loading_mw, self.start.loading_mw]) - room_mw, 0.0)
        now, before = seam.rules.overload_cost(over_mw).sum(axis=1)
        moved_mw = (position.loading_mw - self.start.loading_mw) * self.priced
        return position.cost - self.start.cost + float(now - before), moved_mw


def _sides(seam: Interconnection, shared: Flags, agreed: dict[str, Flags]) -> list[_Side]:
    flow_mw = seam.flow_mw()
    return [
        _Side(
            market, priced, market.dispatch, np.where(priced, np.inf, seam.room_mw(market, flow_mw))
        )
        for market in seam.markets
        if (priced := shared & (market.monitors | agreed[market.name])).any()
    ]


def coordinate_by_relief_curves(seam: Interconnection) -> None:
    """Starts from local control."""
    agreed = {each.name: seam.shares(each.name, Coordination.RELIEF_CURVE) for each in seam.markets}
    shared = np.any([np.zeros(len(seam.limit_mw), dtype=bool), *agreed.values()], axis=0)
    price = seam.shadow_price() * shared
    if not price.any():
        return
    sides = _sides(seam, shared, agreed)
    blender, blend = Blender(seam, shared, len(sides)), None
    for at, side in enumerate(sides):
        # Local control is always a blend, so M2M never costs more than that.
        blender.add(at, [side.point(side.start, seam)], None)
    asked: dict[int, bytes] = {}
    for exchange in range(seam.rules.exchanges):
        saving = 0.0
        for at, side in enumerate(sides):
            own = price * side.priced
            if asked.get(at) == (key := own.round(6).tobytes()):
                continue  # it would only say the same again
            asked[at] = key
            answers = side.market.respond(side.room_mw, [own, *_around(own, exchange)])
            saving += blender.add(at, [side.point(each, seam) for each in answers], blend)
        if blend and saving < _NO_SAVING:
            break
        blend = blender.cheapest()
        price = blend.price
    assert blend is not None  # the first exchange always makes one
    _share_out(seam, sides, blend)


def _around(price: Floats, exchange: int) -> Iterator[Floats]:
    """Wide of the announced prices at first, then ever closer."""
    priced = np.flatnonzero(price)
    if exchange == 0 and len(priced):
        yield price * 0.0
    varied = np.roll(priced[np.argsort(-price[priced])], -exchange * _MOST_VARIED)[:_MOST_VARIED]
    for spread in np.power(_SPREADS, 0.75**exchange) if len(priced) else ():
        yield price * spread
        for column in varied if len(priced) > 1 else ():
            one = price.copy()
            one[column] *= spread
            yield one


def _share_out(seam: Interconnection, sides: Sequence[_Side], blend: Blend) -> None:
    """A neighbour keeps to its share of a flowgate that is full. The monitor takes what is left."""
    spare_mw = np.maximum(seam.limit_mw - seam.flow_mw() - sum(blend.moved_mw), 0.0)
    spare_mw /= np.maximum(sum(side.priced.astype(int) for side in sides), 1)
    firm = np.full(len(spare_mw), seam.rules.shortage_cost)
    for side, moved_mw in zip(sides, blend.moved_mw, strict=True):
        seam.ask(side.market.name, side.priced, side.start.loading_mw + moved_mw + spare_mw, firm)
    seam.control()

    flow_mw = seam.flow_mw()
    overloaded = flow_mw > seam.limit_mw + 100 * TOLERANCE_MW
    price = np.where(overloaded, np.maximum(seam.shadow_price(), blend.price), blend.price)
    for side in sides:
        room_mw = np.where(side.priced, np.inf, seam.room_mw(side.market, flow_mw))
        side.market.adopt(room_mw, price * side.priced)


def optimise_interchange(seam: Interconnection, markets: Sequence[Market]) -> None:
    """Move each market's generation to where trade is cheapest, within every flowgate."""
    shared = np.isfinite(seam.limit_mw)
    island = np.concatenate([market.island_of_balance for market in markets])
    islands, flow_mw = int(island.max()) + 1, seam.flow_mw()
    energy_price = sum_by(
        island, np.concatenate([each.dispatch.energy_price for each in markets]), islands
    )
    energy_price /= np.maximum(np.bincount(island), 1)
    sides = [
        _Side(each, shared, each.dispatch, np.where(shared, np.inf, seam.room_mw(each, flow_mw)))
        for each in markets
    ]
    blender, blend, price = (
        Blender(seam, shared, len(sides), islands),
        None,
        seam.shadow_price() * shared,
    )
    for at, side in enumerate(sides):
        blender.add(at, [side.point(side.start, seam)], None)
    for exchange in range(_INTERCHANGE_EXCHANGES):
        saving = 0.0
        for at, (market, side) in enumerate(zip(markets, sides, strict=True)):
            own = energy_price[market.island_of_balance]
            answers = market.respond(side.room_mw, [price, *_around(price, exchange)], own)
            for spread in np.power(_SPREADS, 0.5 * 0.75**exchange):
                answers += market.respond(side.room_mw, [price], own * spread)
            exports_mw = [
                sum_by(market.island_of_balance, -each.unserved_mw, islands) for each in answers
            ]
            saving += blender.add(
                at, [side.point(each, seam) for each in answers], blend, exports_mw
            )
        if blend and saving < _NO_SAVING:
            break
        blend = blender.cheapest()
        price, energy_price = blend.price, blend.energy_price
    assert blend is not None  # the first exchange always makes one
    for market, export_mw in zip(markets, blend.export_mw, strict=True):
        market.generation_mw = market.generation_mw + export_mw[market.island_of_balance]
    seam.control()
