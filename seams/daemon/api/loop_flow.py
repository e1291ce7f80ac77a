"""Loop flow and phase shifters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from flowgates.arrays import Floats
from idc.case import limits_mw
from idc.circulation import LoopFlows, find_loop_flows, ring_members
from idc.par_adviser import Goal, Move, advise
from idc.pars import ParState
from idc.transfers import ImpactKind, Transfer
from seams.daemon.api.inputs import Receipt
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    COORDINATOR,
    EVERYONE,
    OPERATOR,
    Routes,
    RowId,
    Strict,
    Text,
)
from seams.daemon.cycling import transfers_then
from seams.daemon.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.inputs import Inputs
from seams.daemon.service import Work
from seams.daemon.uploads import take
from seams.formats.operators.nyiso_interfaces import InterfaceReading
from seams.formats.source import Source
from seams.store.archive import StoredInterval

routes = Routes()

_LEAST_CAUSE_MW = 0.05


class LoopFlowQuery(Strict):
    interval: RowId | None = None
    causes: int = Field(default=10, ge=0, le=200, description="How many of the largest to name.")


class StateRequest(Strict):
    holding: bool


class AdviceQuery(Strict):
    goal: Literal["circulation", "congestion"] = "circulation"


@dataclass(frozen=True)
class LoopFlowCause:
    kind: ImpactKind | Literal["other"]
    source: str
    mw: float


@dataclass(frozen=True)
class InterfaceView:
    interface: str
    source: str
    sink: str
    scheduled_mw: float
    actual_mw: float
    loop_mw: float
    causes: list[LoopFlowCause]  # they add up to `loop_mw`


@dataclass(frozen=True)
class RingView:
    ring: str
    members: list[str]
    circulation_mw: float  # positive in the order of its members
    causes: list[LoopFlowCause]


@dataclass(frozen=True)
class ParView:
    par: str
    interface: str
    state: ParState
    shift_deg: float
    min_deg: float
    max_deg: float
    tap: int | None
    taps_left: int | None  # today
    deviation_mw: float  # of its interface, from target


@dataclass(frozen=True)
class LoopFlowView:
    interval: int
    interfaces: list[InterfaceView]
    rings: list[RingView]
    pars: list[ParView]


@dataclass(frozen=True)
class Change:
    name: str
    before_mw: float
    after_mw: float


@dataclass(frozen=True)
class TapAdvice:
    moves: list[Move]
    deviations: list[Change]  # of each regulated interface, from its target
    flowgates: list[Change]  # the flow of those that move by a MW or more, as dispatched


@dataclass(frozen=True)
class MeteredInterface:
    reading: InterfaceReading
    model_mw: float | None  # our flow on the flowgate of the same name


def _causes(work: Work, found: LoopFlows, weights: Floats, most: int) -> list[LoopFlowCause]:
    """Only a coordinator sees the tags by name."""
    every = [LoopFlowCause(*key, float(mw @ weights)) for key, mw in found.causes_mw.items()]
    if not work.caller.sees_every_tag:
        tags_mw = sum(each.mw for each in every if each.kind == "tag")
        every = [each for each in every if each.kind != "tag"] + [
            LoopFlowCause("tag", "all tags", tags_mw)
        ]
    every.sort(key=lambda each: -abs(each.mw))
    named = [each for each in every[:most] if abs(each.mw) >= _LEAST_CAUSE_MW]
    rest_mw = sum(each.mw for each in every[len(named) :])
    return named + ([LoopFlowCause("other", "the rest", rest_mw)] if abs(rest_mw) > 1e-6 else [])


def _pars(inputs: Inputs, transfers: Sequence[Transfer]) -> Iterator[ParView]:
    if (regulated := inputs.regulated) is None:
        return
    shift_deg, left = inputs.point.shift_deg[regulated.free.shifters].tolist(), inputs.taps_left
    deviations_mw = regulated.deviation_mw(inputs.point, transfers).tolist()
    for group, state, mw in zip(regulated.groups, inputs.par_states, deviations_mw, strict=True):
        for par, deg in ((par, shift_deg[regulated.row[par.name]]) for par in group.pars):
            travel = deg, par.min_deg, par.max_deg, par.tap(deg), left.get(par.name)
            yield ParView(par.name, group.name, state, *travel, mw)


def _metered(work: Work, stored: StoredInterval) -> Sequence[Transfer]:
    """An interval's impacts leave out its pseudo-ties, which are scheduled over borders too."""
    every = transfers_then(work, stored, stored.interval.results.metered_at)
    return [*stored.interval.impacts.transfers, *(each for each in every if each.pseudo_tie)]


@routes("GET", "/loop-flow", *EVERYONE)
def get_loop_flow(work: Work, query: LoopFlowQuery) -> LoopFlowView:
    """Scheduled against actual flow on each seam, circulation round each ring, and the PARs."""
    stored = work.interval(query.interval)
    inputs, transfers = work.inputs_of(stored), _metered(work, stored)
    inputs = inputs if stored is work.latest() else inputs.later(inputs.at)
    found = find_loop_flows(inputs.free_interfaces, inputs.point, transfers)
    loop_mw, interfaces, rings = found.actual_mw - found.scheduled_mw, [], []
    for at, (border, weights) in enumerate(zip(found.borders, np.eye(len(loop_mw)), strict=True)):
        source, _, sink = border.partition(">")
        figures = float(found.scheduled_mw[at]), float(found.actual_mw[at]), float(loop_mw[at])
        causes = _causes(work, found, weights, query.causes)
        interfaces.append(InterfaceView(border, source, sink, *figures, causes))
    for ring, members in inputs.config.rings.items():
        weights = found.around(ring_members(inputs.authorities, members))
        causes = _causes(work, found, weights, query.causes)
        rings.append(RingView(ring, members, float(loop_mw @ weights), causes))
    return LoopFlowView(stored.id, interfaces, rings, list(_pars(inputs, transfers)))


@routes("POST", "/pars", ADMINISTRATOR, OPERATOR)
def post_pars(work: Work, file: Source) -> Receipt:
    """Replace the PARs of the interfaces named."""
    return Receipt(take(work, "pars", file), file.warnings)


@routes("PUT", "/pars/{interface}", ADMINISTRATOR, COORDINATOR, OPERATOR)
def set_par_state(work: Work, interface: Text, body: StateRequest) -> list[ParState]:
    """Say that an interface's PARs hold its schedule, or are free. Gives every group's state."""
    work.hold(work.service.uploading)
    work.write()
    groups = {group.name: group for group in work.inputs.pars}
    if interface not in groups:
        raise NotFoundError(f"no PARs regulate {interface!r}; POST them to /v1/pars")
    market, caller = (
        work.inputs.authorities.market_of_ba.get(groups[interface].border[0], ""),
        work.caller,
    )
    oversees = caller.role is COORDINATOR and caller.organisation == work.config.tlr.coordinator_of(
        market
    )
    if not (oversees or caller.acts_for(market)):
        raise ForbiddenError(f"{market} operates these PARs")
    groups[interface] = replace(groups[interface], holding=body.holding)
    work.keep("pars", list(groups.values()))
    work.emit("pars", f"The PARs of {interface} are {'holding' if body.holding else 'free'}.")
    return list(work.inputs.par_states)


@routes("GET", "/pars/advice", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_tap_advice(work: Work, query: AdviceQuery) -> TapAdvice:
    """Taps that bring interfaces to their targets, or that cut the cost of congestion."""
    stored = work.interval()
    inputs, results = work.inputs_of(stored), stored.interval.results.flowgates
    if (regulated := inputs.regulated) is None:
        raise ConflictError("the latest interval had no PAR in service; POST them to /v1/pars")
    price, economic_mw, dispatched_mw = (
        np.array(
            [
                [each.shadow_price or 0, each.economic_mw or 0, each.dispatched_mw or 0]
                for each in results
            ]
        )
        .reshape(-1, 3)
        .T
    )
    limit_mw, deviation_mw = (
        limits_mw(regulated.free, inputs.ratings),
        regulated.deviation_mw(inputs.point, _metered(work, stored)),
    )
    outside = np.abs(deviation_mw) > [group.dead_band_mw for group in regulated.groups]
    shortage_cost = np.full(len(price), inputs.config.dispatch_rules.shortage_cost)
    if query.goal == "circulation":
        # Redispatch answers for the flowgates. An interface inside its band is kept where it is.
        goal = Goal(deviation_mw * outside, np.ones(len(outside)), limit_mw + np.inf, shortage_cost)
    else:
        # Relief is worth a flowgate's price until its redispatch is all undone.
        room_mw = limit_mw - np.where(price > 0, economic_mw, dispatched_mw)
        goal = Goal(
            deviation_mw, 0 * deviation_mw, room_mw, np.where(price > 0, price, shortage_cost)
        )
    advice = advise(regulated, inputs.point, goal, work.inputs.taps_left)
    groups = zip(
        regulated.groups, deviation_mw.tolist(), advice.interface_change_mw.tolist(), strict=True
    )
    flows = zip(results, dispatched_mw.tolist(), advice.flowgate_change_mw.tolist(), strict=True)
    return TapAdvice(
        advice.moves,
        [Change(group.name, mw, mw + by_mw) for group, mw, by_mw in groups],
        [Change(each.flowgate, mw, mw + by_mw) for each, mw, by_mw in flows if abs(by_mw) >= 1],
    )


@routes("GET", "/interface-readings", *EVERYONE)
def get_interface_readings(work: Work) -> list[MeteredInterface]:
    """The newest reading of each interface in NYISO's report, beside our own flow."""
    latest = work.latest()
    ours = (
        {each.flowgate: each.flow_mw for each in latest.interval.results.flowgates}
        if latest
        else {}
    )
    readings: Sequence[InterfaceReading] = work.inputs.value("interface_readings", ())
    return [MeteredInterface(each, ours.get(each.interface)) for each in readings]
