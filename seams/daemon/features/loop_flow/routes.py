"""Routes for loop flow and phase shifters."""

from idc.pars import ParState
from seams.daemon.features.case.service import set_regulating
from seams.daemon.features.loop_flow import service
from seams.daemon.features.loop_flow.tap_advice import advise_taps
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, EVERYONE, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Text
from seams.schemas.loop_flow import (
    AdviceQuery,
    LoopFlowQuery,
    LoopFlowView,
    MeteredInterface,
    StateRequest,
    TapAdvice,
)

routes = Routes()


@routes("GET", "/loop-flow", *EVERYONE)
def get_loop_flow(work: UnitOfWork, query: LoopFlowQuery) -> LoopFlowView:
    """Scheduled against actual flow on each seam, circulation round each ring, and the PARs."""
    return service.view_loop_flow(work, query)


@routes("PUT", "/pars/{interface}", ADMINISTRATOR, COORDINATOR, OPERATOR)
def set_par_state(work: UnitOfWork, interface: Text, body: StateRequest) -> list[ParState]:
    """Say whether an interface's PARs regulate it to its schedule. Returns every group's state."""
    return list(set_regulating(work, interface, body.holding))


@routes("GET", "/pars/advice", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_tap_advice(work: UnitOfWork, query: AdviceQuery) -> TapAdvice:
    """Taps that bring interfaces to their targets, or that cut the cost of congestion."""
    return advise_taps(work, query)


@routes("GET", "/interface-readings", *EVERYONE)
def get_interface_readings(work: UnitOfWork) -> list[MeteredInterface]:
    """The newest reading of each interface in NYISO's report, beside our own flow."""
    return service.interface_readings(work)
