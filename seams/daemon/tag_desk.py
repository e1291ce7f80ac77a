"""Adds messages to tags, and all that follows: versions, credit, automatic answers and notices."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime

from sqlmodel import col, delete, select

from seams.daemon.access import concerned_bas, parties
from seams.daemon.credit import Credit
from seams.daemon.service import Work
from seams.store import tag_book
from seams.store.tables import TagEntry
from tags.lifecycle import Record, record_of
from tags.messages import FIRST_LOCAL_REQUEST, Answer, Change, Message, Resolution, Verdict
from tags.tag import Tag


def parties_to(record: Record) -> str:
    bas = concerned_bas(record.terms) | {election.ba for election in record.elections}
    return parties(record.terms.author, bas)


class TagDesk:
    """Open it on the tags concerned, `say` things about them, then `close` it."""

    def __init__(self, work: Work, names: Collection[str]) -> None:
        self.work, self.credit = work, Credit(work)
        self.said = tag_book.messages_of(work.write(), names)
        self._stored = {name: len(messages) for name, messages in self.said.items()}
        self._records: dict[str, Record | None] = {}
        self._before = {name: self.record(name) for name in names}

    def record(self, name: str) -> Record | None:
        if name not in self._records:
            self._records[name] = self._with(name)
        return self._records[name]

    def _with(self, name: str, *more: Message) -> Record | None:
        return record_of([*self.said[name], *more], self.work.now, self.work.config.timing)

    def next_request(self, name: str) -> int:
        used = (each.request + 1 for each in self.said[name] if isinstance(each, Change))
        return max([FIRST_LOCAL_REQUEST, *used])

    def say(self, message: Message) -> None:
        if message not in self.said[message.tag]:
            self.said[message.tag].append(message)
            self._records.pop(message.tag, None)

    def approve(self, name: str, request: int) -> str | None:
        """Approve a request, or say why not: it would take its author past a credit limit."""
        approval = Resolution(name, self.work.now, request, Verdict.APPROVED)
        before, after = self.record(name), self._with(name, approval)
        cause = self.credit.shortfall_of_change(before, after) if before and after else None
        if cause is None:
            self.say(approval)
        return cause

    def close(self) -> list[Record]:
        work, records = self.work, []
        for name in self.said:
            self._answer_elections(name)
            if record := self.record(name):
                self.credit.update(record)
                self._notify(record)
                records.append(record)
        news = [each for name, said in self.said.items() for each in said[self._stored[name] :]]
        tag_book.add_messages(work.session, news, str(work.caller), work.now)
        tag_book.add_versions(work.session, self._new_versions(records), work.now)
        for batch in tag_book.in_batches([name for name, was in self._before.items() if was]):
            work.session.exec(delete(TagEntry).where(col(TagEntry.tag).in_(batch)))
        entries = [
            {"tag": each.terms.name, "parties": parties_to(each), "deadline": each.next_deadline}
            | {"start": each.terms.start, "end": each.market_profile[-1].end}
            for each in records
        ]
        tag_book.add_rows(work.session, TagEntry, entries)
        return records

    def _new_versions(self, records: list[Record]) -> Iterator[tuple[Tag, bool]]:
        for record in records:
            before = self._before[record.terms.name]
            was = before.schedule if before else None
            if record.schedule != was and (version := record.schedule or was):
                yield version, record.schedule is not None

    def _answer_elections(self, name: str) -> None:
        record, policy, now = self.record(name), self.work.config.buy_through, self.work.now
        if record is None or record.state.is_dead:
            return
        for election in (each for each in record.elections if each.approved is None):
            refusal, price = self.credit.assess(record, election.ba)
            answer = Answer(
                name, now, election.ba, election.elected_at, not refusal, refusal or "", price
            )
            if not refusal and policy.answer == "manual":
                if now <= election.due_at:
                    continue
                approved = policy.default_answer.get(election.ba) == "approve"
                reason = f"{election.ba} did not answer in time; this is its default"
                answer = replace(answer, at=election.due_at, approved=approved, reason=reason)
            self.say(answer)

    def _notify(self, record: Record) -> None:
        name, author = record.terms.name, record.terms.author
        before = self._before[name]
        # An expiry came with time alone, so the record before this work shows it already.
        told = (
            {each for each in before.requests if each.verdict is not Verdict.EXPIRED}
            if before
            else set()
        )
        for request in (each for each in record.requests if each not in told):
            what = (
                f"Request {request.request} to {request.action} {name}"
                if request.action
                else f"Tag {name}"
            )
            why = f": {request.reason}" if request.reason else ""
            text = f"{what} is {request.verdict or 'pending'}{why}."
            once = (
                {"once": f"expired {request.request} {name}"}
                if request.verdict is Verdict.EXPIRED
                else {}
            )
            self.work.emit("tag", text, parties_to(record), tag=name, **once)
        for each in record.elections if author else ():
            if before is None or each not in before.elections:
                state = {None: "awaits its answer", False: f"is denied: {each.reason}"}.get(
                    each.approved
                )
                state = state or f"is approved from {each.since and each.since.isoformat()}"
                text = f"Buy-through of {each.ba} for {name} {state}."
                self.work.emit("buy-through", text, parties(author, [each.ba]), tag=name)


def due_tags(work: Work, now: datetime) -> list[str]:
    """Those with a request or an election whose time has run out."""
    return list(work.session.exec(select(TagEntry.tag).where(col(TagEntry.deadline) < now)))
