"""Routes that run the cycle, price its dispatch, and replay it."""

from seams.daemon.features.cycle import service
from seams.daemon.features.cycle.causes import view_dispatched
from seams.daemon.features.cycle.replay import replay
from seams.daemon.features.intervals.archive import find_interval
from seams.daemon.features.intervals.service import view_interval
from seams.daemon.http.routing import ADMINISTRATOR, ANALYST, COORDINATOR, EVERYONE, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.dispatch.prices import Price
from seams.schemas.common import Page, RowId, Text
from seams.schemas.cycle import LmpQuery, Replay
from seams.schemas.intervals import FlowgateView, IntervalView, WhichInterval

routes = Routes()


@routes("POST", "/intervals", ADMINISTRATOR, COORDINATOR)
def run_interval(work: UnitOfWork) -> IntervalView:
    """Run the cycle now, for the rest of the present interval."""
    return view_interval(work, service.run_on_request(work))


@routes("GET", "/flowgates/{flowgate}/dispatched", ADMINISTRATOR, COORDINATOR)
def get_dispatched(work: UnitOfWork, flowgate: Text, query: WhichInterval) -> FlowgateView:
    """Who loads a flowgate as it is dispatched. The impacts add up to its dispatched flow."""
    return view_dispatched(work, find_interval(work, query.interval), flowgate)


@routes("GET", "/prices", *EVERYONE)
def list_prices(work: UnitOfWork, query: LmpQuery) -> Page[Price]:
    """LMPs of the hosted markets' zones, hubs and buses, with energy, losses and congestion."""
    return service.locational_prices(work, query)


@routes("GET", "/intervals/{interval}/replay", ADMINISTRATOR, ANALYST)
def replay_interval(work: UnitOfWork, interval: RowId) -> Replay:
    """Run a past interval again from its stored inputs, and compare. Nothing is stored.

    An analyst is told how many figures differ, and is shown those of flowgates.
    """
    return replay(work, interval)
