"""Requests to change a tag, their resolution, and flags on doubtful contract paths."""

from datetime import timedelta
from functools import cache
from itertools import chain, islice

from seams.daemon.features.case.service import interfaces_of
from seams.daemon.features.grid.access import operates_on_path
from seams.daemon.features.grid.topology import path_rules_of
from seams.daemon.features.schedules.service import tags_between, versions_of
from seams.daemon.features.tags.editor import TagEditor
from seams.daemon.features.tags.names import stored_name
from seams.daemon.features.tags.quotas import check_history, check_holding
from seams.daemon.features.tags.views import find_record, view_tags, visible_record
from seams.daemon.runtime.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Page, PagedPeriod
from seams.schemas.tags import (
    ChangeRequest,
    PathFlag,
    ResolutionRequest,
    TagVersionView,
    TagView,
    WatchRequest,
)
from tags.lifecycle import Record, withdrawal_fault
from tags.messages import Action, Change, Resolution, Verdict, Watch
from tags.profile import Block, rises
from tags.tag import Tag


def edit_tag(work: UnitOfWork, name: str, *, is_ending: bool = False) -> tuple[TagEditor, Record]:
    name = stored_name(work, name)
    if not is_ending:
        check_history(work, [name])
    editor = TagEditor(work, [name])
    return editor, visible_record(work, name, editor.record(name))


def save_and_view(editor: TagEditor) -> TagView:
    return view_tags(editor.work, editor.save())[0]


def require_author(work: UnitOfWork, record: Record) -> None:
    """A tag with no author is an operator's own schedule, which any operator on it may change."""
    tag = record.terms
    if work.caller.is_author(tag.author):
        return
    if tag.author is not None or not _oversees(work, tag):
        raise ForbiddenError("only the tag's author can do that")


def _oversees(work: UnitOfWork, tag: Tag) -> bool:
    return work.caller.sees_every_tag or operates_on_path(work, tag)


def tag_versions(work: UnitOfWork, name: str) -> list[TagVersionView]:
    return versions_of(work.session, find_record(work, name).terms.name)


def request_change(work: UnitOfWork, name: str, request: ChangeRequest) -> TagView:
    if request.blocks:  # a tag can always be ended
        check_holding(work, new_tags=0, blocks=len(request.blocks) + 2)
    editor, record = edit_tag(work, name, is_ending=not request.blocks)
    name = record.terms.name
    is_for_reliability = request.action in (Action.LIMIT, Action.RELOAD)
    if not is_for_reliability:
        require_author(work, record)
    elif not work.caller.sees_every_tag:
        raise ForbiddenError("only a coordinator sets or lifts a reliability limit")
    blocks = tuple(
        Block(block.start, block.end, block.mw, block.ramp_seconds) for block in request.blocks
    )
    number = editor.next_request(name)
    change = Change(name, work.now, number, request.action, blocks, request.effective_at)
    at_once = (
        is_for_reliability
        or work.config.tags.approval == "automatic"
        or not rises(record.market_profile, blocks)
    )
    if cause := editor.request_change(change, approve=at_once):
        raise ConflictError(cause)
    work.audit_detail = f"request {number}: {request.action}"
    return save_and_view(editor)


def resolve(work: UnitOfWork, name: str, number: int, resolution: ResolutionRequest) -> TagView:
    editor, record = edit_tag(work, name)
    name = record.terms.name
    verdict = Verdict(resolution.verdict)
    if verdict is Verdict.WITHDRAWN:
        require_author(work, record)
    elif not _oversees(work, record.terms):
        raise ForbiddenError("only a coordinator or an operator on the tag's path can do that")
    asked = next((request for request in record.requests if request.request == number), None)
    if asked is None:
        raise NotFoundError(f"tag {name} has no request {number}")
    if asked.verdict not in (None, verdict):
        raise ConflictError(f"the request is already {asked.verdict}")
    is_authors = verdict is Verdict.WITHDRAWN and not work.caller.sees_every_tag
    if is_authors and (cause := withdrawal_fault(record, number)):
        raise ForbiddenError(cause)

    if asked.verdict is None and verdict is Verdict.APPROVED:
        path_fault = path_rules_of(work.inputs).fault(record.terms.bas)
        if cause := path_fault or editor.approve(name, number):
            raise ConflictError(cause)
    elif asked.verdict is None:
        editor.add(Resolution(name, work.now, number, verdict, resolution.reason))
    work.audit_detail = f"{verdict} {resolution.reason}"
    return save_and_view(editor)


def set_watch(work: UnitOfWork, name: str, request: WatchRequest) -> TagView:
    editor, record = edit_tag(work, name)
    name = record.terms.name
    require_author(work, record)
    # The latest time stamp wins, so a second change within one second needs a later one.
    at = max(work.now, record.watch.at + timedelta(seconds=1)) if record.watch else work.now
    editor.add(Watch(name, at, request.up_to_price, request.alert_price, request.alert_amount))
    return save_and_view(editor)


def flag_paths(work: UnitOfWork, query: PagedPeriod) -> Page[PathFlag]:
    tags = tags_between(work, query.start, query.end)
    rules = path_rules_of(work.inputs)
    interfaces = interfaces_of(work.inputs)

    @cache
    def doubt(source: str, sink: str, path: tuple[str, ...]) -> str | None:
        try:
            share = interfaces.contract_share(source, sink, path)
        except ValueError as error:
            return str(error)
        if fault := rules.fault(path):
            return fault
        if share < work.config.tags.low_share:
            return f"its contract path carries only {share:z.0%} of its physical flow"
        return None

    single = (
        PathFlag((tag.name,), cause)
        for tag in tags
        if (cause := doubt(tag.source, tag.sink, tag.bas))
    )
    chained = (PathFlag(names, cause) for names, cause in rules.chains(tags))
    return query.page_of(list(islice(chain(single, chained), query.after_number + query.limit + 1)))
