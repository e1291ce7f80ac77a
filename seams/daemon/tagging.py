"""Takes tags from files: e-Tag XML, and tables in any form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from seams.daemon.access import Role
from seams.daemon.errors import ForbiddenError
from seams.daemon.service import Work
from seams.daemon.tag_desk import TagDesk
from seams.formats.faults import Faults
from seams.formats.source import Source
from seams.formats.tags.etag_xml import is_xml, read_etag_xml
from seams.formats.tags.tag_table import TagRows, differing_term, read_tag_rows
from seams.store.codec import digest
from tags.lifecycle import Record
from tags.messages import Action, Change, Elect, Message, NewTag, Resolution, Verdict, Watch
from tags.profile import differences, overlay, rises
from tags.tag import Tag


@dataclass(frozen=True)
class Submission:
    """A file's tags, checked against the grid and against who sent them."""

    rows: Sequence[TagRows] = ()
    messages: Sequence[Message] = ()

    @property
    def tags(self) -> list[Tag]:
        new = [each.terms for each in self.messages if isinstance(each, NewTag)]
        return new + [each.tag for each in self.rows]


def read_submission(work: Work, source: Source) -> Submission:
    faults, registry = Faults(source.name), work.inputs.registry
    if is_xml(source):
        messages = [_sent(work, each) for each in read_etag_xml(source, registry, work.now)]
        for new in (each for each in messages if isinstance(each, NewTag)):
            if cause := _unacceptable(work, new.terms):
                faults.add(f"element PhysicalSegmentList of {new.tag}: {cause}")
        faults.check()
        return Submission(messages=messages)
    rows = [replace(each, tag=_owned(work, each.tag)) for each in read_tag_rows(source, registry)]
    for each in rows:
        if cause := _unacceptable(work, each.tag):
            faults.add(cause, each.row, "path")
    faults.check()
    return Submission(rows=rows)


def _owned(work: Work, tag: Tag) -> Tag:
    """A participant's names are its own, so that trying one tells it nothing of anyone else's."""
    if work.caller.role is not Role.PARTICIPANT:
        return tag
    party = work.caller.organisation
    if tag.author not in (None, party):
        raise ForbiddenError(f"{party} cannot send a tag as {tag.author}")
    return replace(tag, author=party, name=f"{party}:{tag.name.removeprefix(f'{party}:')}")


def _sent(work: Work, message: Message) -> Message:
    """Only a tag authority's time stamps and verdicts are taken on trust."""
    caller = work.caller
    if caller.role in (Role.ADMINISTRATOR, Role.COORDINATOR):
        return replace(message, at=min(message.at, work.now))
    if isinstance(message, NewTag):
        if caller.role is Role.PARTICIPANT and message.terms.author != caller.organisation:
            raise ForbiddenError(
                f"{caller.organisation} cannot send a tag as {message.terms.author}"
            )
    elif isinstance(message, Resolution) and message.verdict is not Verdict.WITHDRAWN:
        raise ForbiddenError("only a tag authority sends verdicts as XML")
    elif isinstance(message, Change) and message.action is not Action.ADJUST:
        raise ForbiddenError("only a tag authority sends reliability limits as XML")
    return replace(message, at=work.now)


def _unacceptable(work: Work, tag: Tag) -> str | None:
    if work.caller.role is Role.OPERATOR and not work.own_bas & set(tag.bas):
        return f"{work.caller.organisation} is not on this tag's path"
    return work.inputs.path_rules.fault(tag.bas)


def take_tags(work: Work, source: Source) -> list[Record]:
    """All of the file's tags and changes, or none of them."""
    submission, faults = read_submission(work, source), Faults(source.name)
    names = [each.tag for each in submission.messages] + [each.tag.name for each in submission.rows]
    desk = TagDesk(work, dict.fromkeys(names))
    for message in submission.messages:
        _take_message(desk, message, faults)
    for rows in submission.rows:
        for cause, column in _take_rows(desk, rows):
            faults.add(cause, rows.row, column)
    faults.check()
    for name in (name for name in desk.said if desk.record(name) is None):
        source.warn(f"tag {name} has not come yet; what was said of it is kept until it does")
    work.detail = (
        f"{source.name}, SHA-256 {digest(source.content)}: {', '.join(list(desk.said)[:20])}"
    )
    return desk.close()


def _may_change(work: Work, record: Record | None) -> bool:
    if work.caller.sees_every_tag or record is None:
        return work.caller.sees_every_tag
    return work.caller.is_author(record.terms.author) or bool(work.own_bas & set(record.terms.bas))


def _take_message(desk: TagDesk, message: Message, faults: Faults) -> None:
    record = desk.record(message.tag)
    if not (_may_change(desk.work, record) or (record is None and isinstance(message, NewTag))):
        faults.add(f"element TagID: you have no tag {message.tag}")
        return
    for earlier in desk.said[message.tag]:
        request = getattr(earlier, "request", None) == getattr(message, "request", None)
        if type(earlier) is type(message) and request:
            # A repeat with no time stamp of its own was given a new one.
            if replace(earlier, at=message.at) == message:
                return
            if not isinstance(message, Resolution):
                faults.add(
                    f"element TagID: {message.tag} already has this request, with other terms"
                )
    desk.say(message)


def _take_rows(desk: TagDesk, rows: TagRows) -> Iterator[tuple[str, str]]:
    """A table says what each tag should now be. Gives the cause and column of each fault."""
    work, tag, record = desk.work, rows.tag, desk.record(rows.tag.name)
    automatic = work.config.tags.approval == "automatic"
    if record is None:
        desk.say(NewTag(tag.name, work.now, tag))
        if automatic:
            desk.approve(tag.name, 0)
    elif not _may_change(work, record):
        yield "the name is taken; choose another", "tag"
        return
    elif column := differing_term(record.terms, tag):
        yield (
            f"tag {tag.name} exists, and only its profile can change; give this one a new name",
            column,
        )
    elif tag != record.terms:  # the first rows again are a repeat, and undo nothing
        yield from _change_to(desk, record, tag, automatic)
    watch, watching = Watch(tag.name, work.now, *rows.triggers), record and record.watch
    given = any(each is not None for each in rows.triggers)
    if given and not (watching and replace(watching, at=work.now) == watch):
        desk.say(watch)


def _change_to(
    desk: TagDesk, record: Record, tag: Tag, automatic: bool
) -> Iterator[tuple[str, str]]:
    name, now = tag.name, desk.work.now
    for ba in {each.ba for each in tag.buy_through} - {each.ba for each in record.elections}:
        desk.say(Elect(name, now, ba))
    pending = {each.request for each in record.requests if each.verdict is None}
    asked = record.market_profile
    for each in desk.said[name]:
        if isinstance(each, Change) and each.request in pending and each.action is Action.ADJUST:
            asked = overlay(asked, each.blocks)
    if tag.profile != record.terms.profile and (blocks := differences(asked, tag.profile)):
        change = Change(name, now, desk.next_request(name), Action.ADJUST, blocks)
        if cause := request_change(desk, change, automatic or not rises(asked, blocks)):
            yield cause, "mw"


def request_change(desk: TagDesk, change: Change, approve: bool) -> str | None:
    """Say a change that was made here, and approve it if asked. Gives why it cannot stand."""
    desk.say(change)
    record = desk.record(change.tag)
    assert record is not None  # a change is made here only to a tag that has come
    made = next(each for each in record.requests if each.request == change.request)
    if made.breaks_rule:
        return made.reason
    return desk.approve(change.tag, change.request) if approve else None
