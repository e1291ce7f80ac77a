"""The study that classes a flowgate, and markets' disputes over having to coordinate on it."""

from dataclasses import replace

from idc.studies import Finding, study
from seams.daemon.features.case.service import fixed_angle_factors_of
from seams.daemon.features.entitlements.inputs import FLOWGATE_DISPUTES
from seams.daemon.features.grid.access import audience_of_markets
from seams.daemon.features.grid.factors import column_of
from seams.daemon.features.grid.flowgates import monitors_of
from seams.daemon.features.grid.topology import authorities_of
from seams.daemon.features.telemetry.service import state_of
from seams.daemon.runtime.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.runtime.inputs import InputSet
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.m2m.entitlements import FlowgateDispute
from seams.schemas.entitlements import DisputeStep


def study_flowgate(inputs: InputSet, flowgate: str) -> Finding:
    factors = fixed_angle_factors_of(inputs)
    column = column_of(inputs, flowgate)
    if not factors.usable[column]:
        status = factors.status[column]
        raise ConflictError(f"flowgate {flowgate} is {status}, so it has no factors")
    return study(factors, state_of(inputs), column)


def excused_pairs(inputs: InputSet) -> frozenset[tuple[str, str]]:
    """Each flowgate and market whose dispute was upheld, and which need not coordinate."""
    return frozenset(
        (dispute.flowgate, dispute.market)
        for dispute in inputs.get(FLOWGATE_DISPUTES)
        if dispute.outcome == "upheld"
    )


def step_dispute(
    work: UnitOfWork, flowgate: str, market: str, step: DisputeStep
) -> FlowgateDispute:
    """Raise a dispute, or rule on one."""
    work.write()
    inputs = work.inputs
    caller = work.caller
    monitor = monitors_of(inputs).get(flowgate)
    if monitor is None:
        raise NotFoundError(f"there is no flowgate {flowgate!r}")
    may_rule = caller.is_administrator or caller.is_coordinator_of(monitor, work.config)
    if not (caller.acts_for(market) if step.outcome == "open" else may_rule):
        raise ForbiddenError(
            "a market raises its own dispute, and the flowgate's coordinator rules"
        )
    if market not in authorities_of(inputs).markets:
        raise NotFoundError(f"there is no market {market!r}")

    disputes = {(old.flowgate, old.market): old for old in inputs.get(FLOWGATE_DISPUTES)}
    if step.outcome == "open":
        dispute = FlowgateDispute(flowgate, market, step.reason, work.now)
    elif (flowgate, market) in disputes:
        dispute = replace(disputes[flowgate, market], outcome=step.outcome, ruling=step.reason)
    else:
        raise ConflictError(f"{market} has raised no dispute over {flowgate}")
    disputes[flowgate, market] = dispute
    work.save_input(FLOWGATE_DISPUTES, list(disputes.values()))
    text = f"{market}'s dispute over {flowgate} is {dispute.outcome}: {step.reason}"
    work.publish("m2m", text, audience_of_markets(work, market, monitor), flowgate=flowgate)
    return dispute
