"""Stores ratings, and lists those that govern a flowgate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from flowgates.flowgate import Flowgate
from flowgates.rating_schedule import RatingSchedule
from flowgates.rating_table import RatedResource, RatingTable
from flowgates.topology import join_names
from seams.daemon.features.grid.flowgates import flowgates_of
from seams.daemon.features.grid.inputs import (
    FLOWGATES,
    LIVE_RATINGS,
    RATING_FORECAST,
    TEMPORARY_FLOWGATES,
    RatingInput,
)
from seams.daemon.features.grid.topology import grid_of, network_of
from seams.daemon.runtime.errors import NotFoundError
from seams.daemon.runtime.inputs import InputSet, JsonInput
from seams.daemon.runtime.uploads import Upload, describe_upload, seed_of
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.ratings.context import RatingContext, warn_of_doubts
from seams.formats.ratings.resources import read_resources
from seams.formats.ratings.table import read_rating_table
from seams.formats.ratings.trolie import read_trolie
from seams.formats.ratings.trolie_document import is_trolie
from seams.formats.source import Source
from seams.schemas.common import Period
from seams.schemas.ratings import RatingPeriod
from seams.store.codec import digest
from seams.store.inputs import add_input
from tags.timing import HOUR

RATING_RESOURCES = JsonInput[Sequence[RatedResource]]("rating_resources", (), list[RatedResource])

_KEPT_AFTER_END = HOUR  # an interval keeps the version that it ran on


def _known_flowgates(inputs: InputSet) -> Mapping[str, Flowgate]:
    listed = (*inputs.get(TEMPORARY_FLOWGATES), *inputs.get(FLOWGATES))
    return {flowgate.name: flowgate for flowgate in listed}


def _read_resources(inputs: InputSet, source: Source, _: str | None) -> Sequence[RatedResource]:
    return read_resources(source, grid_of(inputs), _known_flowgates(inputs))


RESOURCE_UPLOAD = Upload(RATING_RESOURCES, _read_resources)


def read_ratings(
    inputs: InputSet, source: Source, market: str | None = None, limit_type: str | None = None
) -> RatingTable:
    """Read a table or a TROLIE snapshot. Raises InputError."""
    context = RatingContext(
        grid=grid_of(inputs),
        flowgates=_known_flowgates(inputs),
        now=inputs.at,
        real_time_until=inputs.at + timedelta(seconds=inputs.config.server.stale_seconds),
        resources=inputs.get(RATING_RESOURCES),
        owner=market,
    )
    is_snapshot = is_trolie(source)
    new = (
        read_trolie(source, context, limit_type)
        if is_snapshot
        else read_rating_table(source, context)
    )
    warn_of_doubts(source, context, new)
    return new


def _updates(inputs: InputSet, new: RatingTable) -> Iterator[tuple[RatingInput, RatingTable]]:
    """The small input is always written, as it records the file that the configuration names."""
    for kind in (RATING_FORECAST, LIVE_RATINGS):
        own = new.of_kinds(kind.kinds)
        if len(own) or kind is LIVE_RATINGS:
            yield kind, inputs.get(kind).updated(own, inputs.at - _KEPT_AFTER_END)


def with_ratings(inputs: InputSet, source: Source) -> InputSet:
    """The inputs as they would be with this file, for a study."""
    for kind, table in _updates(inputs, read_ratings(inputs, source)):
        inputs = inputs.with_value(kind, table, digest(kind.to_bytes(table)))
    return inputs


def store_ratings(
    work: UnitOfWork, source: Source, new: RatingTable, seed: str | None = None
) -> int:
    """The caller holds the upload lock. Returns the id of the last version that it adds."""
    contents = [(kind, kind.to_bytes(table)) for kind, table in _updates(work.inputs, new)]
    session = work.write()
    for kind, content in contents:
        version = add_input(session, kind.name, source.name, content, work.now, seed=seed)
    work.audit_detail = describe_upload(version, source)
    kinds = {label.kind for label in new.labels}
    if "override" in kinds:
        names = sorted({label.subject for label in new.labels if label.kind == "override"})
        work.publish("ratings", f"{work.caller} has changed the override of {join_names(names)}.")
    return version.id


def take_ratings(work: UnitOfWork, source: Source, limit_type: str | None = None) -> int:
    work.lock(work.daemon.upload_lock)
    new = read_ratings(work.inputs, source, work.caller.sending_market, limit_type)
    return store_ratings(work, source, new)


def seed_ratings(work: UnitOfWork, source: Source) -> None:
    work.lock(work.daemon.upload_lock)
    store_ratings(work, source, read_ratings(work.inputs, source), seed_of(source))


def governing_periods(inputs: InputSet, name: str, period: Period) -> list[RatingPeriod]:
    """Periods with the same rating are joined. A flowgate that is not in force has none."""
    flowgate = _known_flowgates(inputs).get(name)
    if flowgate is None:
        raise NotFoundError(f"there is no flowgate {name!r}")
    tables = [inputs.get(kind).about(name) for kind in (LIVE_RATINGS, RATING_FORECAST)]
    times = {period.start, period.end, *_month_starts(inputs, period)}
    for temporary in inputs.get(TEMPORARY_FLOWGATES):
        times.update(filter(None, (temporary.start, temporary.until)))
    for table in tables:
        times.update(datetime.fromtimestamp(second, UTC) for second in table.boundaries.tolist())

    periods: list[RatingPeriod] = []
    for start, end in pairwise(
        sorted(time for time in times if period.start <= time <= period.end)
    ):
        schedule = RatingSchedule(network_of(inputs), flowgates_of(inputs.for_study(start)), tables)
        rating = schedule.of_flowgate(name).at(start).get(name)
        if rating is None:
            continue
        found = RatingPeriod(start, end, rating.limit_mw, rating.kind, rating.party)
        if (
            periods
            and periods[-1].end == start
            and replace(periods[-1], start=start, end=end) == found
        ):
            found = replace(found, start=periods.pop().start)
        periods.append(found)
    return periods


def _month_starts(inputs: InputSet, period: Period) -> Iterator[datetime]:
    """The seasons change at some of these."""
    zone = inputs.config.timezone
    for year in range(period.start.year - 1, period.end.year + 2):
        for month in range(1, 13):
            yield datetime(year, month, 1, tzinfo=zone).astimezone(UTC)
