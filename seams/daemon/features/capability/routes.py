"""Routes for transfer capability and the market flow report."""

from seams.daemon.features.capability import flow_report, service
from seams.daemon.http.routing import ADMINISTRATOR, EVERYONE, GRID_STAFF, OPERATOR, PEER, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.schemas.capability import Afc, AfcQuery, Atc, AtcQuery, FlowLine, ReportQuery
from seams.schemas.common import Page, Receipt

routes = Routes()


@routes("GET", "/afc", *EVERYONE)
def get_afc(work: UnitOfWork, query: AfcQuery) -> Page[Afc]:
    """Available flowgate capability for each hour, with what it is made of."""
    return service.hourly_afc(work, query)


@routes("GET", "/atc", *EVERYONE)
def get_atc(work: UnitOfWork, query: AtcQuery) -> list[Atc]:
    """Available transfer capability of a path for each hour, and the flowgate that limits it."""
    return service.hourly_atc(work, query)


@routes("POST", "/party-limits", ADMINISTRATOR, OPERATOR)
def post_party_limits(work: UnitOfWork, file: Source) -> Receipt:
    """Give a market's own limits for flowgates. AFC uses the lowest limit of any party."""
    return Receipt(service.PARTY_LIMIT_UPLOAD.store(work, file), file.warnings)


@routes("POST", "/market-flows", ADMINISTRATOR, OPERATOR, PEER)
def post_market_flows(work: UnitOfWork, file: Source) -> Receipt:
    """A market's own report of its flows, to be set beside ours."""
    return Receipt(flow_report.REPORTED_FLOW_UPLOAD.store(work, file), file.warnings)


@routes("GET", "/market-flows", *GRID_STAFF, PEER)
def get_market_flows(work: UnitOfWork, query: ReportQuery) -> Page[FlowLine]:
    """Firm and non-firm market flow in each direction, at 0% and 5%, this hour and next."""
    return flow_report.market_flow_report(work, query)
