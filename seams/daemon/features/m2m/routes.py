"""Routes for M2M events and day-ahead approved MW."""

from seams.daemon.features.m2m import approvals, service
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, GRID_STAFF, OPERATOR, PEER, Routes
from seams.daemon.runtime.peer_link import PeerHealth
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.m2m.approvals import Approval
from seams.markets.m2m.events import M2MEvent
from seams.schemas.common import RowId, Text
from seams.schemas.m2m import ApprovalRequest, GrantRequest, M2mView, StepRequest

routes = Routes()


@routes("GET", "/m2m", *GRID_STAFF)
def get_m2m(work: UnitOfWork) -> M2mView:
    """The stage of each coordination, approved MW, and how the peers answer."""
    return M2mView(
        lives=service.visible_events(work),
        approvals=approvals.visible_approvals(work),
        peers=work.daemon.memory(PeerHealth).trouble,
    )


@routes("POST", "/m2m/{flowgate}/{market}", ADMINISTRATOR, COORDINATOR, OPERATOR)
def step_m2m(work: UnitOfWork, flowgate: Text, market: Text, body: StepRequest) -> M2MEvent:
    """Request coordination as the monitor, accept or refuse it as the neighbour, or close it.

    A market's coordinator may act for it.
    """
    return service.decide_step(work, flowgate, market, body)


@routes("POST", "/approvals", OPERATOR, PEER)
def ask_approval(work: UnitOfWork, body: ApprovalRequest) -> Approval:
    """Ask a monitor for MW beyond the caller's entitlement. It is kept by the monitor's daemon."""
    return approvals.ask_for_approval(work, body)


@routes("POST", "/approvals/{approval}", ADMINISTRATOR, OPERATOR)
def grant_approval(work: UnitOfWork, approval: RowId, body: GrantRequest) -> Approval:
    """As the monitor, grant all, some or none of what was asked."""
    return approvals.answer_approval(work, approval, body)
