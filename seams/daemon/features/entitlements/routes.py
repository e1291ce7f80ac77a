"""Routes for entitlements, firm flow limits and the class of a flowgate."""

from idc.studies import Finding
from seams.daemon.features.entitlements import classification, service
from seams.daemon.features.entitlements.inputs import (
    DAY_AHEAD_UPLOAD,
    ENTITLEMENT_UPLOAD,
    FLOWGATE_DISPUTES,
    HISTORIC_FLOW_UPLOAD,
    RESERVATION_UPLOAD,
    RESOURCE_UPLOAD,
)
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, GRID_STAFF, OPERATOR, PEER, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.markets.m2m.entitlements import Entitlement, FlowgateDispute
from seams.schemas.common import Page, Paging, Receipt, Text
from seams.schemas.entitlements import (
    DisputeStep,
    FirmLimit,
    HistoryReceipt,
    HistoryRequest,
    HourlyQuery,
)

routes = Routes()


@routes("PUT", "/entitlements", ADMINISTRATOR)
def put_entitlements(work: UnitOfWork, file: Source) -> Receipt:
    """Replace all entitlements, which also say who coordinates on what."""
    return Receipt(ENTITLEMENT_UPLOAD.store(work, file), file.warnings)


@routes("GET", "/entitlements", *GRID_STAFF, PEER)
def get_entitlements(work: UnitOfWork, query: Paging) -> Page[Entitlement]:
    """This hour's entitlements, each with the basis that it came from."""
    return query.page_of(service.entitlements_of(work.inputs))


@routes("POST", "/entitlements/history", ADMINISTRATOR)
def make_history(work: UnitOfWork, body: HistoryRequest) -> HistoryReceipt:
    """Set the historic entitlements: mean archived flow by season and hour of the week."""
    return service.set_history_from_archive(work, body.start, body.end)


@routes("PUT", "/historic-flows", ADMINISTRATOR)
def put_historic_flows(work: UnitOfWork, file: Source) -> Receipt:
    """Set the historic entitlements from a table, such as `seams history` prints."""
    return Receipt(HISTORIC_FLOW_UPLOAD.store(work, file), file.warnings)


@routes("POST", "/resources", ADMINISTRATOR, OPERATOR)
def post_resources(work: UnitOfWork, file: Source) -> Receipt:
    """Designate the units named, or shares of them, for the load of BAs."""
    return Receipt(RESOURCE_UPLOAD.store(work, file), file.warnings)


@routes("POST", "/reservations", ADMINISTRATOR, OPERATOR)
def post_reservations(work: UnitOfWork, file: Source) -> Receipt:
    """Add or replace transmission reservations."""
    return Receipt(RESERVATION_UPLOAD.store(work, file), file.warnings)


@routes("POST", "/day-ahead-dispatch", ADMINISTRATOR, OPERATOR)
def post_day_ahead_dispatch(work: UnitOfWork, file: Source) -> Receipt:
    """Replace a market's day-ahead dispatch for the hours named."""
    return Receipt(DAY_AHEAD_UPLOAD.store(work, file), file.warnings)


@routes("GET", "/firm-flow-limits", *GRID_STAFF, PEER)
def get_firm_flow_limits(work: UnitOfWork, query: HourlyQuery) -> Page[FirmLimit]:
    """Firm flow limits and allocations for each hour, from the inputs now in force."""
    return service.hourly_firm_limits(work, query)


@routes("GET", "/flowgates/{flowgate}/study", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_study(work: UnitOfWork, flowgate: Text) -> Finding:
    """A flowgate's class, the evidence for each market, and the relief that each could give."""
    return classification.study_flowgate(work.inputs, flowgate)


@routes("GET", "/flowgate-disputes", *GRID_STAFF)
def list_flowgate_disputes(work: UnitOfWork, query: Paging) -> Page[FlowgateDispute]:
    """Each market's latest dispute over each flowgate."""
    return query.page_of(work.inputs.get(FLOWGATE_DISPUTES))


@routes("POST", "/flowgate-disputes/{flowgate}/{market}", ADMINISTRATOR, COORDINATOR, OPERATOR)
def step_flowgate_dispute(
    work: UnitOfWork, flowgate: Text, market: Text, body: DisputeStep
) -> FlowgateDispute:
    """A market disputes having to coordinate on a flowgate, or its coordinator rules on that."""
    return classification.step_dispute(work, flowgate, market, body)
