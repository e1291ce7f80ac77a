"""Adds messages to tags, with all that follows: versions, credit, automatic answers and events."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from sqlmodel import col, delete, select

from seams.daemon.features.schedules.service import ScheduleChange, add_versions
from seams.daemon.features.tags.buy_through.credit import CreditLedger
from seams.daemon.features.tags.messages import add_messages, audience_of, messages_of
from seams.daemon.features.tags.tables import TagEntry
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.visibility import Audience
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.roles import Role
from seams.store.rows import in_batches, insert_rows
from tags.elections import ElectionState
from tags.lifecycle import Record, Request, record_of
from tags.messages import (
    FIRST_LOCAL_REQUEST,
    NEW_TAG_REQUEST,
    Action,
    Answer,
    Change,
    Message,
    NewTag,
    Resolution,
    Verdict,
)
from tags.profile import changes_of_level, energy_mwh, within
from tags.tag import Tag


class TagEditor:
    """Takes the write lock and reads some tags. `add` messages about them, and then `save`."""

    def __init__(self, work: UnitOfWork, names: Collection[str]) -> None:
        self.work = work
        self.credit = CreditLedger(work)
        self.messages = messages_of(work.write(), names)
        self._stored_count = {name: len(messages) for name, messages in self.messages.items()}
        self._records: dict[str, Record | None] = {}
        self._before = {name: self.record(name) for name in names}
        self._first = dict(self._before)

    def record(self, name: str) -> Record | None:
        """A tag's state with the messages added so far, or None if the tag itself has not come."""
        if name not in self._records:
            self._records[name] = self._record_with(name)
        return self._records[name]

    def first_record(self, name: str) -> Record | None:
        """The tag as it was when first found here. This is quick, however many messages follow."""
        if not self._first.get(name):
            self._first[name] = self.record(name)
        return self._first[name]

    def _record_with(self, name: str, *more: Message) -> Record | None:
        return record_of([*self.messages[name], *more], self.work.now, self.work.config.timing)

    def next_request(self, name: str) -> int:
        used = (message.request for message in self.messages[name] if isinstance(message, Change))
        return max([FIRST_LOCAL_REQUEST - 1, *used]) + 1

    def add(self, message: Message) -> None:
        if message not in self.messages[message.tag]:
            self.messages[message.tag].append(message)
            self._records.pop(message.tag, None)

    def approve(self, name: str, request: int) -> str | None:
        """Approve a request, unless its author lacks the credit. Returns the cause of a refusal."""
        approval = Resolution(name, self.work.now, request, Verdict.APPROVED)
        before = self.record(name)
        after = self._record_with(name, approval)
        cause = self.credit.shortfall_of_change(before, after) if before and after else None
        if cause is None:
            self.add(approval)
            self._records[name] = after
        return cause

    def request_change(self, change: Change, *, approve: bool) -> str | None:
        """Add a change to a tag, and perhaps approve it. Returns the cause of a refusal.

        What a participant changes of the past is a request of its own, which waits for a verdict.
        """
        record = self.record(change.tag)
        assert record is not None
        has_past = bool(change.blocks) and change.blocks[0].start < change.at
        if not has_past or self.work.caller.role is not Role.PARTICIPANT:
            return self._request(change, approve=approve)
        past = within(change.blocks, change.blocks[0].start, change.at)
        past = changes_of_level(record.market_profile, past)
        ahead = within(change.blocks, change.at, change.blocks[-1].end)
        if ahead and (cause := self._request(replace(change, blocks=ahead), approve=approve)):
            return cause
        after_the_fact = replace(change, request=self.next_request(change.tag), blocks=past)
        return self._request(after_the_fact, approve=False) if past else None

    def add_approved_tag(self, tag: Tag) -> None:
        """Add a new tag and approve it, except for any time of a participant's that has passed."""
        now = self.work.now
        past = within(tag.unactivated, tag.start, now)
        must_wait = self.work.caller.role is Role.PARTICIPANT and energy_mwh(past) > 0
        has_time_ahead = tag.end > now
        self.add(NewTag(tag.name, now, tag, withholds_past=must_wait and has_time_ahead))
        if has_time_ahead or not must_wait:
            self.approve(tag.name, NEW_TAG_REQUEST)
        if has_time_ahead and must_wait:
            self.add(Change(tag.name, now, self.next_request(tag.name), Action.ADJUST, past))

    def _request(self, change: Change, *, approve: bool) -> str | None:
        self.add(change)
        record = self.record(change.tag)
        assert record is not None
        request = next(request for request in record.requests if request.request == change.request)
        if request.breaks_rule:
            return request.reason
        return self.approve(change.tag, change.request) if approve else None

    def save(self) -> list[Record]:
        records = []
        for name in self.messages:
            self._answer_elections(name)
            if record := self.record(name):
                self.credit.update(record)
                self._announce_requests(record)
                self._announce_elections(record)
                records.append(record)
        new_messages = [
            message
            for name, messages in self.messages.items()
            for message in messages[self._stored_count[name] :]
        ]
        add_messages(self.work, new_messages)
        add_versions(self.work.session, self._schedule_changes(records), self.work.now)
        self._replace_entries(records)
        return records

    def _schedule_changes(self, records: Iterable[Record]) -> Iterator[ScheduleChange]:
        for record in records:
            before = self._before[record.terms.name]
            old = before.schedule if before else None
            if record.schedule and record.schedule != old:
                yield ScheduleChange(record.schedule, is_cancelled=False)
            elif old and record.schedule is None:
                yield ScheduleChange(old, is_cancelled=True)

    def _replace_entries(self, records: Iterable[Record]) -> None:
        session = self.work.session
        for batch in in_batches([name for name, before in self._before.items() if before]):
            session.exec(delete(TagEntry).where(col(TagEntry.tag).in_(batch)))
        entries = [
            {
                "tag": record.terms.name,
                "audience": self.work.audience_key(audience_of(record)),
                "start": record.terms.start,
                "end": record.market_profile[-1].end,
                "deadline": record.next_deadline,
            }
            for record in records
        ]
        insert_rows(session, TagEntry, entries)

    def _answer_elections(self, name: str) -> None:
        """Answer each open election, unless its BA answers by hand and still has time to."""
        record = self.record(name)
        if record is None or record.state.is_dead:
            return
        policy = self.work.config.buy_through
        now = self.work.now
        for election in record.elections:
            if election.approved is not None:
                continue
            refusal, price = self.credit.assess(record, election.ba)
            answer = Answer(
                tag=name,
                at=now,
                ba=election.ba,
                elected_at=election.elected_at,
                approved=not refusal,
                reason=refusal or "",
                hold_price=price,
            )
            if not refusal and policy.answer == "manual":
                if now <= election.due_at:
                    continue
                approved = policy.default_answer.get(election.ba) == "approve"
                reason = f"{election.ba} did not answer in time; this is its default"
                answer = replace(answer, at=election.due_at, approved=approved, reason=reason)
            self.add(answer)

    def _announce_requests(self, record: Record) -> None:
        name = record.terms.name
        before = self._before[name]
        known = set(before.requests if before else ())
        for request in record.requests:
            # Time alone expires a request, so the record from before shows that already.
            is_expired = request.verdict is Verdict.EXPIRED
            if is_expired or request not in known:
                once = f"expired {request.request} {name}" if is_expired else None
                text = _describe_request(name, request)
                self.work.publish("tag", text, audience_of(record), tag=name, once=once)

    def _announce_elections(self, record: Record) -> None:
        tag = record.terms
        before = self._before[tag.name]
        if not tag.author:
            return
        for election in record.elections:
            if before is None or election not in before.elections:
                text = (
                    f"Buy-through of {election.ba} for {tag.name} {_describe_election(election)}."
                )
                audience = Audience.of(tag.author, [election.ba])
                self.work.publish("buy-through", text, audience, tag=tag.name)


def _describe_request(tag: str, request: Request) -> str:
    what = (
        f"Request {request.request} to {request.action} {tag}" if request.action else f"Tag {tag}"
    )
    why = f": {request.reason}" if request.reason else ""
    return f"{what} is {request.verdict or 'pending'}{why}."


def _describe_election(election: ElectionState) -> str:
    if election.approved is None:
        return "awaits its answer"
    if not election.approved:
        return f"is denied: {election.reason}"
    return f"is approved from {election.since and election.since.isoformat()}"


def meet_tag_deadlines(daemon: Daemon) -> None:
    """Expire the requests, and give default answers to the elections, whose time has run out."""
    with daemon.work(DAEMON, "meet tags' deadlines") as work:
        due = work.session.exec(select(TagEntry.tag).where(col(TagEntry.deadline) < work.now)).all()
        if due:
            TagEditor(work, due).save()
