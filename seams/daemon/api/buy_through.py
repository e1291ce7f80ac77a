"""Routes for buy-through: registration, credit, elections and charges so far."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Annotated

from pydantic import Field, model_validator
from sqlmodel import select

from seams.daemon import statements
from seams.daemon.access import ORGANISATION, parties
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    ANALYST,
    COORDINATOR,
    OPERATOR,
    PARTICIPANT,
    Instant,
    Money,
    Page,
    Paging,
    Routes,
    Strict,
    Text,
)
from seams.daemon.api.tags import TagView, as_author, find_record, open_desk, views
from seams.daemon.credit import Credit, CreditStanding
from seams.daemon.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.service import Work
from seams.daemon.statements import Bill
from seams.settlement.books import Gap
from seams.store.tables import Registration
from tags.messages import Answer, Elect
from tags.timing import HOUR, hour_of, next_hour

routes = Routes()

Party = Annotated[str, Field(pattern=ORGANISATION)]

BILLED = ADMINISTRATOR, OPERATOR, PARTICIPANT, ANALYST


@dataclass(frozen=True)
class ApprovedList:
    hour: datetime
    closes_at: datetime
    closed: bool
    tags: dict[str, list[str]]  # by BA


@dataclass(frozen=True)
class Accrual:
    tag: str
    until: datetime
    amount: Decimal
    bills: list[Bill]
    gaps: list[Gap]


class RegistrationRequest(Strict):
    credit_limit: Money | None = Field(description="Null ends the registration.")


class AnswerRequest(Strict):
    approved: bool
    reason: Text = ""

    @model_validator(mode="after")
    def _denial_has_reason(self) -> "AnswerRequest":
        if not self.approved and not self.reason.strip():
            raise ValueError("a denial needs its reason")
        return self


class WhichHour(Strict):
    hour: Instant | None = Field(default=None, description="By default, the next.")


def _ba(work: Work, name: str, *, own: bool) -> str:
    try:
        ba = work.inputs.registry.ba(name)
    except ValueError as error:
        raise NotFoundError(str(error)) from None
    if own and not work.acts_for_ba(ba):
        raise ForbiddenError(f"only {ba}'s own operator can do that")
    return ba


@routes("PUT", "/registrations/{ba}/{party}", ADMINISTRATOR, OPERATOR)
def put_registration(
    work: Work, ba: Text, party: Party, body: RegistrationRequest
) -> CreditStanding | None:
    """Register a financially responsible party with a BA, or change its credit limit."""
    ba, limit = (
        _ba(work, ba, own=True),
        None if body.credit_limit is None else f"{body.credit_limit:.2f}",
    )
    work.write().add(Registration(party=party, ba=ba, credit_limit=limit, received_at=work.now))
    work.detail = f"a credit limit of ${limit}" if limit else "no registration"
    work.emit("registration", f"{party} now has {work.detail} with {ba}.", parties(party, [ba]))
    return Credit(work).standing(party, ba)


@routes("GET", "/registrations", *BILLED)
def list_registrations(work: Work, query: Paging) -> Page[CreditStanding]:
    """Credit limits and exposure: a party's own, or those with a market's BAs."""
    credit, pairs = (
        Credit(work),
        work.session.exec(select(Registration.party, Registration.ba).distinct()),
    )
    own = (
        (party, ba)
        for party, ba in sorted(pairs)
        if work.caller.is_author(party) or work.acts_for_ba(ba)
    )
    return query.of([standing for pair in own if (standing := credit.standing(*pair))])


@routes("PUT", "/tags/{tag}/elections/{ba}", ADMINISTRATOR, PARTICIPANT)
def elect(work: Work, tag: Text, ba: Text) -> TagView:
    """Ask to buy through a BA's congestion."""
    (desk, record), ba = open_desk(work, tag), _ba(work, ba, own=False)
    as_author(work, record)
    if record.state.is_dead:
        raise ConflictError(f"the tag is {record.state}")
    earlier = next((each for each in record.elections if each.ba == ba), None)
    if earlier is None or earlier.approved is False:
        desk.say(
            Elect(
                tag,
                max(work.now, earlier.elected_at + timedelta(seconds=1)) if earlier else work.now,
                ba,
            )
        )
    return views(work, desk.close())[0]


@routes("POST", "/tags/{tag}/elections/{ba}/answer", ADMINISTRATOR, OPERATOR)
def answer_election(work: Work, tag: Text, ba: Text, body: AnswerRequest) -> TagView:
    """Approve or deny an election. Approval needs the author's registration and credit."""
    (desk, record), ba = open_desk(work, tag), _ba(work, ba, own=True)
    election = next((each for each in record.elections if each.ba == ba), None)
    if election is None:
        raise NotFoundError(f"tag {tag} has no election with {ba}")
    if election.approved is None and work.now <= election.due_at:
        refusal, price = desk.credit.assess(record, ba)
        if refusal and body.approved:
            raise ConflictError(refusal)
        desk.say(Answer(tag, work.now, ba, election.elected_at, body.approved, body.reason, price))
    elif election.approved != body.approved:
        raise ConflictError("the election has been answered, or its time has run out")
    work.detail = f"{'approved' if body.approved else 'denied'} {body.reason}"
    return views(work, desk.close())[0]


@routes("GET", "/approved-list", ADMINISTRATOR, COORDINATOR, OPERATOR, PARTICIPANT)
def get_approved_list(work: Work, query: WhichHour) -> ApprovedList:
    """The tags approved to buy through each BA in an hour."""
    hour = hour_of(query.hour) if query.hour else next_hour(work.now)
    listed: dict[str, list[str]] = {}
    for tag in work.service.tags(hour, hour + HOUR)[0]:
        for each in tag.buy_through:
            if (each.since is None or each.since < hour + HOUR) and work.sees(
                parties(tag.author, [each.ba])
            ):
                listed.setdefault(each.ba, []).append(tag.name)
    closes_at = work.config.timing.list_closes(hour)
    return ApprovedList(hour, closes_at, work.now > closes_at, listed)


@routes("GET", "/tags/{tag}/charges", *BILLED)
def get_charges(work: Work, tag: Text) -> Accrual:
    """What a tag has run up so far."""
    record = find_record(work, tag)
    start, end = record.terms.start, min(work.now, record.market_profile[-1].end)
    if end <= start:
        return Accrual(tag, work.now, Decimal("0.00"), [], [])
    settlement = statements.settle(work, start, end).seen_by(work.caller)
    bills = [each for each in settlement.buy_through if each.tag == tag]
    return Accrual(
        tag, end, sum((each.amount for each in bills), Decimal("0.00")), bills, settlement.gaps
    )
