"""The flowgates in force at a time, as definitions and as ratings."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from flowgates.flowgate import Flowgate, FlowgateDefinition, season_of
from flowgates.ratings import Ratings, ratings_of
from seams.daemon.features.grid.inputs import FLOWGATES, TEMPORARY_FLOWGATES
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.runtime.inputs import InputSet, derived
from seams.formats.context import Context
from seams.store.codec import digest, encode


@derived()
def temporary_flowgates_of(inputs: InputSet) -> list[Flowgate]:
    """Those that have not yet ended."""
    return [
        flowgate
        for flowgate in inputs.get(TEMPORARY_FLOWGATES)
        if flowgate.until and inputs.at < flowgate.until
    ]


def listing_key(inputs: InputSet) -> Hashable:
    temporary = tuple(flowgate.name for flowgate in temporary_flowgates_of(inputs))
    season = season_of(inputs.local_time)
    return inputs.fingerprints(FLOWGATES, TEMPORARY_FLOWGATES), temporary, season


@derived(listing_key)
def flowgates_of(inputs: InputSet) -> Sequence[Flowgate]:
    """Every flowgate with the season's limit. One that has a substitute has no limit meanwhile."""
    by_name = {flowgate.name: flowgate for flowgate in inputs.get(FLOWGATES)}
    for flowgate in temporary_flowgates_of(inputs):
        by_name.setdefault(flowgate.name, flowgate)  # it may since have been made permanent
    substituted = {flowgate.substitute_for for flowgate in by_name.values()}
    season = season_of(inputs.local_time)
    return tuple(
        replace(flowgate, limit_mw=None) if name in substituted else flowgate.for_season(season)
        for name, flowgate in by_name.items()
    )


@derived(listing_key)
def flowgate_ratings_of(inputs: InputSet) -> Ratings:
    return ratings_of(flowgates_of(inputs))


@derived(listing_key)
def definitions_of(inputs: InputSet) -> list[FlowgateDefinition]:
    return [flowgate.definition for flowgate in flowgates_of(inputs)]


@derived(listing_key)
def definitions_key(inputs: InputSet) -> str:
    """Changes when a flowgate's branches or contingency do, and not when its limit does."""
    return digest(encode(list[FlowgateDefinition], definitions_of(inputs)).encode())


@derived(listing_key)
def monitors_of(inputs: InputSet) -> Mapping[str, str]:
    """The market that monitors each flowgate."""
    return {flowgate.name: flowgate.monitor for flowgate in flowgates_of(inputs)}


def table_context(inputs: InputSet, market: str | None) -> Context:
    """What an uploaded table is checked against. A `market` may send only its own data."""
    return Context(grid_of(inputs), monitors_of(inputs), inputs.at, market)
