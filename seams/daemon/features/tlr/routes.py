"""Routes for the TLR procedure."""

from dataclasses import astuple, fields

from seams.daemon.features.tlr import advice, log, service, summary
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, EVERYONE, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.tables.writer import Format, render
from seams.schemas.common import Download, Page, PagedPeriod, Period, RowId, Text
from seams.schemas.tlr import (
    IssueRequest,
    LogEntry,
    StackQuery,
    StackStep,
    TlrEvent,
    TlrView,
)

routes = Routes()


@routes("GET", "/flowgates/{flowgate}/stack", ADMINISTRATOR, COORDINATOR)
def get_stack(work: UnitOfWork, flowgate: Text, query: StackQuery) -> list[StackStep]:
    """The relief that each step of the curtailment order could give, in the order of cutting."""
    return advice.curtailment_stack(work, flowgate, query.level)


@routes("POST", "/tlrs", COORDINATOR)
def issue_tlr(work: UnitOfWork, body: IssueRequest) -> TlrView:
    """Issue, reissue or (at level 0) conclude a TLR, as the flowgate's own coordinator."""
    return service.issue_order(work, body)


@routes("GET", "/tlrs", *EVERYONE)
def list_tlrs(work: UnitOfWork, query: PagedPeriod) -> Page[TlrView]:
    """The orders that took effect in a period, and each flowgate's last one before it."""
    return service.list_orders(work, query)


@routes("POST", "/tlrs/{order}/acknowledgement", OPERATOR)
def acknowledge_tlr(work: UnitOfWork, order: RowId) -> TlrView:
    """Acknowledge an order, for the caller's sink BAs and its market. Cuts do not wait for this."""
    return service.acknowledge_order(work, order)


@routes("GET", "/tlr-log", ADMINISTRATOR, COORDINATOR)
def get_tlr_log(work: UnitOfWork, query: PagedPeriod) -> Page[LogEntry]:
    """Each order in a period, with the relief asked for and the relief seen."""
    return query.page_of(log.tlr_log(work, query.start, query.end))


@routes("GET", "/tlr-events", ADMINISTRATOR, COORDINATOR)
def get_tlr_events(work: UnitOfWork, query: PagedPeriod) -> Page[TlrEvent]:
    """NERC's summary of each event, from its first order to level 0, that touches a period."""
    return query.page_of(summary.tlr_events(work, query.start, query.end))


@routes("GET", "/tlr-log.csv", ADMINISTRATOR, COORDINATOR)
def export_tlr_log(work: UnitOfWork, query: Period) -> Download:
    """The TLR log as CSV."""
    columns = [column.name for column in fields(LogEntry)]
    lines = render(columns, map(astuple, log.tlr_log(work, query.start, query.end)), Format.CSV)
    return Download("".join(lines).encode(), "text/csv; charset=utf-8", "tlr-log.csv")
