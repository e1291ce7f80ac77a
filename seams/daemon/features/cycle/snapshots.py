"""Gathers from the other features everything that one interval is computed from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from idc.tlr.order import Order
from seams.cycle.hosted_markets import scheduled_at
from seams.cycle.outlook import SECOND, readings_of, without_ramp_limits
from seams.cycle.snapshot import Snapshot
from seams.daemon.features.case.measurement import carried_forward
from seams.daemon.features.case.projection import projected_state
from seams.daemon.features.case.service import factors_of, measured_flows_of, par_groups_of
from seams.daemon.features.grid.flowgates import flowgate_ratings_of, rating_schedule_of
from seams.daemon.features.intervals.archive import find_interval
from seams.daemon.features.m2m.approvals import approved_entitlements_of
from seams.daemon.features.m2m.service import pairs_not_coordinating
from seams.daemon.features.offers.service import offers_of
from seams.daemon.features.schedules.service import tags_and_version, tags_between, versions_between
from seams.daemon.features.telemetry.service import FORECAST, input_window, readings_in_force
from seams.daemon.features.tlr.orders import metered_transfers, orders_between
from seams.daemon.features.tlr.tables import TlrOrder
from seams.daemon.runtime.inputs import InputSet, JsonInput
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.m2m.agreement import Agreement
from seams.store.rows import last_id
from tags.tag import Tag

# What this daemon and its peers last agreed, for one interval.
AGREEMENT = JsonInput[Agreement | None]("agreement", None, Agreement)


def snapshot_of(
    inputs: InputSet, end: datetime, tags: Sequence[Tag], orders: Sequence[Order]
) -> Snapshot:
    """For the interval that starts at the time of `inputs`."""
    agreement = inputs.get(AGREEMENT)
    return Snapshot(
        start=inputs.at,
        end=end,
        factors=factors_of(inputs),
        ratings=flowgate_ratings_of(inputs),
        readings=readings_in_force(inputs),
        offers=offers_of(inputs),
        entitlements=approved_entitlements_of(inputs),
        tags=tags,
        orders=orders,
        rules=inputs.config.dispatch_rules,
        stale_seconds=inputs.config.server.stale_seconds,
        forecast=inputs.get(FORECAST),
        declined=pairs_not_coordinating(inputs),
        agreement=agreement and agreement.for_interval(inputs.at),
        par_groups=par_groups_of(inputs),
        measured=measured_flows_of(inputs),
        marks_overrides=inputs.config.edition > 1,
        rating_schedule=rating_schedule_of(inputs),
    )


def prepare_interval(
    work: UnitOfWork, start: datetime, end: datetime
) -> tuple[Snapshot, dict[str, int]]:
    """The present interval's snapshot, and the ids from which it can be made again."""
    inputs = replace(work.inputs, at=start)
    since, until = input_window(inputs, start)
    tags, last_tag_version = tags_and_version(work.daemon, since, until)
    ids = {**inputs.ids, "tags": last_tag_version, "tlrs": last_id(work.session, TlrOrder)}
    return snapshot_of(inputs, end, tags, orders_between(work, since, until)), ids


def past_snapshot(
    work: UnitOfWork, ids: Mapping[str, int], start: datetime, end: datetime
) -> Snapshot:
    inputs = work.past_inputs(ids, start)
    since, until = input_window(inputs, start)
    tags = list(versions_between(work.session, since, until, ids["tags"]).values())
    return snapshot_of(inputs, end, tags, orders_between(work, since, until, ids["tlrs"]))


def look_ahead(work: UnitOfWork, start: datetime, end: datetime) -> Snapshot:
    """A snapshot of a period to come, with the units moved to its forecast and its schedules."""
    latest = find_interval(work)
    inputs = work.inputs.for_study(start)
    tags = tags_between(work, start - SECOND, end)
    snapshot = snapshot_of(inputs, end, tags, orders_between(work, start - SECOND, end))
    state = projected_state(
        inputs,
        latest.results.metered_at,
        metered=metered_transfers(work, latest),
        scheduled=scheduled_at(snapshot, start),
    )
    return replace(
        snapshot,
        tags=[_without_ramps(tag) for tag in tags],
        readings=[*snapshot.readings, *readings_of(state, start)],
        offers=without_ramp_limits(snapshot.offers),
        ratings=rating_schedule_of(inputs).during(start, end),
        agreement=None,
        measured=carried_forward(latest.results, snapshot.factors),
    )


def _without_ramps(tag: Tag) -> Tag:
    """With no ramp, a tag as metered at the start of a block is the tag as scheduled."""
    return replace(tag, profile=tuple(replace(block, ramp_seconds=0) for block in tag.profile))
