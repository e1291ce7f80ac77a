"""e-Tag XML, by the element names of version 1.7. Namespaces and any envelope are ignored."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import TypeVar
from zoneinfo import ZoneInfo

from seams.formats.source import Conventions, Source
from seams.formats.tables.times import parse_instant
from seams.formats.tags.registry import Registry
from seams.formats.tags.xml_nodes import Node, parse_xml
from tags.messages import FIRST_LOCAL_REQUEST, Action, Change, Message, NewTag, Resolution, Verdict
from tags.profile import MOST_BLOCKS, MOST_MW, MOST_RAMP_SECONDS, Block, Profile
from tags.tag import Election, Segment, Tag, TagType

Value = TypeVar("Value")

_TYPES = {each.name.replace("_", ""): each for each in TagType}
_VERDICTS = {each.name: each for each in Verdict}
_FLAGS = {"TRUE": True, "1": True, "FALSE": False, "0": False}
_PROFILE_TYPES = {"MARKETLEVEL": Action.ADJUST, "RELIABILITYLIMIT": Action.LIMIT}
_DURATION = re.compile(
    r"P(?:(\d{1,4})D)?(?:T(?:(\d{1,5})H)?(?:(\d{1,7})M)?(?:(\d{1,8})(?:\.0+)?S)?)?"
)
_IN_UTC = Conventions(ZoneInfo("UTC"))


def is_xml(source: Source) -> bool:
    return source.content.lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n")[:1] == b"<"


def read_etag_xml(source: Source, registry: Registry, now: datetime) -> list[Message]:
    """A message with no time stamp is stamped `now`."""
    top, messages, found = parse_xml(source), list[Message](), False
    for node in top.within(*_READERS):
        found, before = True, len(top.faults.found)
        at = node.value("RequestTimeStamp", _instant, needed=False) or now
        if any(flag.parsed(_choice(_FLAGS)) for flag in node.all("Tag/TestFlag")):
            source.warn(f"element {node.path}: a test tag is not taken")
        elif (message := _READERS[node.name](node, registry, at)) and len(
            top.faults.found
        ) == before:
            messages.append(message)
    if not found:
        next(top.children()).fault(f"holds none of {', '.join(_READERS)}")
    top.faults.check()
    return messages


def _choice(choices: Mapping[str, Value]) -> Callable[[str], Value]:
    def parse(text: str) -> Value:
        if (key := re.sub(r"[\W_]", "", text).upper()) not in choices:
            raise ValueError(f"{text!r} is not one of {', '.join(choices)}")
        return choices[key]

    return parse


def _instant(text: str) -> datetime:
    return parse_instant(text, None, _IN_UTC).astimezone(UTC)


def _duration(text: str) -> timedelta:
    if not (match := _DURATION.fullmatch(text)) or not any(match.groups()):
        raise ValueError(f"{text!r} is not a duration like PT1H30M")
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)


def _ramp_seconds(text: str) -> int:
    if (seconds := int(_duration(text).total_seconds())) > MOST_RAMP_SECONDS:
        raise ValueError("a ramp takes at most an hour")
    return seconds


def _mw(text: str) -> float:
    if not re.fullmatch(r"[0-9]+(\.[0-9]*)?", text) or float(text) > MOST_MW:
        raise ValueError(f"{text!r} is not a number of MW from 0 to {MOST_MW:,}")
    return float(text)


def _request(text: str) -> int:
    if not re.fullmatch("[0-9]{1,7}", text) or int(text) >= FIRST_LOCAL_REQUEST:
        raise ValueError(f"{text!r} is not a request number")
    return int(text)


def _tag_code(text: str) -> str:
    if len(text) > 7:
        raise ValueError(f"{text!r} is longer than 7 characters")
    return text


def _tag_name(holder: Node) -> str:
    gca, pse, lca = (holder.value(f"TagID/{part}Code", str) for part in ("GCA", "PSE", "LCA"))
    return f"{gca}_{pse}{holder.value('TagID/TagCode', _tag_code)}_{lca}"


def _coded(known: Callable[[str], Value], table: str) -> Callable[[str], Value]:
    def parse(code: str) -> Value:
        try:
            return known(code)
        except ValueError:
            raise ValueError(f"unknown code {code!r}; add it to [registry.{table}]") from None

    return parse


def _profile(blocks: list[tuple[Block, Node]], holder: Node) -> Profile:
    blocks.sort(key=lambda pair: pair[0].start)
    for block, node in blocks:
        if block.end <= block.start:
            node.fault("the block stops before it starts")
    for (before, other), (block, node) in pairwise(blocks):
        if block.start < before.end:
            node.fault(f"overlaps {other.path.rpartition('/')[2]}")
    if not 0 < len(blocks) <= MOST_BLOCKS:
        holder.fault(f"a profile has from 1 to {MOST_BLOCKS:,} usable blocks")
    return tuple(block for block, _ in blocks)


def _relative_blocks(base: Node) -> Iterator[tuple[Block, Node]]:
    for profile in base.some("RelativeProfileList/RelativeProfile"):
        types = (each.element.text or "" for each in profile.all("ProfileTypeList/ProfileType"))
        if (named := {each.strip().upper() for each in types}) and "MARKETLEVEL" not in named:
            continue
        days = [each.parsed(_instant) for each in profile.some("DateTimeList/DateTime")]
        nodes = profile.some("RelativeBlockList/RelativeBlock")
        if len(days) * len(nodes) > MOST_BLOCKS:
            return
        for node in nodes:
            start, stop = (
                node.value(f"Relative{e}/TimeOffset", _duration) for e in ("Start", "Stop")
            )
            ramp_seconds = node.value("RelativeStart/RampDuration", _ramp_seconds, needed=False)
            if (
                (mw := node.value("MWLevel", _mw)) is not None
                and start is not None
                and stop is not None
            ):
                for day in filter(None, days):
                    yield Block(day + start, day + stop, mw, ramp_seconds or 0), node


def _new_tag(message: Node, registry: Registry, at: datetime) -> Message | None:
    holders = message.some("Tag")
    if not holders or not (datas := holders[0].some("TagData")):
        return None
    holder, data = holders[0], datas[0]
    entity = _coded(registry.ba, "entities")
    gca, lca = (holder.value(f"TagID/{end}Code", entity) for end in ("GCA", "LCA"))
    segments = data.some("PhysicalSegmentList/PhysicalSegment")
    (source, reference), (sink, _) = (
        _resource(data, segments, role, ba, registry)
        for role, ba in (("Generation", gca), ("Load", lca))
    )
    bases = [
        base
        for base in data.some("ProfileSet/BaseProfileList/BaseProfile")
        if base.value("ProfileID", str) == reference
    ]
    if reference and len(bases) != 1:
        data.fault(
            f"there must be one with the ProfileID {reference}", "ProfileSet/BaseProfileList"
        )
    provided = _providers(data, segments, registry)
    parties = [each.value("PSECode", str) for each in data.some("MarketSegmentList/MarketSegment")]
    name, tag_type = _tag_name(holder), holder.value("TransactionType", _choice(_TYPES))
    if not (gca and lca and source and sink and bases and provided and tag_type):
        return None
    try:
        registry.check_ends(source, sink)
        named = {party: registry.named_ba(party) for party in parties if party}
    except ValueError as error:
        holder.fault(str(error))
        return None

    # A source or sink BA that sells the tag no transmission does not improve its priority.
    lowest = min(segment.priority for segment in provided)
    first = [] if provided[0].ba == gca else [Segment(gca, lowest)]
    path = (*first, *provided, *([] if provided[-1].ba == lca else [Segment(lca, lowest)]))
    elected = {ba for ba in named.values() if ba} - {segment.ba for segment in path}
    terms = Tag(name, source, sink, path, _profile(list(_relative_blocks(bases[0])), bases[0]))
    terms = replace(
        terms,
        buy_through=tuple(map(Election, sorted(elected))),
        type=tag_type,
        author=holder.value("TagID/PSECode", str),
        market_path=tuple(party for party, ba in named.items() if ba not in elected),
    )
    return NewTag(name, at, terms)


def _resource(
    data: Node, segments: list[Node], role: str, ba: str | None, registry: Registry
) -> tuple[str | None, str | None]:
    """The location and the profile of the tag's one source, or its one sink."""
    path = f"{role}/ResourceList/Resource"
    resources = [resource for segment in segments for resource in segment.all(path)]
    if len(resources) != 1:
        data.fault("there must be exactly one", f"PhysicalSegmentList/PhysicalSegment/{path}")
        return None, None

    def point(code: str) -> str:
        if code.isdigit() and code not in registry.points:  # a point's id is no area number
            raise ValueError(code)
        return registry.location(code)

    location = resources[0].value("TaggingPointID", _coded(point, "points"))
    if location and ba and (own := registry.grid.ba_of_location(location)) != ba:
        resources[0].fault(f"{location} is in {own}, but the tag's id says {ba}", "TaggingPointID")
    return location, resources[0].value("ProfileRef", str)


def _providers(data: Node, segments: list[Node], registry: Registry) -> list[Segment]:
    """The transmission providers in order. Several segments in one BA have the lowest priority."""
    priorities: dict[str | None, list[int]] = {}
    for allocation in data.some("TransmissionAllocationList/TransmissionAllocation"):
        priority = allocation.value("TransProductRef", _coded(registry.priority, "products"))
        priorities.setdefault(allocation.value("ParentSegmentRef", str), []).append(priority or 0)
    path: list[Segment] = []
    for segment in (each for each in segments if each.all("Transmission")):
        ba = segment.value("Transmission/TPCode", _coded(registry.ba, "entities"))
        if not (bought := priorities.get(segment.value("PhysicalSegmentID", str))):
            segment.fault("no TransmissionAllocation refers to it")
        elif ba:
            before = [path.pop().priority] if path and path[-1].ba == ba else []
            path.append(Segment(ba, min(bought + before)))
    if not path:
        data.fault("none is usable", "PhysicalSegmentList/PhysicalSegment/Transmission")
    return path


def _profile_change(message: Node, _registry: Registry, at: datetime) -> Message | None:
    name, request = _tag_name(message), message.value("RequestID", _request)
    exceptions = message.some("ExceptionProfileChangeList/ExceptionProfile")
    if len(exceptions) > 1:
        exceptions[1].fault("a tag has one profile here, so a change has one too")
    if request == 0:
        message.fault("request 0 is the tag itself", "RequestID")
    if not exceptions or not request:
        return None
    types = {each.parsed(_choice(_PROFILE_TYPES)) for each in exceptions[0].within("ProfileType")}
    nodes = list(exceptions[0].within("AbsoluteBlock"))
    action = Action.LIMIT if Action.LIMIT in types else Action.ADJUST
    if action is Action.LIMIT and not any(node.all("MWLevel") for node in nodes):
        action = Action.RELOAD
    if len(types) > 1:
        exceptions[0].fault("one change sets a market level or a reliability limit, not both")
    blocks = []
    for node in nodes:
        start, stop = (
            node.value(f"Absolute{edge}/DateTime", _instant) for edge in ("Start", "Stop")
        )
        ramp_seconds = node.value("AbsoluteStart/RampDuration", _ramp_seconds, needed=False) or 0
        mw = 0.0 if action is Action.RELOAD else node.value("MWLevel", _mw)
        if start and stop and mw is not None:
            blocks.append((Block(start, stop, mw, ramp_seconds), node))
    return Change(name, at, request, action, _profile(blocks, exceptions[0]))


def _resolution(message: Node, _registry: Registry, at: datetime) -> Message | None:
    name, request = _tag_name(message), message.value("RequestRef", _request)
    verdict = message.value("RequestStatus", _choice(_VERDICTS))
    reason = message.value("Notes", str, needed=False) or ""
    return (
        None
        if request is None or verdict is None
        else Resolution(name, at, request, verdict, reason)
    )


_READERS: dict[str, Callable[[Node, Registry, datetime], Message | None]] = {
    "DistributeNewTag": _new_tag,
    "DistributeProfileChange": _profile_change,
    "DistributeResolution": _resolution,
}
