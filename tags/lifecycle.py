"""Computes a tag's state from all the messages about it.

Messages are applied in order of their own time stamps, so repeats and the order in which they
arrived make no difference.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum
from itertools import groupby

from tags.elections import ElectionState, elections_of
from tags.messages import (
    NEW_TAG_REQUEST,
    Action,
    Change,
    Message,
    NewTag,
    Resolution,
    Verdict,
    Watch,
)
from tags.profile import Block, Profile, apply_limits, overlay, rises, within, without_period
from tags.tag import Election, Tag, TagType
from tags.timing import Timeliness, Timing


class State(StrEnum):
    """A tag's state. It is confirmed once approved, and implemented once it has started."""

    PENDING = "pending"
    CONFIRMED = "confirmed"
    IMPLEMENTED = "implemented"
    CANCELLED = "cancelled"
    TERMINATED = "terminated"
    WITHDRAWN = "withdrawn"
    DENIED = "denied"
    EXPIRED = "expired"

    @property
    def is_dead(self) -> bool:
        """Whether the tag never flowed and never will."""
        return self in (State.CANCELLED, State.WITHDRAWN, State.DENIED, State.EXPIRED)


@dataclass(frozen=True)
class Request:
    """A request to create or to change a tag, and its outcome."""

    request: int  # its number
    action: Action | None  # None for the request that creates the tag
    at: datetime
    timeliness: Timeliness
    expires_at: datetime
    verdict: Verdict | None  # None while it is pending
    reason: str = ""
    breaks_rule: bool = False  # it was denied by a rule, rather than by an approver


@dataclass(frozen=True)
class Record:
    """Everything that is known about a tag at one instant."""

    terms: Tag  # as first submitted
    state: State
    market_profile: Profile  # with its approved changes
    schedule: Tag | None  # what flows, before this daemon's TLRs; None if nothing does
    requests: tuple[Request, ...]
    elections: tuple[ElectionState, ...]
    watch: Watch | None

    @property
    def next_deadline(self) -> datetime | None:
        """The next time at which a pending request expires or an election's answer is due."""
        deadlines = [request.expires_at for request in self.requests if request.verdict is None]
        if not self.state.is_dead:
            deadlines += [
                election.due_at for election in self.elections if election.approved is None
            ]
        return min(deadlines, default=None)


@dataclass
class _Draft:
    """A tag with the changes that have been approved so far."""

    terms: Tag
    profile: Profile
    raised_at: datetime  # when its MW were last increased
    limits: Profile = ()  # reliability limits
    ended: State | None = None  # cancelled or terminated
    ends_at: datetime | None = None  # when a termination takes effect


def record_of(messages: Iterable[Message], now: datetime, timing: Timing) -> Record | None:
    """Return a tag's record at the instant `now`, or None if no message has yet created the tag."""
    ordered = _in_time_order(messages)
    new = next((message for message in ordered if isinstance(message, NewTag)), None)
    if new is None:
        return None
    terms = new.terms
    resolutions = defaultdict(list)
    for message in ordered:
        if isinstance(message, Resolution):
            resolutions[message.request].append(message)

    def request_of(number: int, action: Action | None, at: datetime, start: datetime) -> Request:
        expires_at = timing.expires_at(at, start)
        verdict, reason = _verdict(resolutions[number], expires_at, now)
        return Request(
            request=number,
            action=action,
            at=at,
            timeliness=timing.timeliness(at, start, terms.type),
            expires_at=expires_at,
            verdict=verdict,
            reason=reason,
        )

    creation = request_of(NEW_TAG_REQUEST, None, new.at, _ramp_start(terms.profile[0]))
    requests = [creation]
    profile = terms.unactivated
    withheld = within(profile, terms.start, new.at) if new.withholds_past else ()
    profile = overlay(profile, (replace(block, mw=0.0) for block in withheld))
    draft = _Draft(terms, profile, raised_at=new.at)
    changes = [message for message in ordered if isinstance(message, Change)]
    for change in changes:
        request = request_of(change.request, change.action, change.at, _start_of(change, terms))
        asks_for_withheld = change.at == new.at and change.blocks == withheld != ()
        if not asks_for_withheld and (
            reason := _broken_rule(change, draft, creation.verdict, timing)
        ):
            request = replace(request, verdict=Verdict.DENIED, reason=reason, breaks_rule=True)
        elif request.verdict is Verdict.APPROVED:
            _apply(change, draft)
        requests.append(request)

    state = _state(creation.verdict, draft, now)
    elections = elections_of(new, ordered, timing)
    flows = not state.is_dead and state is not State.PENDING
    return Record(
        terms=terms,
        state=state,
        market_profile=draft.profile,
        schedule=_schedule(draft, elections) if flows else None,
        requests=tuple(requests),
        elections=elections,
        watch=next((message for message in reversed(ordered) if isinstance(message, Watch)), None),
    )


def withdrawal_fault(record: Record, number: int) -> str | None:
    """Return why a tag's author cannot withdraw a request, or None if it can."""
    request = next((request for request in record.requests if request.request == number), None)
    if request is None:
        return f"tag {record.terms.name} has no request {number}"
    if request.action in (Action.LIMIT, Action.RELOAD):
        return "only a coordinator withdraws a reliability limit"
    is_open = request.verdict in (None, Verdict.WITHDRAWN)
    return None if is_open else f"the request is already {request.verdict}"


def _in_time_order(messages: Iterable[Message]) -> list[Message]:
    """Return the distinct messages, in an order that does not depend on how they arrived."""
    ordered = []
    for _, group in groupby(sorted(messages, key=_sort_key), key=_sort_key):
        tied = list(group)
        # Hashing and `repr` are slow, so they are used only where they are needed.
        ordered += tied if len(tied) == 1 else sorted(set(tied), key=repr)
    return ordered


def _sort_key(message: Message) -> tuple[datetime, int, str]:
    return message.at, getattr(message, "request", 0), message.kind


def _ramp_start(block: Block) -> datetime:
    return block.start - timedelta(seconds=block.ramp_seconds // 2)


def _start_of(change: Change, terms: Tag) -> datetime:
    """Return when a change would first affect the flow."""
    if change.blocks:
        return _ramp_start(change.blocks[0])
    return change.effective_at or terms.start


def _verdict(
    resolutions: Sequence[Resolution], expires_at: datetime, now: datetime
) -> tuple[Verdict | None, str]:
    """Return a request's verdict and the reason for it. The first resolution in time is final."""
    in_time = [resolution for resolution in resolutions if resolution.at <= expires_at]
    if in_time:
        first = min(in_time, key=_precedence)
        return first.verdict, first.reason
    if now > expires_at:
        return Verdict.EXPIRED, "nobody resolved it in time"
    return None, ""


def _precedence(resolution: Resolution) -> tuple[datetime, int]:
    return resolution.at, list(Verdict).index(resolution.verdict)


def _broken_rule(
    change: Change, draft: _Draft, tag_verdict: Verdict | None, timing: Timing
) -> str | None:
    """Return why a change is not allowed, or None if it is."""
    if tag_verdict not in (None, Verdict.APPROVED) or draft.ended is State.CANCELLED:
        return f"the tag is {draft.ended or tag_verdict}"
    if change.action is Action.CANCEL:
        if change.at >= draft.terms.start:
            return "the tag has started; terminate it instead"
        return None
    if change.action is Action.TERMINATE:
        return _broken_termination_rule(change, draft)
    return _broken_profile_rule(change, draft, timing)


def _broken_termination_rule(change: Change, draft: _Draft) -> str | None:
    effective_at = change.effective_at or change.at
    if effective_at < change.at:
        return "a tag cannot be terminated in the past"
    if not draft.terms.start < effective_at < draft.profile[-1].end:
        return "a tag is terminated between its start and its end"
    return None


def _broken_profile_rule(change: Change, draft: _Draft, timing: Timing) -> str | None:
    terms = draft.terms
    tag_end = draft.profile[-1].end
    change_start = change.blocks[0].start
    change_end = change.blocks[-1].end
    schedules_energy = change.action in (Action.ADJUST, Action.EXTEND)

    earliest = timing.earliest_change(change.at, terms.type)
    if change_start < earliest:
        hours = round((change.at - earliest).total_seconds() / 3600)
        return f"a change to a {terms.type} tag may reach {hours} h into the past, and no further"
    if schedules_energy and draft.ends_at and change_end > draft.ends_at:
        return "the tag is terminated before the end of this change"
    if change_start < terms.start:
        return "the change starts before the tag does"
    if change.action is Action.EXTEND and (change_start < tag_end or change.at > tag_end):
        return "an extension is asked for before the tag ends, and starts at or after its end"
    if schedules_energy and terms.type is TagType.CAPACITY and rises(terms.profile, change.blocks):
        return "a capacity tag cannot be activated beyond what it reserves"
    return None


def _apply(change: Change, draft: _Draft) -> None:
    match change.action:
        case Action.CANCEL:
            draft.ended = State.CANCELLED
        case Action.TERMINATE:
            draft.ended = State.TERMINATED
            draft.ends_at = change.effective_at or change.at
            remaining = without_period(draft.profile, draft.ends_at, draft.profile[-1].end)
            # A profile must have at least one block.
            draft.profile = remaining or (Block(draft.terms.start, draft.ends_at, 0.0),)
        case Action.LIMIT:
            draft.limits = overlay(draft.limits, change.blocks)
        case Action.RELOAD:
            for block in change.blocks:
                draft.limits = without_period(draft.limits, block.start, block.end)
        case Action.ADJUST | Action.EXTEND:
            if rises(draft.profile, change.blocks):
                draft.raised_at = change.at
            draft.profile = overlay(draft.profile, change.blocks)


def _state(tag_verdict: Verdict | None, draft: _Draft, now: datetime) -> State:
    if tag_verdict is None:
        return State.PENDING
    if tag_verdict is not Verdict.APPROVED:
        return State(tag_verdict.value)
    if draft.ended is State.CANCELLED:
        return State.CANCELLED
    if draft.ends_at and draft.ends_at <= now:
        return State.TERMINATED
    return State.IMPLEMENTED if now >= draft.terms.start else State.CONFIRMED


def _schedule(draft: _Draft, elections: Sequence[ElectionState]) -> Tag:
    """Return the tag as it flows, within its reliability limits and with its approved elections."""
    return replace(
        draft.terms,
        profile=apply_limits(draft.profile, draft.limits),
        buy_through=tuple(
            Election(election.ba, election.since) for election in elections if election.approved
        ),
        raised_at=draft.raised_at,
    )
