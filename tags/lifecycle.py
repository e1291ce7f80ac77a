"""A tag's state, from all that was said about it.

Messages are applied in order of their own time stamps, so repeats and the order in which they
arrived make no difference.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum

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
from tags.profile import Block, Profile, lower_of, overlay, rises, without
from tags.tag import Election, Tag, TagType
from tags.timing import Timeliness, Timing


class State(StrEnum):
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
        """It never flowed and never will."""
        return self in (State.CANCELLED, State.WITHDRAWN, State.DENIED, State.EXPIRED)


@dataclass(frozen=True)
class Request:
    request: int
    action: Action | None  # None for the tag itself
    at: datetime
    timeliness: Timeliness
    expires_at: datetime
    verdict: Verdict | None  # None while it is pending
    reason: str = ""
    breaks_rule: bool = False


@dataclass(frozen=True)
class Record:
    terms: Tag  # as first asked for
    state: State
    market_profile: Profile  # with its approved changes
    schedule: Tag | None  # what flows, before any TLR of ours; None if nothing does
    requests: tuple[Request, ...]
    elections: tuple[ElectionState, ...]
    watch: Watch | None

    @property
    def next_deadline(self) -> datetime | None:
        """When time alone will next change this record."""
        deadlines = [each.expires_at for each in self.requests if each.verdict is None]
        if not self.state.is_dead:
            deadlines += [each.due_at for each in self.elections if each.approved is None]
        return min(deadlines, default=None)


@dataclass
class _Draft:
    terms: Tag
    profile: Profile
    raised_at: datetime
    limits: Profile = ()
    ended: State | None = None
    ends_at: datetime | None = None


def record_of(messages: Iterable[Message], now: datetime, timing: Timing) -> Record | None:
    """None until the tag itself has come; what came before it waits."""
    said = sorted(set(messages), key=_place)
    if len({_place(each) for each in said}) < len(said):
        said.sort(key=lambda each: (_place(each), repr(each)))
    new = next((each for each in said if isinstance(each, NewTag)), None)
    if new is None:
        return None
    terms, resolutions = new.terms, [each for each in said if isinstance(each, Resolution)]

    def request(number: int, action: Action | None, at: datetime, start: datetime) -> Request:
        expires_at = timing.expires_at(at, start)
        timeliness = timing.timeliness(at, start, terms.type)
        return Request(
            number,
            action,
            at,
            timeliness,
            expires_at,
            *_verdict(number, resolutions, expires_at, now),
        )

    requests = [request(NEW_TAG_REQUEST, None, new.at, _ramp_start(terms.profile[0]))]
    draft = _Draft(terms, terms.unactivated, new.at)
    for change in (each for each in said if isinstance(each, Change)):
        start = (
            _ramp_start(change.blocks[0]) if change.blocks else change.effective_at or terms.start
        )
        made = request(change.request, change.action, change.at, start)
        if cause := _broken_rule(change, draft, requests[0].verdict, timing):
            made = replace(made, verdict=Verdict.DENIED, reason=cause, breaks_rule=True)
        elif made.verdict is Verdict.APPROVED:
            _apply(change, draft)
        requests.append(made)

    state = _state(requests[0].verdict, draft, now)
    elections = elections_of(new, said, timing)
    schedule = None
    if not state.is_dead and state is not State.PENDING:
        schedule = replace(
            terms,
            profile=lower_of(draft.profile, draft.limits),
            buy_through=tuple(Election(each.ba, each.since) for each in elections if each.approved),
            raised_at=draft.raised_at,
        )
    watch = next((each for each in reversed(said) if isinstance(each, Watch)), None)
    return Record(terms, state, draft.profile, schedule, tuple(requests), elections, watch)


def _place(message: Message) -> tuple[datetime, int, str]:
    return message.at, getattr(message, "request", 0), message.kind


def _ramp_start(block: Block) -> datetime:
    return block.start - timedelta(seconds=block.ramp_seconds // 2)


def _verdict(
    request: int, resolutions: Sequence[Resolution], expires_at: datetime, now: datetime
) -> tuple[Verdict | None, str]:
    in_time = [each for each in resolutions if each.request == request and each.at <= expires_at]
    if in_time:
        first = min(in_time, key=lambda each: (each.at, list(Verdict).index(each.verdict)))
        return first.verdict, first.reason
    return (Verdict.EXPIRED, "nobody resolved it in time") if now > expires_at else (None, "")


def _broken_rule(change: Change, draft: _Draft, verdict: Verdict | None, timing: Timing) -> str:
    terms, end = draft.terms, draft.profile[-1].end
    if verdict not in (None, Verdict.APPROVED) or draft.ended is State.CANCELLED:
        return f"the tag is {draft.ended or verdict}"
    if change.action is Action.CANCEL:
        return "" if change.at < terms.start else "the tag has started; terminate it instead"
    if change.action is Action.TERMINATE:
        at = change.effective_at or change.at
        if at < change.at:
            return "a tag cannot be terminated in the past"
        return "" if terms.start < at < end else "a tag is terminated between its start and its end"

    first, last = change.blocks[0].start, change.blocks[-1].end
    if first < (earliest := timing.earliest_change(change.at, terms.type)):
        hours = round((change.at - earliest).total_seconds() / 3600)
        return f"a change to a {terms.type} tag may reach {hours} h into the past, and no further"
    if draft.ends_at and last > draft.ends_at and change.action in (Action.ADJUST, Action.EXTEND):
        return "the tag is terminated before the end of this change"
    if first < terms.start:
        return "the change starts before the tag does"
    if change.action is Action.EXTEND and (first < end or change.at > end):
        return "an extension is asked for before the tag ends, and starts at or after its end"
    is_energy = change.action in (Action.ADJUST, Action.EXTEND)
    if terms.type is TagType.CAPACITY and is_energy and rises(terms.profile, change.blocks):
        return "a capacity tag cannot be activated beyond what it reserves"
    return ""


def _apply(change: Change, draft: _Draft) -> None:
    match change.action:
        case Action.CANCEL:
            draft.ended = State.CANCELLED
        case Action.TERMINATE:
            draft.ended, draft.ends_at = State.TERMINATED, change.effective_at or change.at
            draft.profile = without(draft.profile, draft.ends_at, draft.profile[-1].end) or (
                Block(draft.terms.start, draft.ends_at, 0.0),
            )
        case Action.LIMIT:
            draft.limits = overlay(draft.limits, change.blocks)
        case Action.RELOAD:
            for block in change.blocks:
                draft.limits = without(draft.limits, block.start, block.end)
        case _:
            if rises(draft.profile, change.blocks):
                draft.raised_at = change.at
            draft.profile = overlay(draft.profile, change.blocks)


def _state(verdict: Verdict | None, draft: _Draft, now: datetime) -> State:
    if verdict is not Verdict.APPROVED:
        return State(verdict.value) if verdict else State.PENDING
    if draft.ended is State.CANCELLED or (draft.ends_at and draft.ends_at <= now):
        return draft.ended or State.TERMINATED
    return State.IMPLEMENTED if now >= draft.terms.start else State.CONFIRMED
