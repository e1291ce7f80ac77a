"""Turns a TROLIE snapshot into ratings in MW, of the flowgates and branches that it maps to."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from flowgates.arrays import Floats
from flowgates.flowgate import REVERSE_SUFFIX
from flowgates.points import find_named_branch
from flowgates.rating_table import RatedResource, RatingSeries, RatingTable
from flowgates.topology import join_names
from seams.formats.faults import Faults
from seams.formats.ratings.context import LARGEST_MW, RatingContext, SeriesNumbers
from seams.formats.ratings.trolie_document import AMPERES, MW, ResourceLimits, TrolieSnapshot
from seams.formats.source import Source

_OLD_SECONDS = 2 * 3600


def read_trolie(source: Source, context: RatingContext, limit_type: str | None) -> RatingTable:
    """A server rates far more than the flowgates, so a resource that maps to nothing is skipped."""
    snapshot = TrolieSnapshot(source, limit_type)
    now = int(context.now.timestamp())
    if snapshot.kind == "real-time" and snapshot.updated_second < now - _OLD_SECONDS:
        source.warn("it was last updated over two hours ago, and is taken to be current")
    present = np.array([[now, int(context.real_time_until.timestamp())]])
    party = context.owner or snapshot.provider
    faults = Faults(source.name, source.limits.faults)
    numbers, unmapped, not_in_mw = SeriesNumbers(), [], []
    series, periods, limits_mw = [], [], []
    named = snapshot.all_names | {resource.subjects[0] for resource in context.resources}
    for limits in snapshot.resources():
        name = limits.names[0]
        mapped = _mapped(context, limits.names, named)
        if not mapped:
            unmapped.append(name)
        for resource in mapped:
            try:
                in_mw = _in_mw(context, resource, limits)
            except ValueError as error:
                faults.add(f"resource {name}: {error}")
                continue
            is_rated = ~np.isnan(in_mw[:, 0])
            not_in_mw += [name] * (not is_rated.all())
            for subject in resource.subjects:
                label = RatingSeries(
                    subject, snapshot.kind, party, name, resource.is_branch, resource.power_factor
                )
                series.append(np.full(is_rated.sum(), numbers[label]))
                periods.append((present if limits.periods is None else limits.periods)[is_rated])
                limits_mw.append(in_mw[is_rated])
    faults.check()
    if unmapped:
        source.warn(f"resources that map to no flowgate or branch: {join_names(unmapped)}")
    if not_in_mw:
        source.warn(f"limits on Mvar or on voltage are left out: {join_names(not_in_mw)}")
    if not series:
        return RatingTable()
    start, end = np.concatenate(periods).T
    return RatingTable(list(numbers), np.concatenate(series), start, end, np.concatenate(limits_mw))


def _mapped(
    context: RatingContext, names: Sequence[str], named: Collection[str]
) -> list[RatedResource]:
    """Go by the table of resources, or else by the flowgate that has the resource's own name.

    A flowgate's reverse takes the same rating, unless it is `named` as a resource or in the table.
    """
    found = next(filter(None, map(context.resources_by_name.get, names)), None)
    if found is None:
        found = [RatedResource(name, (name,)) for name in names if name in context.flowgates][:1]
    mapped = []
    for resource in found:
        if resource.is_branch:
            mapped.append(resource)
        elif (name := resource.subjects[0]) in context.flowgates:
            mirror = context.mirror_of(name)
            mapped.append(
                replace(resource, subjects=(name, mirror))
                if mirror and mirror not in named
                else resource
            )
    return mapped


def _in_mw(context: RatingContext, resource: RatedResource, limits: ResourceLimits) -> Floats:
    """Return each period's normal and emergency MW. Raises ValueError."""
    if not context.may_rate(resource.subjects[0], is_branch=resource.is_branch):
        raise ValueError(f"{context.owner} may not rate {resource.subjects[0]}")
    if resource.duration and resource.duration not in limits.durations:
        raise ValueError(f"it is mapped to the duration {resource.duration!r}, which is not here")
    mva = limits.value
    if (limits.unit == AMPERES).any():
        kv = limits.kv
        if np.isnan(kv[limits.unit == AMPERES]).any():
            kv = np.nan_to_num(kv, nan=resource.kv or _nominal_kv(context, resource))
        mva = np.where(limits.unit == AMPERES, math.sqrt(3) * kv * mva / 1000, mva)
    mw = np.where(limits.unit == MW, mva, mva * resource.power_factor)
    if (mw > LARGEST_MW).any():
        raise ValueError(f"a limit is over {LARGEST_MW:,.0f} MW")
    emergency_mw = np.full(len(mw), np.nan)
    for column, duration in reversed(list(enumerate(limits.durations, 1))):
        if resource.duration in (None, duration):
            emergency_mw = np.where(np.isnan(mw[:, column]), emergency_mw, mw[:, column])
    return np.column_stack((mw[:, 0], emergency_mw))


def _nominal_kv(context: RatingContext, resource: RatedResource) -> float:
    """A current says nothing unless all of the equipment is at one voltage."""
    network, subject = context.grid.network, resource.subjects[0]
    numbers: Sequence[int] = ()
    if not resource.is_branch and len(context.flowgates[subject].monitored) == 1:
        numbers = context.flowgates[subject].monitored[0].buses
    elif resource.is_branch and (
        found := find_named_branch(network, subject.removesuffix(REVERSE_SUFFIX))
    ):
        numbers = network.branch_key(found[0])[:2]
    buses = [network.bus_position[bus] for bus in numbers if bus in network.bus_position]
    voltages_kv = set(network.buses.kv[buses].tolist())
    if len(voltages_kv) != 1 or not min(voltages_kv) > 0:
        raise ValueError(
            f"its limit is in amperes, and {subject} has no one voltage; map it with a kv"
        )
    return float(voltages_kv.pop())
