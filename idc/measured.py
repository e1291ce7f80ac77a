"""Compares measured flows with the DC model's.

A flowgate's flow is the model's plus an unexplained difference, which makes it equal to what its
meters say. Whatever changes the flow is modelled, and the difference is carried as a fixed flow.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from flowgates.arrays import Flags, Floats
from flowgates.flowgate import Flowgate, FlowSource
from flowgates.operating_point import OperatingPoint
from flowgates.points import find_named_branch
from flowgates.readings import Reading, latest_readings
from flowgates.state_estimate import StateEstimate
from idc.contingencies import SMALLEST_DETOUR_SHARE
from idc.factors import Factors
from idc.power_flow import PowerFlow

# So that dispatch does not chase meter noise, it follows only this share of a change in the
# difference in each cycle. It follows at once a change beyond the band, a share of the limit.
_FILTER_GAIN = 0.25
_NOISE_BAND = 0.04


@dataclass(frozen=True)
class LastDifferences:
    """What one interval leaves for the next: measured less modelled MW, by name."""

    branch_mw: Mapping[str, float] = field(default_factory=dict)
    flowgate_mw: Mapping[str, float] = field(default_factory=dict)  # of `flowgate` readings
    filtered_mw: Mapping[str, float] = field(default_factory=dict)  # by flowgate, as dispatched


class Difference(NamedTuple):
    mw: float
    is_held: bool = False  # its meter is stale or suspect, so this is from an earlier interval
    is_suspect: bool = False
    is_estimated: bool = False  # it is from a snapshot, or from the estimator
    is_assumed: bool = False  # the estimator had too few meters near it


@dataclass(frozen=True, eq=False)
class BranchDifferences:
    """A fresh meter comes first, then a fresh estimate, and then whichever there was last."""

    metered: Mapping[int, Difference] = field(default_factory=dict)  # by position
    estimated_mw: Floats | None = None  # NaN where the snapshot has no flow
    is_estimate_stale: bool = False
    is_assumed: Flags | None = None

    def __bool__(self) -> bool:
        return bool(self.metered) or self.estimated_mw is not None

    def get(self, branch: int) -> Difference | None:
        metered = self.metered.get(branch)
        if self.estimated_mw is None or math.isnan(self.estimated_mw[branch]):
            return metered
        if metered and (not metered.is_held or self.is_estimate_stale):
            return metered
        mw = float(self.estimated_mw[branch])
        is_assumed = self.is_assumed is not None and bool(self.is_assumed[branch])
        return Difference(mw, self.is_estimate_stale, is_estimated=True, is_assumed=is_assumed)


class EstimatedFlows(NamedTuple):
    """What Seams's own estimator makes of each branch. It takes the place of a snapshot's flows."""

    sent_mw: Floats
    is_observed: Flags


@dataclass(frozen=True, eq=False)
class MeasuredFlows:
    """Each array has an entry for each flowgate."""

    unexplained_mw: Floats
    filtered_mw: Floats  # the difference that dispatch carries
    source: Sequence[FlowSource]
    suspect: frozenset[int] = frozenset()  # the columns with a meter that is set aside
    branches: BranchDifferences = field(default_factory=BranchDifferences)
    last: LastDifferences = field(default_factory=LastDifferences)
    overridden: frozenset[int] = (
        frozenset()
    )  # the columns with a meter that an operator has overridden

    @classmethod
    def none(cls, flowgates: int) -> "MeasuredFlows":
        zeros = np.zeros(flowgates)
        return cls(zeros, zeros, ["modelled"] * flowgates)

    @property
    def by_column(self) -> dict[int, float]:
        """The unexplained MW of the flowgates that have a measurement."""
        return {
            column: mw
            for column, mw in enumerate(self.unexplained_mw.tolist())
            if self.source[column] != "modelled"
        }


def flow_meters(readings: Sequence[Reading], flowgates: Sequence[Flowgate]) -> Sequence[Reading]:
    """Return the readings of flows. That of a flowgate measures its other direction too."""
    meters = [reading for reading in readings if reading.kind in ("branch", "flowgate")]
    others = {item.name: item.other_direction for item in flowgates if item.other_direction}
    mirrored = [
        replace(reading, name=others[reading.name], value=-reading.value)
        for reading in meters
        if reading.kind == "flowgate" and reading.name in others
    ]
    return latest_readings([*mirrored, *meters]) if mirrored else meters


def measure_flows(
    factors: Factors,
    point: OperatingPoint,
    meters: Sequence[Reading],
    stale_before: datetime,
    *,
    estimate: StateEstimate | None = None,
    estimated: EstimatedFlows | None = None,
    limit_mw: Floats | None = None,
    last: LastDifferences | None = None,
) -> MeasuredFlows:
    """Find each flowgate's difference, from its own reading or else from those of its branches.

    `meters` are the latest readings of flows. With no `limit_mw`, nothing is filtered.
    """
    last = last or LastDifferences()
    count = len(factors.flowgates)
    if not meters and estimate is None and estimated is None:
        return MeasuredFlows.none(count)
    branches = BranchDifferences(
        _branch_differences(factors.power_flow, point, meters, stale_before, last)
    )
    is_live = factors.grid.topology.live_branch
    if estimated:
        estimated_mw = np.where(
            is_live, estimated.sent_mw - factors.power_flow.flows(point), np.nan
        )
        branches = BranchDifferences(branches.metered, estimated_mw, False, ~estimated.is_observed)
    elif estimate:
        estimated_mw = np.where(is_live, estimate.flow_mw, np.nan)
        branches = BranchDifferences(branches.metered, estimated_mw, estimate.at < stale_before)
    direct = _flowgate_differences(factors, point, meters, stale_before, last)

    unexplained_mw = np.zeros(count)
    source: list[FlowSource] = ["modelled"] * count
    suspect = set()
    for column, (difference, found) in _through_branches(factors, branches).items():
        unexplained_mw[column] = difference.mw
        source[column] = found
        if difference.is_suspect:
            suspect.add(column)
    for column, difference in direct.items():
        if not difference.is_held or source[column] not in ("measured", "estimated"):
            unexplained_mw[column] = difference.mw
            source[column] = "held" if difference.is_held else "measured"
            suspect.discard(column)
            if difference.is_suspect:
                suspect.add(column)

    names = [flowgate.name for flowgate in factors.flowgates]
    measured = [column for column in range(count) if source[column] != "modelled"]
    filtered_mw = unexplained_mw.copy()
    for column in measured:
        before_mw = last.filtered_mw.get(names[column])
        if before_mw is None or limit_mw is None or np.isinf(limit_mw[column]):
            continue
        change_mw = unexplained_mw[column] - before_mw
        if abs(change_mw) <= _NOISE_BAND * limit_mw[column]:
            filtered_mw[column] = before_mw + _FILTER_GAIN * change_mw
    to_keep = LastDifferences(
        branch_mw=_branches_to_keep(factors, branches.metered),
        flowgate_mw={names[column]: difference.mw for column, difference in direct.items()},
        filtered_mw={names[column]: float(filtered_mw[column]) for column in measured},
    )
    return MeasuredFlows(
        unexplained_mw=unexplained_mw,
        filtered_mw=filtered_mw,
        source=source,
        suspect=frozenset(suspect),
        branches=branches,
        last=to_keep,
        overridden=_columns_metered_by(factors, [item for item in meters if item.is_overridden]),
    )


def _columns_metered_by(factors: Factors, meters: Sequence[Reading]) -> frozenset[int]:
    columns = {factors.column.get(item.name, -1) for item in meters if item.kind == "flowgate"}
    for reading in meters:
        if reading.kind == "branch" and (
            found := find_named_branch(factors.grid.network, reading.name)
        ):
            for view in factors.views:
                columns.update(view.members[view.weights[:, [found[0]]].nonzero()[0]].tolist())
    return frozenset(columns)


def _difference(
    values_mw: Sequence[float], model_mw: float, held_mw: float | None, *, is_suspect: bool
) -> Difference | None:
    """`values_mw` are a flow's fresh readings. Of two ends, the sending one reads more."""
    if values_mw:
        return Difference(max(values_mw, key=abs) - model_mw)
    return None if held_mw is None else Difference(held_mw, is_held=True, is_suspect=is_suspect)


def _fresh_meters(
    meters: Sequence[Reading], kind: str, stale_before: datetime
) -> list[tuple[Reading, bool]]:
    """Return each meter's newest reading, and whether it can be used."""
    newest = {reading.name: reading for reading in meters if reading.kind == kind}
    return [
        (reading, reading.is_usable and not reading.is_stale(stale_before))
        for reading in newest.values()
    ]


def _branch_differences(
    power_flow: PowerFlow,
    point: OperatingPoint,
    meters: Sequence[Reading],
    stale_before: datetime,
    last: LastDifferences,
) -> dict[int, Difference]:
    """Return the difference on each live branch that is metered, in the model's direction."""
    grid = power_flow.grid
    is_live = grid.topology.live_branch.tolist()
    values_mw: dict[int, list[float]] = {}
    suspect = set()
    for reading, is_fresh in _fresh_meters(meters, "branch", stale_before):
        found = find_named_branch(grid.network, reading.name)
        if found is None or not is_live[found[0]]:
            continue
        branch, direction = found
        fresh_mw = values_mw.setdefault(branch, [])
        if is_fresh:
            fresh_mw.append(direction * reading.value)
        elif not reading.is_usable:
            suspect.add(branch)
    model_mw = power_flow.flows(point).tolist() if values_mw else []
    differences = {}
    for branch, fresh_mw in values_mw.items():
        held_mw = None if fresh_mw else last.branch_mw.get(grid.network.branch_name(branch))
        if known := _difference(fresh_mw, model_mw[branch], held_mw, is_suspect=branch in suspect):
            differences[branch] = known
    return differences


def _flowgate_differences(
    factors: Factors,
    point: OperatingPoint,
    meters: Sequence[Reading],
    stale_before: datetime,
    last: LastDifferences,
) -> dict[int, Difference]:
    model_mw = factors.flow_mw(point).tolist()
    differences = {}
    for reading, is_fresh in _fresh_meters(meters, "flowgate", stale_before):
        column = factors.column.get(reading.name)
        if column is None or not factors.usable[column]:
            continue
        if not factors.has_live_branch[column] and not is_fresh:
            continue  # the difference went out of service with its branches
        if known := _difference(
            [reading.value] if is_fresh else [],
            model_mw[column],
            last.flowgate_mw.get(reading.name),
            is_suspect=not reading.is_usable,
        ):
            differences[column] = known
    return differences


def _through_branches(
    factors: Factors, branches: BranchDifferences
) -> dict[int, tuple[Difference, FlowSource]]:
    """Combine branches' differences by each flowgate's coefficients and outage factors."""
    found: dict[int, tuple[Difference, FlowSource]] = {}
    if not branches:
        return found
    for view in factors.views:
        starts = view.weights.indptr.tolist()
        positions = view.weights.indices.tolist()
        weights = view.weights.data.tolist()
        for row, column in enumerate(view.members.tolist()):
            terms = range(starts[row], starts[row + 1])
            metered = [
                (weights[term], known) for term in terms if (known := branches.get(positions[term]))
            ]
            if not metered:
                continue
            total = Difference(
                mw=sum(weight * difference.mw for weight, difference in metered),
                is_held=any(difference.is_held for _, difference in metered),
                is_suspect=any(difference.is_suspect for _, difference in metered),
            )
            # A view with its own factorisation has no outage factor for its contingent branches.
            is_whole = len(metered) == len(terms) and view is factors.views[0]
            if total.is_held:
                found[column] = total, "held"
            elif not is_whole:
                found[column] = total, "partly-measured"
            elif any(difference.is_assumed for _, difference in metered):
                found[column] = total, "assumed"
            elif any(difference.is_estimated for _, difference in metered):
                found[column] = total, "estimated"
            else:
                found[column] = total, "measured"
    return found


def _branches_to_keep(factors: Factors, branches: Mapping[int, Difference]) -> dict[str, float]:
    """Only flowgates and borders need a difference when a meter fails."""
    network = factors.grid.network
    area = network.buses.area
    is_needed = area[network.branches.from_bus] != area[network.branches.to_bus]
    for view in factors.views:
        is_needed[view.weights.indices] = True
    return {
        network.branch_name(branch): branches[branch].mw
        for branch in np.flatnonzero(is_needed).tolist()
        if branch in branches
    }


def unexplained_after_outage(
    factors: Factors, measured: MeasuredFlows, branches: Sequence[int]
) -> Floats:
    """Return each flowgate's difference once an element's branches are lost.

    Only the first one's own difference moves onto the other paths.
    """
    branch = branches[0]
    weights = factors.views[0].weights
    own_weight = weights[:, [branch]].toarray()[:, 0]
    unexplained_mw = measured.unexplained_mw.copy()
    if lost := measured.branches.get(branch):
        ptdf = factors.power_flow.across(branch)
        detour_share = 1 - ptdf[branch]
        is_radial = abs(detour_share) < SMALLEST_DETOUR_SHARE
        lodf = -own_weight if is_radial else (weights @ ptdf - own_weight) / detour_share
        unexplained_mw += lodf * lost.mw
    has_lost_branch = abs(weights[:, list(branches)]).sum(axis=1)
    for column in np.flatnonzero(has_lost_branch).tolist():
        monitored = factors.flowgates[column].monitored
        if all(factors.grid.network.branches_of(item)[0][0] in branches for item in monitored):
            unexplained_mw[column] = 0.0  # nothing is left to carry it
    return unexplained_mw
