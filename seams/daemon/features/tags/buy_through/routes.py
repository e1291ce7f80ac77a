"""Routes for buy-through: registration, credit and elections."""

from seams.daemon.features.tags.buy_through import service
from seams.daemon.http.routing import (
    ADMINISTRATOR,
    BILLED_PARTIES,
    COORDINATOR,
    OPERATOR,
    PARTICIPANT,
    Routes,
)
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.buy_through import (
    AnswerRequest,
    ApprovedList,
    CreditStanding,
    Party,
    RegistrationRequest,
    WhichHour,
)
from seams.schemas.common import Page, Paging, Text
from seams.schemas.tags import TagView

routes = Routes()


@routes("PUT", "/registrations/{ba}/{party}", ADMINISTRATOR, OPERATOR)
def put_registration(
    work: UnitOfWork, ba: Text, party: Party, body: RegistrationRequest
) -> CreditStanding | None:
    """Register a financially responsible party with a BA, or change its credit limit."""
    return service.register(work, ba, party, body.credit_limit)


@routes("GET", "/registrations", *BILLED_PARTIES)
def list_registrations(work: UnitOfWork, query: Paging) -> Page[CreditStanding]:
    """Credit limits and exposure: a party's own, or those with a market's BAs."""
    return query.page_of(service.visible_standings(work))


@routes("PUT", "/tags/{tag}/elections/{ba}", ADMINISTRATOR, PARTICIPANT)
def elect(work: UnitOfWork, tag: Text, ba: Text) -> TagView:
    """Ask to buy through a BA's congestion."""
    return service.add_election(work, tag, ba)


@routes("POST", "/tags/{tag}/elections/{ba}/answer", ADMINISTRATOR, OPERATOR)
def answer_election(work: UnitOfWork, tag: Text, ba: Text, body: AnswerRequest) -> TagView:
    """Approve or deny an election. Approval needs the author's registration and credit."""
    return service.decide_election(work, tag, ba, body)


@routes("GET", "/approved-list", ADMINISTRATOR, COORDINATOR, OPERATOR, PARTICIPANT)
def get_approved_list(work: UnitOfWork, query: WhichHour) -> ApprovedList:
    """The tags approved to buy through each BA in an hour."""
    return service.approved_list(work, query.hour)
