"""Routes for a tag's life, from its quote to its end."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from itertools import chain, islice, pairwise
from typing import Annotated, Literal

from pydantic import Field, model_validator
from sqlmodel import col, select

from idc.tlr.order import flowing_mw, in_force
from seams.daemon import quotes, tagging
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    COORDINATOR,
    OPERATOR,
    PARTICIPANT,
    PEOPLE,
    Instant,
    Money,
    Page,
    PagedPeriod,
    Period,
    Routes,
    Strict,
    Text,
)
from seams.daemon.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.service import Work
from seams.daemon.tag_desk import TagDesk, parties_to
from seams.formats.source import Source
from seams.store import tag_book
from seams.store.codec import decode
from seams.store.tables import TagEntry, TagVersion
from tags.elections import ElectionState
from tags.lifecycle import Record, Request, State, record_of
from tags.messages import Action, Change, Resolution, Verdict, Watch
from tags.profile import MOST_BLOCKS, MOST_MW, MOST_RAMP_SECONDS, Block, Profile, level_mw, rises
from tags.tag import Segment, Tag, TagType
from tags.timing import HOUR

routes = Routes()

SENDERS = ADMINISTRATOR, COORDINATOR, OPERATOR, PARTICIPANT


@dataclass(frozen=True)
class Limit:
    flowgate: str
    limit_mw: float
    reason: str


@dataclass(frozen=True)
class TagView:
    tag: str
    state: State
    type: TagType
    author: str | None
    source: str
    sink: str
    path: tuple[Segment, ...]
    market_path: tuple[str, ...]
    profile: Profile  # its market level
    flowing_mw: float  # now
    limits: list[Limit]  # those of TLRs that keep it below its schedule now
    requests: tuple[Request, ...]
    elections: list[ElectionState]
    watch: Watch | None


@dataclass(frozen=True)
class TagReceipt:
    tags: list[TagView]
    warnings: list[str]


@dataclass(frozen=True)
class Version:
    id: int
    received_at: datetime
    profile: Profile  # empty once it is cancelled


@dataclass(frozen=True)
class Flag:
    tags: tuple[str, ...]
    cause: str


class BlockRequest(Period):
    mw: float = Field(default=0, ge=0, le=MOST_MW)
    ramp_seconds: int = Field(default=0, ge=0, le=MOST_RAMP_SECONDS)


class ChangeRequest(Strict):
    action: Action
    blocks: list[BlockRequest] = Field(default=[], max_length=MOST_BLOCKS)
    effective_at: Instant | None = Field(
        default=None, description="Of a termination; by default now."
    )

    @model_validator(mode="after")
    def _fits_action(self) -> "ChangeRequest":
        if bool(self.blocks) == (self.action in (Action.CANCEL, Action.TERMINATE)):
            raise ValueError(f"to {self.action}, give {'no ' if self.blocks else ''}blocks")
        sets_mw = self.action is not Action.RELOAD
        if sets_mw and any("mw" not in block.model_fields_set for block in self.blocks):
            raise ValueError("each block needs its mw")
        if self.effective_at and self.action is not Action.TERMINATE:
            raise ValueError("only a termination takes effective_at")
        if any(later.start < block.end for block, later in pairwise(self.blocks)):
            raise ValueError("blocks go in order of time, and do not overlap")
        return self


class ResolutionRequest(Strict):
    verdict: Literal["approved", "denied", "withdrawn"]
    reason: Text = ""

    @model_validator(mode="after")
    def _denial_has_reason(self) -> "ResolutionRequest":
        if self.verdict == "denied" and not self.reason.strip():
            raise ValueError("a denial needs its reason")
        return self


class WatchRequest(Strict):
    up_to_price: Money | None = None
    alert_price: Money | None = None
    alert_amount: Money | None = None


def views(work: Work, records: list[Record]) -> list[TagView]:
    now = work.now
    running = any(each.schedule and level_mw(each.schedule.profile, now) for each in records)
    orders = list(in_force(work.orders(now, now + HOUR).values(), now).values()) if running else []

    def view(record: Record) -> TagView:
        terms, schedule, limits = record.terms, record.schedule, []
        for order in orders if schedule else ():
            if schedule and (limit_mw := order.limit_mw(schedule, now)) < level_mw(
                schedule.profile, now
            ):
                how = "cut" if terms.name in order.cuts else "held"
                place = f"{order.step(schedule, now)} with a TDF of {order.tdf(schedule):.1%}"
                limits.append(
                    Limit(order.flowgate, limit_mw, f"{how} by TLR {order.level}, as {place}")
                )
        is_author = work.caller.is_author(terms.author)
        return TagView(
            tag=terms.name,
            state=record.state,
            type=terms.type,
            author=terms.author,
            source=terms.source,
            sink=terms.sink,
            path=terms.path,
            market_path=terms.market_path,
            profile=record.market_profile,
            flowing_mw=flowing_mw(schedule, orders, now) if schedule else 0.0,
            limits=limits,
            requests=record.requests,
            elections=[each for each in record.elections if is_author or work.acts_for_ba(each.ba)],
            watch=record.watch if is_author else None,
        )

    return [view(record) for record in records]


def visible(work: Work, name: str, record: Record | None) -> Record:
    """Another's tag and no tag get the same answer."""
    if record is None or not work.sees(parties_to(record)):
        raise NotFoundError(f"you have no tag {name!r}")
    return record


def find_record(work: Work, name: str) -> Record:
    said = tag_book.messages_of(work.session, [name])[name]
    return visible(work, name, record_of(said, work.now, work.config.timing))


def open_desk(work: Work, name: str) -> tuple[TagDesk, Record]:
    desk = TagDesk(work, [name])
    return desk, visible(work, name, desk.record(name))


def as_author(work: Work, record: Record) -> None:
    """A tag with no author is an operator's own schedule."""
    tag, caller = record.terms, work.caller
    operates = tag.author is None and (caller.sees_every_tag or work.own_bas & set(tag.bas))
    if not (caller.is_author(tag.author) or operates):
        raise ForbiddenError("only the tag's author can do that")


@routes("POST", "/tags", *SENDERS)
def post_tags(work: Work, file: Source) -> TagReceipt:
    """Send e-Tag XML or a table of tags. Sending the same again changes nothing."""
    return TagReceipt(views(work, tagging.take_tags(work, file)), file.warnings)


@routes("POST", "/quotes", *PEOPLE, writes=False)
def post_quotes(work: Work, file: Source) -> list[quotes.Quote]:
    """What tags would load and cost, and which BAs are worth electing. Nothing is stored."""
    tags = tagging.read_submission(work, file).tags
    if len(tags) > 100:
        raise ConflictError("a quote is for at most 100 tags")
    return quotes.quote(work, tags)


@routes("GET", "/tags", *PEOPLE)
def list_tags(work: Work, query: PagedPeriod) -> Page[TagView]:
    """The caller's tags that run in a period, by name."""
    running = col(TagEntry.end) > query.start, col(TagEntry.start) < query.end
    found = select(TagEntry).where(
        *running, col(TagEntry.tag) > query.after, work.seen(TagEntry.parties)
    )
    rows = work.session.exec(found.order_by(col(TagEntry.tag))).yield_per(query.limit + 1)
    names = list(islice((row.tag for row in rows if work.sees(row.parties)), query.limit + 1))
    said = tag_book.messages_of(work.session, names)
    records = [
        record for name in names if (record := record_of(said[name], work.now, work.config.timing))
    ]
    return query.page(views(work, records), lambda view: view.tag, lambda view: view)


@routes("GET", "/tags/{tag}", *PEOPLE)
def get_tag(work: Work, tag: Text) -> TagView:
    """A tag's state, requests and elections, and the reason for any cut."""
    return views(work, [find_record(work, tag)])[0]


@routes("GET", "/tags/{tag}/versions", *PEOPLE)
def list_versions(work: Work, tag: Text) -> list[Version]:
    """Every schedule that a tag has had, oldest first."""
    find_record(work, tag)
    rows = work.session.exec(
        select(TagVersion).where(TagVersion.tag == tag).order_by(col(TagVersion.id))
    )
    return [
        Version(
            row.number, row.received_at, decode(Tag, row.content).profile if row.content else ()
        )
        for row in rows
    ]


@routes("POST", "/tags/{tag}/requests", *SENDERS)
def change_tag(work: Work, tag: Text, body: ChangeRequest) -> TagView:
    """Adjust, extend, cancel or terminate a tag; or as a coordinator, limit or reload it.

    A change that only lowers a tag, such as self-curtailment, is approved at once.
    """
    desk, record = open_desk(work, tag)
    is_reliability = body.action in (Action.LIMIT, Action.RELOAD)
    if not is_reliability:
        as_author(work, record)
    elif not work.caller.sees_every_tag:
        raise ForbiddenError("only a coordinator sets or lifts a reliability limit")
    blocks = tuple(Block(each.start, each.end, each.mw, each.ramp_seconds) for each in body.blocks)
    change = Change(tag, work.now, desk.next_request(tag), body.action, blocks, body.effective_at)
    at_once = (
        is_reliability
        or work.config.tags.approval == "automatic"
        or not rises(record.market_profile, blocks)
    )
    if cause := tagging.request_change(desk, change, at_once):
        raise ConflictError(cause)
    work.detail = f"request {change.request}: {body.action}"
    return views(work, desk.close())[0]


@routes("POST", "/tags/{tag}/requests/{request}/resolution", *SENDERS)
def resolve_request(
    work: Work, tag: Text, request: Annotated[int, Field(ge=0, lt=2**31)], body: ResolutionRequest
) -> TagView:
    """Approve or deny a request, as an operator on the path; or withdraw it, as its author.

    Request 0 is the tag itself.
    """
    desk, record = open_desk(work, tag)
    verdict = Verdict(body.verdict)
    if verdict is Verdict.WITHDRAWN:
        as_author(work, record)
    elif not (work.caller.sees_every_tag or work.own_bas & set(record.terms.bas)):
        raise ForbiddenError("only a coordinator or an operator on the tag's path can do that")
    asked = next((each for each in record.requests if each.request == request), None)
    if asked is None:
        raise NotFoundError(f"tag {tag} has no request {request}")
    if asked.verdict not in (None, verdict):
        raise ConflictError(f"the request is already {asked.verdict}")
    if asked.verdict is None and verdict is not Verdict.APPROVED:
        desk.say(Resolution(tag, work.now, request, verdict, body.reason))
    elif asked.verdict is None and (
        cause := work.inputs.path_rules.fault(record.terms.bas) or desk.approve(tag, request)
    ):
        raise ConflictError(cause)
    work.detail = f"{verdict} {body.reason}"
    return views(work, desk.close())[0]


@routes("PUT", "/tags/{tag}/watch", ADMINISTRATOR, PARTICIPANT)
def put_watch(work: Work, tag: Text, body: WatchRequest) -> TagView:
    """Set alerts and an up-to price. Prices are $ for each MWh of the schedule."""
    desk, record = open_desk(work, tag)
    as_author(work, record)
    at = max(work.now, record.watch.at + timedelta(seconds=1)) if record.watch else work.now
    desk.say(Watch(tag, at, body.up_to_price, body.alert_price, body.alert_amount))
    return views(work, desk.close())[0]


@routes("GET", "/flags", ADMINISTRATOR, COORDINATOR)
def list_flags(work: Work, query: PagedPeriod) -> Page[Flag]:
    """Tags whose contract paths deserve a look, on the network as it is now."""
    inputs, tags = work.inputs, work.service.tags(query.start, query.end)[0]
    rules, interfaces = inputs.path_rules, inputs.interfaces

    @cache
    def doubt(source: str, sink: str, path: tuple[str, ...]) -> str | None:
        try:
            share = interfaces.contract_share(source, sink, path)
        except ValueError as error:
            return str(error)
        little = f"its contract path carries only {share:z.0%} of its physical flow"
        return rules.fault(path) or (little if share < work.config.tags.low_share else None)

    alone = (Flag((t.name,), cause) for t in tags if (cause := doubt(t.source, t.sink, t.bas)))
    chains = (Flag(*each) for each in rules.chains(tags))
    return query.of(list(islice(chain(alone, chains), query.after_number + query.limit + 1)))
