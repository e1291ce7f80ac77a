"""Takes tags from files: e-Tag XML, and tables in any form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice

from seams.daemon.features.grid.access import operates_on_path
from seams.daemon.features.grid.topology import path_rules_of, registry_of
from seams.daemon.features.tags.editor import TagEditor
from seams.daemon.features.tags.names import name_of_xml_tag, own_name
from seams.daemon.features.tags.quotas import check_history, check_holding
from seams.daemon.runtime.errors import ForbiddenError
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import Faults
from seams.formats.limits import too_many
from seams.formats.source import Source
from seams.formats.tags.etag_xml import is_xml, read_etag_xml
from seams.formats.tags.tag_table import ParsedTag, first_differing_column, read_parsed_tags
from seams.schemas.roles import Role
from seams.store.codec import digest
from seams.store.inputs import add_input
from tags.lifecycle import Record, withdrawal_fault
from tags.messages import (
    Action,
    Change,
    Elect,
    Message,
    NewTag,
    Resolution,
    Verdict,
    Watch,
)
from tags.profile import differences, overlay, rises
from tags.tag import Tag

_TAGS_NAMED_IN_AUDIT = 20
_ELECTIONS_FOR_EACH_TAG = 5  # on average, in a file of as many tags as are allowed


@dataclass(frozen=True)
class Submission:
    """A file's tags, checked against the grid and against who sent them."""

    rows: Sequence[ParsedTag] = ()
    messages: Sequence[Message] = ()

    @property
    def tags(self) -> list[Tag]:
        new = [message.terms for message in self.messages if isinstance(message, NewTag)]
        return new + [rows.tag for rows in self.rows]


def read_submission(work: UnitOfWork, source: Source) -> Submission:
    faults = Faults(source.name)
    registry = registry_of(work.inputs)
    if is_xml(source):
        sent = read_etag_xml(
            source, registry, work.now, cache(partial(name_of_xml_tag, work.session))
        )
        messages = [_vet_message(work, message) for message in sent]
        for message in messages:
            if isinstance(message, NewTag) and (cause := _path_fault(work, message.terms)):
                faults.add(f"element PhysicalSegmentList of {message.tag}: {cause}")
        faults.check()
        return Submission(messages=messages)
    table = [
        replace(rows, tag=_as_callers_own(work, rows.tag))
        for rows in read_parsed_tags(source, registry)
    ]
    for rows in table:
        if cause := _path_fault(work, rows.tag):
            faults.add(cause, rows.row, "path")
    faults.check()
    return Submission(rows=table)


def _as_callers_own(work: UnitOfWork, tag: Tag) -> Tag:
    """A participant's tag names start with its own, so trying a name reveals nobody else's tag."""
    if work.caller.role is not Role.PARTICIPANT:
        return tag
    party = work.caller.organisation
    if tag.author not in (None, party):
        raise ForbiddenError(f"{party} cannot send a tag as {tag.author}")
    return replace(tag, author=party, name=own_name(party, tag.name))


def _vet_message(work: UnitOfWork, message: Message) -> Message:
    """Only a tag authority's time stamps and verdicts are taken on trust."""
    caller = work.caller
    if caller.role in (Role.ADMINISTRATOR, Role.COORDINATOR):
        return replace(message, at=min(message.at, work.now))
    if isinstance(message, NewTag):
        author = message.terms.author
        if caller.role is Role.PARTICIPANT and author != caller.organisation:
            raise ForbiddenError(f"{caller.organisation} cannot send a tag as {author}")
    elif isinstance(message, Resolution) and message.verdict is not Verdict.WITHDRAWN:
        raise ForbiddenError("only a tag authority sends verdicts as XML")
    elif isinstance(message, Change) and message.action is not Action.ADJUST:
        raise ForbiddenError("only a tag authority sends reliability limits as XML")
    return replace(message, at=work.now)


def _path_fault(work: UnitOfWork, tag: Tag) -> str | None:
    if work.caller.role is Role.OPERATOR and not operates_on_path(work, tag):
        return f"{work.caller.organisation} is not on this tag's path"
    return path_rules_of(work.inputs).fault(tag.bas)


def take_tags(work: UnitOfWork, source: Source) -> list[Record]:
    """Store all of the file's tags and changes, or none of them."""
    submission = read_submission(work, source)
    names = [message.tag for message in submission.messages]
    names += [rows.tag.name for rows in submission.rows]
    names = list(dict.fromkeys(names))
    _check_quotas(work, source, submission, names)
    editor = TagEditor(work, names)
    faults = Faults(source.name)
    for message in submission.messages:
        _take_message(editor, message, faults)
    for rows in submission.rows:
        _take_rows(editor, rows, faults)
    faults.check()
    for name in editor.messages:
        if editor.record(name) is None:
            source.warn(f"tag {name} has not come yet; what was said of it is kept until it does")
    named = ", ".join(islice(editor.messages, _TAGS_NAMED_IN_AUDIT))
    work.audit_detail = f"{source.name}, SHA-256 {digest(source.content)}: {named}"
    return editor.save()


def _check_quotas(
    work: UnitOfWork, source: Source, submission: Submission, names: list[str]
) -> None:
    most_elections = _ELECTIONS_FOR_EACH_TAG * source.limits.tags
    if sum(len(tag.buy_through) for tag in submission.tags) > most_elections:
        raise too_many(source.name, "elections", most_elections)
    changes = (message for message in submission.messages if isinstance(message, Change))
    blocks = sum(len(tag.profile) for tag in submission.tags) + sum(
        len(item.blocks) for item in changes
    )
    new_tags = check_history(work, names)
    check_holding(work, new_tags, blocks)


def seed_tags(work: UnitOfWork, source: Source) -> None:
    """Take the configuration's file of tags, and note that it has been taken."""
    take_tags(work, source)
    sha256 = digest(source.content)
    add_input(work.write(), "tags", source.name, source.content, work.now, seed=sha256)


def _may_change(work: UnitOfWork, record: Record | None) -> bool:
    if work.caller.sees_every_tag:
        return True
    if record is None:
        return False
    return work.caller.is_author(record.terms.author) or operates_on_path(work, record.terms)


def _take_message(editor: TagEditor, message: Message, faults: Faults) -> None:
    record = editor.first_record(message.tag)
    is_new_tag = record is None and isinstance(message, NewTag)
    if not (is_new_tag or _may_change(editor.work, record)):
        faults.add(f"element TagID: you have no tag {message.tag}")
        return
    request = getattr(message, "request", None)
    for earlier in editor.messages[message.tag]:
        if type(earlier) is not type(message) or getattr(earlier, "request", None) != request:
            continue
        # A repeat with no time stamp of its own has been given a new one.
        if replace(earlier, at=message.at) == message:
            return
        if not isinstance(message, Resolution):
            faults.add(f"element TagID: {message.tag} already has this request, with other terms")
    is_trusted = editor.work.caller.sees_every_tag
    if record and not is_trusted and (cause := _forestalls(editor, record, message)):
        faults.add(f"element TagID: {cause}")
    editor.add(message)


def _forestalls(editor: TagEditor, record: Record, message: Message) -> str | None:
    """Messages count whatever their order, so a party could otherwise decide its own request."""
    if isinstance(message, Resolution):
        return withdrawal_fault(editor.record(message.tag) or record, message.request)
    earlier = (item for item in editor.messages[message.tag] if isinstance(item, Resolution))
    if isinstance(message, Change) and any(item.request == message.request for item in earlier):
        return f"request {message.request} already has a verdict; give this one another number"
    return None


def _take_rows(editor: TagEditor, rows: ParsedTag, faults: Faults) -> None:
    """A table says what each tag should now be."""
    work = editor.work
    tag = rows.tag
    record = editor.record(tag.name)
    if record is None and work.config.tags.approval == "automatic":
        editor.add_approved_tag(tag)
    elif record is None:
        editor.add(NewTag(tag.name, work.now, tag))
    elif not _may_change(work, record):
        faults.add("the name is taken; choose another", rows.row, "tag")
        return
    elif column := first_differing_column(record.terms, tag):
        cause = f"tag {tag.name} exists, and only its profile can change; give this one a new name"
        faults.add(cause, rows.row, column)
    # The tag's first rows, sent again, are a repeat and do not undo later changes.
    elif tag != record.terms and (refusal := _change_to(editor, record, tag)):
        faults.add(refusal, rows.row, "mw")

    watch = Watch(tag.name, work.now, *rows.triggers)
    has_triggers = any(trigger is not None for trigger in rows.triggers)
    is_repeat = record and record.watch and replace(record.watch, at=work.now) == watch
    if has_triggers and not is_repeat:
        editor.add(watch)


def _change_to(editor: TagEditor, record: Record, tag: Tag) -> str | None:
    """Ask for the elections and the profile that `tag` has. Returns the cause of a refusal."""
    work = editor.work
    elected = {election.ba for election in record.elections}
    for election in tag.buy_through:
        if election.ba not in elected:
            editor.add(Elect(tag.name, work.now, election.ba))

    pending = {request.request for request in record.requests if request.verdict is None}
    asked_for = record.market_profile
    for message in editor.messages[tag.name]:
        is_adjustment = isinstance(message, Change) and message.action is Action.ADJUST
        if isinstance(message, Change) and is_adjustment and message.request in pending:
            asked_for = overlay(asked_for, message.blocks)
    blocks = differences(asked_for, tag.profile) if tag.profile != record.terms.profile else ()
    if not blocks:
        return None
    change = Change(tag.name, work.now, editor.next_request(tag.name), Action.ADJUST, blocks)
    at_once = work.config.tags.approval == "automatic" or not rises(asked_for, blocks)
    return editor.request_change(change, approve=at_once)
