"""Registration with a BA, elections to buy through it, and the hourly approved list."""

from datetime import datetime, timedelta
from decimal import Decimal

from sqlmodel import select

from seams.daemon.features.grid.access import acts_for_ba, viewer_of
from seams.daemon.features.grid.topology import registry_of
from seams.daemon.features.schedules.service import tags_between
from seams.daemon.features.tags.buy_through.credit import CreditLedger
from seams.daemon.features.tags.buy_through.tables import RegistrationRow
from seams.daemon.features.tags.service import edit_tag, require_author, save_and_view
from seams.daemon.runtime.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.runtime.visibility import Audience
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.buy_through import AnswerRequest, ApprovedList, CreditStanding
from seams.schemas.tags import TagView
from tags.messages import Answer, Elect
from tags.timing import HOUR, hour_of, next_hour


def _find_ba(work: UnitOfWork, name: str) -> str:
    try:
        return registry_of(work.inputs).ba(name)
    except ValueError as error:
        raise NotFoundError(str(error)) from None


def _find_own_ba(work: UnitOfWork, name: str) -> str:
    ba = _find_ba(work, name)
    if not acts_for_ba(work, ba):
        raise ForbiddenError(f"only {ba}'s own operator can do that")
    return ba


def register(
    work: UnitOfWork, ba_name: str, party: str, credit_limit: Decimal | None
) -> CreditStanding | None:
    ba = _find_own_ba(work, ba_name)
    limit = None if credit_limit is None else f"{credit_limit:.2f}"
    session = work.write()
    session.add(RegistrationRow(party=party, ba=ba, credit_limit=limit, received_at=work.now))
    terms = f"a credit limit of ${limit}" if limit else "no registration"
    work.audit_detail = terms
    work.publish("registration", f"{party} now has {terms} with {ba}.", Audience.of(party, [ba]))
    return CreditLedger(work).standing(party, ba)


def visible_standings(work: UnitOfWork) -> list[CreditStanding]:
    ledger = CreditLedger(work)
    pairs = work.session.exec(select(RegistrationRow.party, RegistrationRow.ba).distinct())
    standings = (
        ledger.standing(party, ba)
        for party, ba in sorted(pairs)
        if work.caller.is_author(party) or acts_for_ba(work, ba)
    )
    return [standing for standing in standings if standing]


def add_election(work: UnitOfWork, tag: str, ba_name: str) -> TagView:
    editor, record = edit_tag(work, tag)
    tag = record.terms.name
    ba = _find_ba(work, ba_name)
    require_author(work, record)
    if record.state.is_dead:
        raise ConflictError(f"the tag is {record.state}")
    earlier = next((election for election in record.elections if election.ba == ba), None)
    if earlier is None:
        editor.add(Elect(tag, work.now, ba))
    elif earlier.approved is False:
        # An answer names its election by time, so this one needs a time of its own.
        editor.add(Elect(tag, max(work.now, earlier.elected_at + timedelta(seconds=1)), ba))
    return save_and_view(editor)


def decide_election(work: UnitOfWork, tag: str, ba_name: str, request: AnswerRequest) -> TagView:
    editor, record = edit_tag(work, tag)
    tag = record.terms.name
    ba = _find_own_ba(work, ba_name)
    election = next((election for election in record.elections if election.ba == ba), None)
    if election is None:
        raise NotFoundError(f"tag {tag} has no election with {ba}")
    if election.approved is None and work.now <= election.due_at:
        refusal, price = editor.credit.assess(record, ba)
        if refusal and request.approved:
            raise ConflictError(refusal)
        editor.add(
            Answer(tag, work.now, ba, election.elected_at, request.approved, request.reason, price)
        )
    elif election.approved != request.approved:
        raise ConflictError("the election has been answered, or its time has run out")
    work.audit_detail = f"{'approved' if request.approved else 'denied'} {request.reason}"
    return save_and_view(editor)


def approved_list(work: UnitOfWork, at: datetime | None) -> ApprovedList:
    hour = hour_of(at) if at else next_hour(work.now)
    viewer = viewer_of(work)
    tags_by_ba: dict[str, list[str]] = {}
    for tag in tags_between(work, hour, hour + HOUR):
        for election in tag.buy_through:
            is_listed = election.since is None or election.since < hour + HOUR
            if is_listed and viewer.is_in(Audience.of(tag.author, [election.ba])):
                tags_by_ba.setdefault(election.ba, []).append(tag.name)
    closes_at = work.config.timing.list_closes(hour)
    return ApprovedList(hour, closes_at, closed=work.now > closes_at, tags=tags_by_ba)
