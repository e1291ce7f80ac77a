"""Optimised interchange, a benchmark for studies: the markets trade energy at least total cost.

It extends the relief-curve exchanges by announcing an energy price for each island too.
"""

from collections.abc import Sequence

import numpy as np

from flowgates.arrays import Floats, sum_by
from seams.markets.dispatch.local_control import Interconnection
from seams.markets.dispatch.market import Dispatch, Market
from seams.markets.m2m.blend import Blend, BlendProgram
from seams.markets.m2m.relief_curve import (
    NEGLIGIBLE_SAVING,
    PRICE_MULTIPLES,
    Participant,
    trial_prices,
)

_MOST_EXCHANGES = 40


def optimise_interchange(interconnection: Interconnection, markets: Sequence[Market]) -> None:
    """Move generation between markets to minimise total cost, within every flowgate's limit."""
    blend = _find_cheapest_blend(interconnection, markets)
    for market, export_mw in zip(markets, blend.export_mw, strict=True):
        market.generation_mw = market.generation_mw + export_mw[market.island_of_balance]
    interconnection.run_local_control()


def _find_cheapest_blend(interconnection: Interconnection, markets: Sequence[Market]) -> Blend:
    rules = interconnection.rules
    shared = np.isfinite(interconnection.limit_mw)
    price = interconnection.shadow_price() * shared
    energy_price = _mean_energy_price(markets)
    islands = len(energy_price)

    flow_mw = interconnection.flow_mw()
    participants = [Participant.of(interconnection, market, shared, flow_mw) for market in markets]
    program = BlendProgram(interconnection, shared, len(participants), islands)
    for index, participant in enumerate(participants):
        program.add(index, [participant.relief_point(participant.start, rules, np.zeros(islands))])

    blend = None
    for exchange in range(_MOST_EXCHANGES):
        saving = 0.0
        for index, (market, participant) in enumerate(zip(markets, participants, strict=True)):
            points = []
            for answer in _answers(market, participant, price, energy_price, exchange):
                export_mw = sum_by(market.island_of_balance, -answer.unserved_mw, islands)
                points.append(participant.relief_point(answer, rules, export_mw))
            program.add(index, points)
            if blend is not None:
                saving += blend.saving(index, points[0])
        if blend is not None and saving < NEGLIGIBLE_SAVING:
            break
        blend = program.solve()
        price = blend.shadow_price
        energy_price = blend.energy_price
    assert blend is not None  # the first exchange always makes one
    return blend


def _mean_energy_price(markets: Sequence[Market]) -> Floats:
    """Return the mean of the markets' energy prices in each island."""
    island = np.concatenate([market.island_of_balance for market in markets])
    energy_price = np.concatenate([market.dispatch.energy_price for market in markets])
    total = sum_by(island, energy_price, int(island.max()) + 1)
    return total / np.maximum(np.bincount(island), 1)


def _answers(
    market: Market, participant: Participant, price: Floats, energy_price: Floats, exchange: int
) -> list[Dispatch]:
    """Return a market's dispatch at the announced prices, then at trial prices around them."""
    limit_mw = participant.flow_limit_mw
    own_energy_price = energy_price[market.island_of_balance]
    answers = market.respond(limit_mw, [price, *trial_prices(price, exchange)], own_energy_price)
    for multiple in np.power(PRICE_MULTIPLES, 0.5 * 0.75**exchange):
        answers += market.respond(limit_mw, [price], own_energy_price * multiple)
    return answers
