"""Raises and clears alarms, lists them, and takes acknowledgements."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import cast, get_args

from sqlalchemy import ColumnElement
from sqlmodel import col, or_, select

from seams.daemon.features.alarms.conditions import Condition, ConditionKey, find_conditions
from seams.daemon.features.alarms.tables import Alarm, Proposal
from seams.daemon.features.grid.access import audience_of_markets, viewer_of
from seams.daemon.features.grid.topology import authorities_of
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.application import NewInterval
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import ForbiddenError, NotFoundError
from seams.daemon.runtime.visibility import Audience
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.alarms import AlarmKind, AlarmQuery, AlarmView
from seams.schemas.common import Page
from seams.store.codec import decode, encode

_CLEARED_SHOWN_FOR = timedelta(days=1)
_OVERLOADS = "overload", "reverse-overload", "unrelieved"
_OF_ANALYSIS = "contingency", "voltage", "no-solution", "analysis-failed"
_ACTIVE = select(Alarm).where(col(Alarm.cleared_at).is_(None)).order_by(col(Alarm.id))


def update_alarms(work: UnitOfWork, new: NewInterval) -> None:
    """The conditions are judged on the inputs that the interval ran on."""
    active = _active_where(work, col(Alarm.kind).not_in(("feed", "look-ahead", *_OF_ANALYSIS)))
    results = new.interval.results
    inputs = work.past_inputs(new.input_ids, results.start)
    _reconcile(work, active, find_conditions(results, inputs, active))


def update_analysis_alarms(
    work: UnitOfWork, conditions: Iterable[Condition], *, is_complete: bool
) -> None:
    """An analysis that failed clears nothing, as it cannot tell that a violation has gone."""
    kinds = _OF_ANALYSIS if is_complete else ("analysis-failed",)
    _reconcile(work, _active_where(work, col(Alarm.kind).in_(kinds)), conditions)


def update_look_ahead_alarms(work: UnitOfWork, conditions: Iterable[Condition]) -> None:
    _reconcile(work, _active_where(work, col(Alarm.kind) == "look-ahead"), conditions)


def active_subjects(work: UnitOfWork, kind: AlarmKind) -> set[str]:
    return {alarm.subject for alarm in work.session.exec(_ACTIVE.where(Alarm.kind == kind))}


def _active_where(work: UnitOfWork, is_wanted: ColumnElement[bool]) -> dict[ConditionKey, Alarm]:
    alarms = work.write().exec(_ACTIVE.where(is_wanted))
    return {(alarm.kind, alarm.subject): alarm for alarm in alarms}


def _reconcile(
    work: UnitOfWork, active: Mapping[ConditionKey, Alarm], found: Iterable[Condition]
) -> None:
    conditions = {condition.key: condition for condition in found}
    for key, alarm in active.items():
        if condition := conditions.get(key):
            alarm.text = condition.text
            alarm.is_irol = condition.is_irol
            alarm.proposal = _stored_proposal(condition)
        else:
            _clear_alarm(work, alarm)
    for key, condition in conditions.items():
        if key not in active:
            _raise_alarm(work, condition)
    _count_active(work)


def _stored_proposal(condition: Condition) -> str | None:
    return encode(Proposal, condition.proposal) if condition.proposal else None


def report_feed(daemon: Daemon, feed: str, fault: str | None) -> None:
    """Raise a feed's alarm at once, or with no fault, clear it. Every market's operator sees it."""
    with daemon.work(DAEMON, f"report on the feed {feed}") as work:
        query = _ACTIVE.where(Alarm.kind == "feed", Alarm.subject == feed)
        alarm = work.session.exec(query).first()
        if (alarm and alarm.text) == fault:
            return
        alarm = work.write().exec(query).first()
        if alarm and fault:
            alarm.text = fault
        elif alarm:
            _clear_alarm(work, alarm)
        elif fault:
            markets = frozenset(authorities_of(work.inputs).markets)
            _raise_alarm(work, Condition("feed", feed, fault, markets, is_private=True))
        _count_active(work)


def _clear_alarm(work: UnitOfWork, alarm: Alarm) -> None:
    alarm.cleared_at = work.now
    _publish(work, "alarm-cleared", f"Cleared: {alarm.text}", alarm)


def _raise_alarm(work: UnitOfWork, condition: Condition) -> None:
    operators = work.audience_key(audience_of_markets(work, *condition.markets))
    alarm = Alarm(
        kind=condition.kind,
        subject=condition.subject,
        flowgate=condition.flowgate,
        text=condition.text,
        is_irol=condition.is_irol,
        operators=operators,
        audience=operators if condition.is_private else None,
        raised_at=work.now,
        proposal=_stored_proposal(condition),
    )
    work.session.add(alarm)
    _publish(work, "alarm", condition.text, alarm)


def _publish(work: UnitOfWork, kind: str, text: str, alarm: Alarm) -> None:
    audience = Audience.from_key(alarm.audience) if alarm.audience else None
    work.publish(kind, text, audience, flowgate=alarm.flowgate)


def _count_active(work: UnitOfWork) -> None:
    active = work.session.exec(_ACTIVE).all()
    for kind in get_args(AlarmKind):
        of_kind = [alarm for alarm in active if alarm.kind == kind]
        acknowledged = sum(alarm.acknowledged_at is not None for alarm in of_kind)
        work.daemon.metrics.alarms.labels(kind, "true").set(acknowledged)
        work.daemon.metrics.alarms.labels(kind, "false").set(len(of_kind) - acknowledged)


def list_alarms(work: UnitOfWork, query: AlarmQuery) -> Page[AlarmView]:
    """Active alarms come first: those on an IROL, then overloads, and otherwise the newest."""
    cleared_at = col(Alarm.cleared_at)
    is_active = cleared_at.is_(None)
    is_recent = cleared_at >= (query.since or work.now - _CLEARED_SHOWN_FOR)
    in_state = {None: or_(is_active, is_recent), "active": is_active, "cleared": is_recent}
    found = select(Alarm).where(in_state[query.state], viewer_of(work).may_see(Alarm.audience))
    if query.flowgate:
        found = found.where(Alarm.flowgate == query.flowgate)

    def rank(alarm: Alarm) -> tuple[bool, bool, bool, bool, int]:
        is_active = alarm.cleared_at is None
        return (
            is_active,
            is_active and alarm.is_irol,
            is_active and alarm.kind in _OVERLOADS,
            is_active and alarm.kind in ("look-ahead", "contingency"),
            alarm.number,
        )

    page = query.page_of(sorted(work.session.exec(found), key=rank, reverse=True))
    return Page([_view(work, alarm) for alarm in page.items], page.next)


def own_alarm(work: UnitOfWork, number: int) -> Alarm:
    """Return an alarm that the caller may act on."""
    viewer = viewer_of(work)
    visible = select(Alarm).where(Alarm.id == number, viewer.may_see(Alarm.audience))
    alarm = work.session.exec(visible).first()
    if alarm is None:
        raise NotFoundError(f"there is no alarm {number}")
    if not viewer.is_in(Audience.from_key(alarm.operators)):
        raise ForbiddenError("only a coordinator or its own market acknowledges an alarm")
    return alarm


def clear_accepted(work: UnitOfWork, number: int, proposal: Proposal) -> AlarmView:
    """The alarm keeps the proposal that was carried out. If that falls short, another follows."""
    work.write()
    alarm = own_alarm(work, number)
    alarm.proposal = encode(Proposal, proposal)
    alarm.flowgate = proposal.flowgate.name if proposal.flowgate else None
    alarm.acknowledged_at = alarm.acknowledged_at or work.now
    alarm.acknowledged_by = alarm.acknowledged_by or str(work.caller)
    alarm.cleared_at = alarm.cleared_at or work.now
    _publish(work, "alarm-cleared", f"Accepted by {work.caller}: {proposal}", alarm)
    _count_active(work)
    work.audit_detail = f"alarm {number}: {proposal}"
    return _view(work, alarm)


def acknowledge_alarm(work: UnitOfWork, number: int) -> AlarmView:
    """The first acknowledgement stands."""
    work.write()
    alarm = own_alarm(work, number)
    if alarm.acknowledged_at is None:
        alarm.acknowledged_at = work.now
        alarm.acknowledged_by = str(work.caller)
        _publish(work, "alarm-acknowledged", f"Acknowledged by {work.caller}: {alarm.text}", alarm)
        _count_active(work)
    work.audit_detail = f"alarm {number}"
    return _view(work, alarm)


def _view(work: UnitOfWork, alarm: Alarm) -> AlarmView:
    return AlarmView(
        id=alarm.number,
        kind=cast(AlarmKind, alarm.kind),
        state="cleared" if alarm.cleared_at else "active",
        flowgate=alarm.flowgate,
        text=alarm.text,
        is_irol=alarm.is_irol,
        raised_at=alarm.raised_at,
        cleared_at=alarm.cleared_at,
        seconds=round(((alarm.cleared_at or work.now) - alarm.raised_at).total_seconds()),
        acknowledged_at=alarm.acknowledged_at,
        acknowledged_by=alarm.acknowledged_by,
        proposal=str(decode(Proposal, alarm.proposal)) if alarm.proposal else None,
    )
