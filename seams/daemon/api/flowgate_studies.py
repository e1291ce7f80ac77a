"""Flowgates made while running, the studies that class them, and disputes over their class."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from idc.studies import Finding, study
from seams.daemon.access import parties
from seams.daemon.api.inputs import Receipt
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    ANALYST,
    COORDINATOR,
    OPERATOR,
    Page,
    Paging,
    Routes,
    Strict,
    Text,
)
from seams.daemon.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.service import Work
from seams.daemon.uploads import take
from seams.formats.source import Source
from seams.markets.m2m.entitlements import FlowgateDispute

routes = Routes()


class DisputeStep(Strict):
    outcome: Literal["open", "upheld", "rejected"] = "open"
    reason: Text = Field(min_length=1)


def _column(work: Work, flowgate: str) -> int:
    if (column := work.inputs.factors.column.get(flowgate)) is None:
        raise NotFoundError(f"there is no flowgate {flowgate!r}")
    return column


@routes("POST", "/flowgates", ADMINISTRATOR, COORDINATOR, OPERATOR)
def post_temporary_flowgates(work: Work, file: Source) -> Receipt:
    """Add, change or end temporary flowgates: rows of the flowgate table, with `until`."""
    return Receipt(take(work, "temporary", file), file.warnings)


@routes("GET", "/flowgates/{flowgate}/study", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_study(work: Work, flowgate: Text) -> Finding:
    """Its class, the evidence for each market, and the relief that each could give."""
    factors, column = work.inputs.free_factors, _column(work, flowgate)
    if not factors.usable[column]:
        raise ConflictError(
            f"flowgate {flowgate} is {factors.status[column]}, so it has no factors"
        )
    return study(factors, work.inputs.point, column)


@routes("GET", "/flowgate-disputes", ADMINISTRATOR, COORDINATOR, OPERATOR, ANALYST)
def list_flowgate_disputes(work: Work, query: Paging) -> Page[FlowgateDispute]:
    """Each market's latest dispute over each flowgate."""
    return query.of(work.inputs.value("flowgate_disputes", ()))


@routes("POST", "/flowgate-disputes/{flowgate}/{market}", ADMINISTRATOR, COORDINATOR, OPERATOR)
def step_flowgate_dispute(
    work: Work, flowgate: Text, market: Text, body: DisputeStep
) -> FlowgateDispute:
    """A market disputes having to coordinate on a flowgate, or its coordinator rules on that."""
    work.write()
    inputs, caller = work.inputs, work.caller
    monitor = inputs.factors.flowgates[_column(work, flowgate)].monitor
    rules = caller.role is COORDINATOR and caller.organisation == work.config.tlr.coordinator_of(
        monitor
    )
    if not (
        caller.acts_for(market) if body.outcome == "open" else rules or caller.is_administrator
    ):
        raise ForbiddenError(
            "a market raises its own dispute, and the flowgate's coordinator rules"
        )
    if market not in inputs.authorities.markets:
        raise NotFoundError(f"there is no market {market!r}")
    disputes = {
        (each.flowgate, each.market): each for each in inputs.value("flowgate_disputes", ())
    }
    if body.outcome == "open":
        dispute = FlowgateDispute(flowgate, market, body.reason, work.now)
    elif (flowgate, market) in disputes:
        dispute = replace(disputes[flowgate, market], outcome=body.outcome, ruling=body.reason)
    else:
        raise ConflictError(f"{market} has raised no dispute over {flowgate}")
    work.keep("flowgate_disputes", list((disputes | {(flowgate, market): dispute}).values()))
    bas = inputs.authorities.members(market) | inputs.authorities.members(monitor)
    text = f"{market}'s dispute over {flowgate} is {dispute.outcome}: {body.reason}"
    work.emit("m2m", text, parties(None, sorted(bas)), flowgate=flowgate)
    return dispute
