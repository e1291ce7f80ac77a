"""Follows each M2M event through its stages, and tells both markets of every step."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict

from sqlmodel import Session, col, func, select

from seams.daemon.features.entitlements.classification import excused_pairs
from seams.daemon.features.entitlements.history import FlowgateAndMarket
from seams.daemon.features.entitlements.service import entitled_pairs
from seams.daemon.features.grid.access import audience_of_markets
from seams.daemon.features.grid.flowgates import monitors_of
from seams.daemon.features.m2m.tables import M2MEventRow
from seams.daemon.runtime.application import NewInterval
from seams.daemon.runtime.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.runtime.inputs import InputSet, RowInput
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.m2m.events import M2MEvent, Stage, advance, declined_pairs
from seams.schemas.m2m import StepRequest
from seams.store.inputs import InputVersion
from seams.store.rows import insert_rows


def _events_as_of(session: Session, version: InputVersion) -> Sequence[M2MEvent]:
    """The latest step of each flowgate and market, in the order in which they first had one."""
    steps = (
        select(func.min(M2MEventRow.id).label("first"), func.max(M2MEventRow.id).label("last"))
        .where(col(M2MEventRow.input_id) <= version.id)
        .group_by(M2MEventRow.flowgate, M2MEventRow.market)
        .subquery()
    )
    latest = select(M2MEventRow).join(steps, steps.c.last == M2MEventRow.id).order_by(steps.c.first)
    return [
        M2MEvent(
            flowgate=row.flowgate,
            market=row.market,
            stage=Stage(row.stage),
            reason=row.reason,
            since=row.since,
            by_operator=row.by_operator,
            quiet_since=row.quiet_since,
        )
        for row in session.exec(latest)
    ]


M2M_EVENTS = RowInput[Sequence[M2MEvent]]("lives", (), _events_as_of)


def _by_pair(events: Iterable[M2MEvent]) -> dict[FlowgateAndMarket, M2MEvent]:
    return {(event.flowgate, event.market): event for event in events}


def monitor_for(inputs: InputSet, flowgate: str, market: str) -> str:
    """The monitor of a flowgate that a market coordinates on."""
    monitor = monitors_of(inputs).get(flowgate)
    if monitor is None or (flowgate, market) not in entitled_pairs(inputs):
        raise NotFoundError(
            f"{market} has no entitlement on {flowgate!r}, so it does not coordinate there"
        )
    return monitor


def concerns_caller(work: UnitOfWork, flowgate: str, market: str) -> bool:
    monitor = monitors_of(work.inputs).get(flowgate)
    return work.caller.sees_every_tag or work.caller.market in (market, monitor)


def visible_events(work: UnitOfWork) -> list[M2MEvent]:
    events = work.inputs.get(M2M_EVENTS)
    return [event for event in events if concerns_caller(work, event.flowgate, event.market)]


def pairs_not_coordinating(inputs: InputSet) -> frozenset[FlowgateAndMarket]:
    """Those that an operator has refused or closed, has yet to accept, or has had excused."""
    hosted = inputs.config.dispatch.hosted
    needs_acceptance = []
    if inputs.config.m2m.accept == "manual":
        needs_acceptance = [
            (flowgate, market)
            for flowgate, market in entitled_pairs(inputs)
            if hosted is None or market in hosted
        ]
    return declined_pairs(inputs.get(M2M_EVENTS), needs_acceptance) | excused_pairs(inputs)


def decide_step(work: UnitOfWork, flowgate: str, market: str, request: StepRequest) -> M2MEvent:
    """An operator's request, acceptance, refusal or closing."""
    work.write()
    monitor = monitor_for(work.inputs, flowgate, market)
    stage = Stage(request.stage)
    deciders = {Stage.REQUESTED: [monitor], Stage.CLOSED: [monitor, market]}.get(stage, [market])
    caller = work.caller
    if not any(
        caller.acts_for(decider) or caller.is_coordinator_of(decider, work.config)
        for decider in deciders
    ):
        raise ForbiddenError(f"only {' or '.join(deciders)} can do that")

    last = _by_pair(work.inputs.get(M2M_EVENTS)).get((flowgate, market))
    last_stage = last.stage if last else Stage.CLOSED
    if stage is Stage.REQUESTED:
        can_follow = last_stage in (Stage.CLOSED, Stage.REFUSED)
    else:
        can_follow = last_stage is not Stage.CLOSED
    if not can_follow:
        raise ConflictError(f"the coordination is {last_stage}")
    event = M2MEvent(flowgate, market, stage, request.reason, work.now, by_operator=True)
    _record_steps(work, [event])
    work.audit_detail = f"{stage}: {request.reason}"
    return event


def advance_events(work: UnitOfWork, new: NewInterval) -> None:
    """Open, accept and close events by an interval's prices, and by what peers' operators said."""
    results = new.interval.results
    events = _by_pair(work.inputs.get(M2M_EVENTS))
    steps = [
        decision
        for decision in new.peer_decisions
        if _is_news(decision, events.get((decision.flowgate, decision.market)))
    ]
    events |= _by_pair(steps)
    if work.config.m2m.protocol != "none":
        hosted = {result.market for result in results.markets}
        flowgates = {result.flowgate: result for result in results.flowgates}
        coordinated = {(row.flowgate, row.market) for row in results.coordination}
        for pair in entitled_pairs(work.inputs):
            flowgate, market = pair
            result = flowgates.get(flowgate)
            if result and (market in hosted or result.monitor in hosted):
                price = result.shadow_price or 0.0
                steps += advance(events.get(pair), pair, price, pair in coordinated, work.now)
    _record_steps(work, steps)


def _is_news(decision: M2MEvent, known: M2MEvent | None) -> bool:
    if known is None or decision.since > known.since:
        return True
    # Within one second, an operator's refusal outranks an automatic step.
    return decision.since == known.since and decision.declines and not known.by_operator


def _record_steps(work: UnitOfWork, steps: Iterable[M2MEvent]) -> None:
    """Store steps in order. The caller must have the write lock."""
    events = _by_pair(work.inputs.get(M2M_EVENTS))
    monitors = monitors_of(work.inputs)
    changes = []
    for step in steps:
        last = events.get((step.flowgate, step.market))
        events[step.flowgate, step.market] = step
        if step != last:
            changes.append(step)
        if last is None or (last.stage, last.since) != (step.stage, step.since):
            audience = audience_of_markets(work, step.market, monitors.get(step.flowgate, ""))
            text = f"M2M with {step.market} on {step.flowgate} is {step.stage}: {step.reason}."
            work.publish("m2m", text, audience, flowgate=step.flowgate)
    if changes:
        version = work.add_version(M2M_EVENTS, list(events.values()))
        rows = [
            {**asdict(step), "stage": step.stage.value, "input_id": version.id} for step in changes
        ]
        insert_rows(work.session, M2MEventRow, rows)
