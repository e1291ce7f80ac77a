"""Scheduled against actual flow on each border, with its causes."""

from collections.abc import Iterator, Sequence

import numpy as np

from flowgates.arrays import Floats
from idc.circulation import LoopFlows, find_loop_flows, ring_members
from idc.transfers import Transfer
from seams.daemon.features.case.measurement import measured_on_branches
from seams.daemon.features.case.service import (
    fixed_angle_interfaces_of,
    par_groups_of,
    par_states_of,
)
from seams.daemon.features.grid.topology import authorities_of
from seams.daemon.features.intervals.archive import StoredInterval, find_interval, latest_interval
from seams.daemon.features.telemetry.service import INTERFACE_READINGS, state_of
from seams.daemon.features.telemetry.taps import taps_left_of
from seams.daemon.features.tlr.orders import metered_transfers
from seams.daemon.runtime.inputs import InputSet
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.loop_flow import (
    InterfaceView,
    LoopFlowCause,
    LoopFlowQuery,
    LoopFlowView,
    MeteredInterface,
    ParView,
    RingView,
)

_LEAST_CAUSE_MW = 0.05


def transfers_over_borders(work: UnitOfWork, stored: StoredInterval) -> list[Transfer]:
    """An interval's impacts leave out its pseudo-ties, which are scheduled over borders too."""
    pseudo_ties = (transfer for transfer in metered_transfers(work, stored) if transfer.pseudo_tie)
    return [*stored.interval.impacts.transfers, *pseudo_ties]


def view_loop_flow(work: UnitOfWork, query: LoopFlowQuery) -> LoopFlowView:
    stored = find_interval(work, query.interval)
    inputs = stored.inputs(work)
    transfers = transfers_over_borders(work, stored)
    borders = fixed_angle_interfaces_of(inputs)
    measured = measured_on_branches(inputs, borders.factors)
    flows = find_loop_flows(borders, state_of(inputs), transfers, measured.unexplained_mw)
    sources = dict(zip(flows.borders, measured.source, strict=False))  # AC borders come first
    loop_mw = flows.actual_mw - flows.scheduled_mw

    interfaces = []
    for position, weights in enumerate(np.eye(len(loop_mw))):
        border = flows.borders[position]
        source, _, sink = border.partition(">")
        interfaces.append(
            InterfaceView(
                interface=border,
                source=source,
                sink=sink,
                scheduled_mw=float(flows.scheduled_mw[position]),
                actual_mw=float(flows.actual_mw[position]),
                loop_mw=float(loop_mw[position]),
                causes=_largest_causes(work, flows, weights, query.causes),
                flow_source=sources.get(border, "modelled"),
            )
        )
    rings = []
    for ring, members in inputs.config.rings.items():
        weights = flows.around(ring_members(authorities_of(inputs), members))
        causes = _largest_causes(work, flows, weights, query.causes)
        rings.append(RingView(ring, members, float(loop_mw @ weights), causes))
    return LoopFlowView(stored.id, interfaces, rings, list(_view_pars(inputs, transfers)))


def _largest_causes(
    work: UnitOfWork, flows: LoopFlows, weights: Floats, most: int
) -> list[LoopFlowCause]:
    """The causes of a weighted sum of borders' loop flows. Only a coordinator sees tags by name."""
    causes = [
        LoopFlowCause(kind, source, float(mw @ weights))
        for (kind, source), mw in flows.causes_mw.items()
    ]
    if not work.caller.sees_every_tag:
        tags_mw = sum(cause.mw for cause in causes if cause.kind == "tag")
        causes = [cause for cause in causes if cause.kind != "tag"]
        causes.append(LoopFlowCause("tag", "all tags", tags_mw))
    causes.sort(key=lambda cause: -abs(cause.mw))
    named = [cause for cause in causes[:most] if abs(cause.mw) >= _LEAST_CAUSE_MW]
    rest_mw = sum(cause.mw for cause in causes[len(named) :])
    return named + ([LoopFlowCause("other", "the rest", rest_mw)] if abs(rest_mw) > 1e-6 else [])


def _view_pars(inputs: InputSet, transfers: Sequence[Transfer]) -> Iterator[ParView]:
    groups = par_groups_of(inputs)
    if groups is None:
        return
    state = state_of(inputs)
    shifts_deg = state.shift_deg[groups.fixed_angle_factors.shifters].tolist()
    taps_remaining = taps_left_of(inputs)
    deviations_mw = groups.deviation_mw(state, transfers).tolist()
    for group, par_state, deviation_mw in zip(
        groups.groups, par_states_of(inputs), deviations_mw, strict=True
    ):
        for par in group.pars:
            shift_deg = shifts_deg[groups.row[par.name]]
            yield ParView(
                par=par.name,
                interface=group.name,
                state=par_state,
                shift_deg=shift_deg,
                min_deg=par.min_deg,
                max_deg=par.max_deg,
                tap=par.tap(shift_deg),
                taps_left=taps_remaining.get(par.name),
                deviation_mw=deviation_mw,
            )


def interface_readings(work: UnitOfWork) -> list[MeteredInterface]:
    latest = latest_interval(work)
    results = latest.results.flowgates if latest else ()
    our_mw = {result.flowgate: result.model_mw for result in results}
    readings = work.inputs.get(INTERFACE_READINGS)
    return [MeteredInterface(reading, our_mw.get(reading.interface)) for reading in readings]
