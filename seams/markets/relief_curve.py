"""M2M by relief curves: markets say what relief costs, and capacity is shared at least total cost.

Each exchange announces a price for every shared flowgate. A market answers with points of its
cost of relief at prices around those: for each, its flows and its cost, and no unit's offer.
Any blend of a market's points can be dispatched, so a small LP picks the cheapest blend that
fits the limits, and its duals are the next prices. This is Dantzig-Wolfe decomposition.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from flowgates.arrays import Flags, Floats, sum_by
from seams.markets.control import Interconnection, Request
from seams.markets.market import Market
from seams.markets.sced import TOLERANCE_MW, Dispatch, DispatchError

_SPREADS = (0.5, 0.8, 1.25, 2.0)
_MOST_VARIED = 6  # flowgates whose price a market varies one at a time, dearest first
_NO_SAVING = 1e-4  # $/h
_INTERCHANGE_EXCHANGES = 40


@dataclass(frozen=True, eq=False)
class _Point:
    """Cost and flows are changes from the market's dispatch under local control."""

    cost: float
    flow_mw: Floats  # on the shared flowgates
    export_mw: Floats  # of each of its balances


@dataclass(frozen=True, eq=False)
class _Blend:
    price: Floats  # of each flowgate
    energy_price: Floats  # of each island
    flow_mw: Mapping[str, Floats]
    export_mw: Mapping[str, Floats]
    worth: Mapping[str, float]  # a new point helps if its cost at these prices is below this


class _Party:
    def __init__(self, seam: Interconnection, market: Market, priced: Flags, shared: Flags) -> None:
        self.market, self.priced, self._shared = market, priced, shared
        self.start = market.dispatch
        self.room_mw = np.where(shared, np.inf, seam.room_mw(market, seam.flow_mw()))
        self._energy_cost = seam.rules.energy_shortage_cost
        self._start_cost = self._cost(self.start, trading=False)
        self.points = [self._point(self.start, trading=False)]

    def answer(self, price: Floats, energy_price: Floats | None) -> _Point:
        own = None if energy_price is None else energy_price[self.market.island_of_balance]
        dispatch = self.market.respond(self.room_mw, price * self.priced, own)
        self.points.append(self._point(dispatch, trading=own is not None))
        return self.points[-1]

    def _cost(self, dispatch: Dispatch, *, trading: bool) -> float:
        unserved_mw = 0.0 if trading else float(np.abs(dispatch.unserved_mw).sum())
        return self.market.cost(dispatch, self.room_mw) + self._energy_cost * unserved_mw

    def _point(self, dispatch: Dispatch, *, trading: bool) -> _Point:
        moved_mw = (dispatch.loading_mw - self.start.loading_mw) * self.priced
        return _Point(
            self._cost(dispatch, trading=trading) - self._start_cost,
            moved_mw[self._shared],
            -dispatch.unserved_mw * trading,
        )


def coordinate_by_relief_curves(seam: Interconnection) -> None:
    """Starts from local control."""
    shared = np.zeros(len(seam.limit_mw), dtype=bool)
    for coordinated in seam.coordinates.values():
        shared |= coordinated & np.isfinite(seam.limit_mw)
    if not np.any(seam.shadow_price()[shared] > 0):
        return
    parties = [
        _Party(seam, market, priced, shared)
        for market in seam.markets
        if (priced := shared & (market.monitors | seam.coordinates[market.name])).any()
    ]
    blend = _negotiate(seam, parties, shared, seam.rules.exchanges, trading=False)

    # A neighbour keeps to its share of a flowgate that is full. The monitor takes what is left.
    flow_mw = seam.flow_mw() + sum(blend.flow_mw.values())
    spare_mw = np.maximum(seam.limit_mw - flow_mw, 0.0) / len(parties)
    firm = np.full(len(shared), seam.rules.shortage_cost)
    requests = {}
    for party in parties:
        share_mw = party.start.loading_mw + blend.flow_mw[party.market.name] + spare_mw
        requests[party.market.name] = Request(np.where(party.priced, share_mw, np.inf), firm)
    seam.control(requests)

    # At the edge of its share a market's own dual is not unique. The agreed price is the true one.
    flow_mw = seam.flow_mw()
    price = np.where(flow_mw > seam.limit_mw + 100 * TOLERANCE_MW, firm, blend.price)
    for party in parties:
        market, charged = party.market, price * party.priced
        answer = market.respond(np.where(shared, np.inf, seam.room_mw(market, flow_mw)), charged)
        market.dispatch = replace(
            market.dispatch,
            energy_price=answer.energy_price,
            shadow_price=answer.shadow_price + charged,
        )


def optimise_interchange(seam: Interconnection) -> None:
    """Move each market's generation to where trade is cheapest, within every flowgate."""
    shared = np.isfinite(seam.limit_mw)
    parties = [_Party(seam, market, shared, shared) for market in seam.markets]
    blend = _negotiate(seam, parties, shared, _INTERCHANGE_EXCHANGES, trading=True)
    for market in seam.markets:
        market.generation_mw = market.generation_mw + blend.export_mw[market.name]
    seam.control()


def _negotiate(
    seam: Interconnection, parties: list[_Party], shared: Flags, exchanges: int, *, trading: bool
) -> _Blend:
    price, energy_price = seam.shadow_price() * shared, _mean_energy_price(parties)
    blend = None
    for _ in range(exchanges):
        saving = 0.0 if blend else np.inf
        for party in parties:
            best = party.answer(price, energy_price if trading else None)
            if blend:
                sold = best.export_mw @ energy_price[party.market.island_of_balance]
                at_prices = best.cost + best.flow_mw @ price[shared] - sold
                saving += blend.worth[party.market.name] - float(at_prices)
        if saving < _NO_SAVING:
            break
        for party in parties:
            for varied in _around(price * party.priced):
                party.answer(varied, energy_price if trading else None)
            for spread in _SPREADS if trading else ():
                party.answer(price, energy_price * spread**0.25)
        blend = _cheapest_blend(seam, parties, shared, len(energy_price))
        price, energy_price = blend.price, blend.energy_price
    assert blend is not None  # the first exchange always makes one
    return blend


def _mean_energy_price(parties: list[_Party]) -> Floats:
    island = np.concatenate([party.market.island_of_balance for party in parties])
    price = np.concatenate([party.start.energy_price for party in parties])
    islands = int(island.max()) + 1
    return sum_by(island, price, islands) / np.maximum(np.bincount(island), 1)


def _around(price: Floats) -> Iterator[Floats]:
    priced = np.flatnonzero(price)
    for spread in _SPREADS if len(priced) else ():
        yield price * spread
        for column in priced[np.argsort(-price[priced])][: _MOST_VARIED * (len(priced) > 1)]:
            varied = price.copy()
            varied[column] *= spread
            yield varied


def _cheapest_blend(
    seam: Interconnection, parties: list[_Party], shared: Flags, islands: int
) -> _Blend:
    points = [(at, party, point) for at, party in enumerate(parties) for point in party.points]
    owner = np.array([at for at, _, _ in points])
    flows_mw = sparse.csr_array(np.array([point.flow_mw for _, _, point in points]).T)
    exports_mw = np.array(
        [
            sum_by(party.market.island_of_balance, each.export_mw, islands)
            for _, party, each in points
        ]
    ).T
    rows = flows_mw.shape[0]
    equalities = np.vstack([owner == np.arange(len(parties))[:, None], exports_mw])
    result = linprog(
        np.r_[[point.cost for _, _, point in points], np.full(rows, seam.rules.shortage_cost)],
        A_ub=sparse.hstack([flows_mw, -sparse.eye_array(rows)]),
        b_ub=(seam.limit_mw - seam.flow_mw())[shared],
        A_eq=sparse.hstack(
            [sparse.csr_array(equalities), sparse.csr_array((len(equalities), rows))]
        ),
        b_eq=np.r_[np.ones(len(parties)), np.zeros(islands)],
        method="highs-ds",
    )
    if not result.success:
        raise DispatchError(f"the relief curves have no cheapest blend: {result.message}")

    price = np.zeros(len(shared))
    price[shared] = np.where(result.ineqlin.marginals < -1e-7, -result.ineqlin.marginals, 0.0)
    flow_mw, export_mw, worth = {}, {}, {}
    for at, party in enumerate(parties):
        name, weight = party.market.name, result.x[: len(points)][owner == at]
        flow_mw[name] = np.zeros(len(shared))
        flow_mw[name][shared] = weight @ np.array([point.flow_mw for point in party.points])
        export_mw[name] = weight @ np.array([point.export_mw for point in party.points])
        worth[name] = float(result.eqlin.marginals[at])
    return _Blend(price, result.eqlin.marginals[len(parties) :], flow_mw, export_mw, worth)
