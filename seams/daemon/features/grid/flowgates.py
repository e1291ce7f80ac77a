"""The flowgates in force at a time, as definitions and as ratings."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from flowgates.flowgate import Flowgate, FlowgateDefinition, season_of
from flowgates.rating_schedule import RatingSchedule
from flowgates.ratings import Ratings
from seams.daemon.features.grid.inputs import (
    FLOWGATES,
    LIVE_RATINGS,
    MODEL,
    RATING_FORECAST,
    TEMPORARY_FLOWGATES,
)
from seams.daemon.features.grid.topology import grid_of, network_of
from seams.daemon.runtime.inputs import InputSet, derived
from seams.formats.context import Context
from seams.store.codec import digest, encode
from tags.timing import next_hour


@derived()
def temporary_flowgates_of(inputs: InputSet) -> list[Flowgate]:
    """Those that have started, and not yet ended."""
    return [
        flowgate
        for flowgate in inputs.get(TEMPORARY_FLOWGATES)
        if flowgate.until and (flowgate.start or inputs.at) <= inputs.at < flowgate.until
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


def schedule_key(inputs: InputSet) -> Hashable:
    return listing_key(inputs), inputs.fingerprints(MODEL, LIVE_RATINGS, RATING_FORECAST)


@derived(schedule_key)
def rating_schedule_of(inputs: InputSet) -> RatingSchedule:
    tables = inputs.get(LIVE_RATINGS), inputs.get(RATING_FORECAST)
    return RatingSchedule(network_of(inputs), flowgates_of(inputs), tables)


def ratings_key(inputs: InputSet) -> Hashable:
    tables = rating_schedule_of(inputs).tables
    return schedule_key(inputs), tuple(table.stretch_at(inputs.at) for table in tables)


@derived(ratings_key)
def flowgate_ratings_of(inputs: InputSet) -> Ratings:
    """The ratings at the time of the inputs."""
    return rating_schedule_of(inputs).at(inputs.at)


@derived()
def hour_ratings_of(inputs: InputSet) -> Ratings:
    """The lowest ratings from the time of the inputs to the end of its hour."""
    return rating_schedule_of(inputs).during(inputs.at, next_hour(inputs.at))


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
