"""Takes offers, and gives the offer of each unit that is in service."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from flowgates.outages import derates_at
from seams.daemon.features.grid.inputs import MODEL, UNIT_OUTAGES
from seams.daemon.features.grid.topology import grid_of, network_of, topology_key
from seams.daemon.runtime.inputs import InputSet, JsonInput, derived
from seams.daemon.runtime.uploads import Upload
from seams.formats.market.offers import read_offers
from seams.formats.source import Source
from seams.markets.dispatch.offers import Offer, model_offers

OFFERS = JsonInput[Mapping[str, Offer]]("offers", {}, dict[str, Offer])


def _read_offers(inputs: InputSet, source: Source, market: str | None) -> Mapping[str, Offer]:
    return {**inputs.get(OFFERS), **read_offers(source, grid_of(inputs), market)}


OFFER_UPLOAD = Upload(OFFERS, _read_offers)


@derived(lambda inputs: (inputs.fingerprints(MODEL), inputs.config.edition))
def _model_costs_of(inputs: InputSet) -> Mapping[str, Offer]:
    """Units that the model has off are included, since a status can bring one on line."""
    network = network_of(inputs)
    all_on = replace(network.units, in_service=np.ones_like(network.units.in_service))
    return model_offers(
        replace(network, units=all_on), bounds_the_unlimited=inputs.config.edition > 1
    )


def offers_key(inputs: InputSet) -> Hashable:
    derates_mw = derates_at(inputs.get(UNIT_OUTAGES), inputs.at)
    return topology_key(inputs), inputs.fingerprints(OFFERS), tuple(derates_mw.items())


@derived(offers_key)
def offers_of(inputs: InputSet) -> Mapping[str, Offer]:
    """A market's offer replaces the model's cost curve. A unit that is off line has none."""
    offers = {**_model_costs_of(inputs), **inputs.get(OFFERS)}
    for unit, max_mw in derates_at(inputs.get(UNIT_OUTAGES), inputs.at).items():
        if unit in offers:
            offers[unit] = offers[unit].derated(max_mw)
    grid = grid_of(inputs)
    units = zip(grid.network.units.name, grid.topology.live_unit, strict=True)
    return {name: offers[name] for name, is_live in units if is_live and name in offers}
