"""Routes for the model, flowgates, outages and PARs. A table may be CSV, xlsx or JSON."""

from flowgates.outages import Outage, UnitOutage
from seams.daemon.features.grid import service
from seams.daemon.features.grid.inputs import FLOWGATES, OUTAGES
from seams.daemon.features.grid.outages import take_outages, visible_unit_outages
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, EVERYONE, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.limits import LARGEST_MODEL_BYTES
from seams.formats.source import Source
from seams.formats.studies.mon_flowgates import write_mon
from seams.schemas.common import Download, Page, Paging, Receipt
from seams.schemas.grid import ModelOptions, ModelSummary

routes = Routes()


@routes("PUT", "/model", ADMINISTRATOR, largest_file_bytes=LARGEST_MODEL_BYTES)
def put_model(work: UnitOfWork, file: Source, query: ModelOptions) -> Receipt:
    """Replace the network model, now or from a later time: MATPOWER, PSS/E RAW or pandapower."""
    number = service.MODEL_UPLOAD.store(work, file, effective_at=query.effective_at)
    return Receipt(number, file.warnings)


@routes("GET", "/model", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_model(work: UnitOfWork) -> ModelSummary:
    """The model in force, with the names that telemetry and offers use."""
    return service.summarise_model(work.inputs)


@routes("GET", "/markets", *EVERYONE)
def get_markets(work: UnitOfWork) -> dict[str, list[str]]:
    """The BAs of each market."""
    return service.bas_by_market(work.inputs)


@routes("PUT", "/flowgates", ADMINISTRATOR)
def put_flowgates(work: UnitOfWork, file: Source) -> Receipt:
    """Replace all flowgates, from a table or a `.mon` file."""
    return Receipt(service.FLOWGATE_UPLOAD.store(work, file), file.warnings)


@routes("GET", "/flowgates.mon", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_mon_file(work: UnitOfWork) -> Download:
    """The permanent flowgates, as a `.mon` file."""
    return Download(
        content=write_mon(work.inputs.get(FLOWGATES)).encode(),
        media_type="text/plain; charset=utf-8",
        filename="flowgates.mon",
    )


@routes("POST", "/flowgates", ADMINISTRATOR, COORDINATOR, OPERATOR)
def post_temporary_flowgates(work: UnitOfWork, file: Source) -> Receipt:
    """Add, change or end temporary flowgates: rows of the flowgate table, with `until`."""
    return Receipt(service.TEMPORARY_UPLOAD.store(work, file), file.warnings)


@routes("POST", "/outages", ADMINISTRATOR, COORDINATOR, OPERATOR)
def post_outages(work: UnitOfWork, file: Source) -> Receipt:
    """Add, change or cancel outages and derates. A market operator may name its own equipment."""
    return Receipt(take_outages(work, file), file.warnings)


@routes("GET", "/outages", ADMINISTRATOR, COORDINATOR, OPERATOR)
def list_outages(work: UnitOfWork, query: Paging) -> Page[Outage]:
    """Present, planned and recent outages of branches."""
    return query.page_of(work.inputs.get(OUTAGES))


@routes("GET", "/unit-outages", ADMINISTRATOR, COORDINATOR, OPERATOR)
def list_unit_outages(work: UnitOfWork, query: Paging) -> Page[UnitOutage]:
    """Present, planned and recent outages and derates of units. A market sees only its own."""
    return query.page_of(visible_unit_outages(work))


@routes("POST", "/pars", ADMINISTRATOR, OPERATOR)
def post_pars(work: UnitOfWork, file: Source) -> Receipt:
    """Replace the PARs of the interfaces named."""
    return Receipt(service.PAR_UPLOAD.store(work, file), file.warnings)


@routes("POST", "/marginal-units", ADMINISTRATOR, OPERATOR)
def post_marginal_units(work: UnitOfWork, file: Source) -> Receipt:
    """Replace a market's marginal units for the hours named. They set its TDFs."""
    return Receipt(service.MARGINAL_UNIT_UPLOAD.store(work, file), file.warnings)
