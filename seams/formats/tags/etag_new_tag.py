"""Reads the e-Tag message `DistributeNewTag`.

The GCA and LCA are the generation and load control areas, which are the source and sink BAs. A
PSE is a purchasing-selling entity.
"""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import TypeVar

from seams.formats.tags.etag_values import (
    Namer,
    build_profile,
    choice_parser,
    parse_duration,
    parse_mw,
    parse_ramp_seconds,
    parse_utc_time,
    read_tag_id,
)
from seams.formats.tags.registry import Registry
from seams.formats.tags.xml_nodes import Node
from tags.messages import NewTag
from tags.profile import MOST_BLOCKS, Block
from tags.tag import Election, Segment, Tag, TagType

Value = TypeVar("Value")

_TAG_TYPES = {tag_type.name.replace("_", ""): tag_type for tag_type in TagType}


def read_new_tag(
    message: Node, registry: Registry, sent_at: datetime, name_of: Namer
) -> NewTag | None:
    """Return the new tag, or None if faults in the message prevent building it."""
    tag_nodes = message.require_all("Tag")
    if not tag_nodes:
        return None
    tag_node = tag_nodes[0]
    data_nodes = tag_node.require_all("TagData")
    if not data_nodes:
        return None
    data = data_nodes[0]

    parse_ba = _code_parser(registry.ba, "entities")
    source_ba = tag_node.value("TagID/GCACode", parse_ba)
    sink_ba = tag_node.value("TagID/LCACode", parse_ba)
    segments = data.require_all("PhysicalSegmentList/PhysicalSegment")
    source, profile_id = _read_resource(data, segments, "Generation", source_ba, registry)
    sink, _ = _read_resource(data, segments, "Load", sink_ba, registry)
    base_profile = _find_base_profile(data, profile_id)
    providers = _read_transmission_providers(data, segments, registry)
    market_segments = data.require_all("MarketSegmentList/MarketSegment")
    pses = [segment.value("PSECode", str) for segment in market_segments]
    name = name_of(read_tag_id(tag_node))
    tag_type = tag_node.value("TransactionType", choice_parser(_TAG_TYPES))
    if not (source_ba and sink_ba and source and sink and base_profile and providers and tag_type):
        return None
    try:
        registry.check_ends(source, sink)
        ba_of_pse = {pse: registry.named_ba(pse) for pse in pses if pse}
    except ValueError as error:
        tag_node.fault(str(error))
        return None

    path = _complete_path(providers, source_ba, sink_ba)
    # A BA that is in the market path but not on the physical path is a buy-through election.
    elected = {ba for ba in ba_of_pse.values() if ba} - {segment.ba for segment in path}
    tag = Tag(
        name=name,
        source=source,
        sink=sink,
        path=path,
        profile=build_profile(list(_read_relative_blocks(base_profile)), base_profile),
        buy_through=tuple(Election(ba) for ba in sorted(elected)),
        type=tag_type,
        author=tag_node.value("TagID/PSECode", str),
        market_path=tuple(pse for pse, ba in ba_of_pse.items() if ba not in elected),
    )
    return NewTag(name, sent_at, tag)


def _code_parser(look_up: Callable[[str], Value], section: str) -> Callable[[str], Value]:
    """Wrap a registry look-up, so that its error names the configuration section to add to."""

    def parse(code: str) -> Value:
        try:
            return look_up(code)
        except ValueError:
            raise ValueError(f"unknown code {code!r}; add it to [registry.{section}]") from None

    return parse


def _read_resource(
    data: Node, segments: list[Node], role: str, ba: str | None, registry: Registry
) -> tuple[str | None, str | None]:
    """Return the location and profile id of the tag's one Generation or Load resource."""
    path = f"{role}/ResourceList/Resource"
    resources = [resource for segment in segments for resource in segment.find_all(path)]
    if len(resources) != 1:
        data.fault("there must be exactly one", f"PhysicalSegmentList/PhysicalSegment/{path}")
        return None, None
    resource = resources[0]

    def look_up_point(code: str) -> str:
        # An unknown numeric id must not be mistaken for an area number.
        if code.isdigit() and code not in registry.points:
            raise ValueError(code)
        return registry.location(code)

    location = resource.value("TaggingPointID", _code_parser(look_up_point, "points"))
    if location and ba:
        actual_ba = registry.grid.ba_of_location(location)
        if actual_ba != ba:
            cause = f"{location} is in {actual_ba}, but the tag's id says {ba}"
            resource.fault(cause, "TaggingPointID")
    return location, resource.value("ProfileRef", str)


def _find_base_profile(data: Node, profile_id: str | None) -> Node | None:
    matches = [
        profile
        for profile in data.require_all("ProfileSet/BaseProfileList/BaseProfile")
        if profile.value("ProfileID", str) == profile_id
    ]
    if profile_id and len(matches) != 1:
        cause = f"there must be one with the ProfileID {profile_id}"
        data.fault(cause, "ProfileSet/BaseProfileList")
    return matches[0] if matches else None


def _read_transmission_providers(
    data: Node, segments: list[Node], registry: Registry
) -> list[Segment]:
    """Return the providers in path order, each with the lowest priority allocated to it.

    Consecutive segments in the same BA are merged.
    """
    parse_product = _code_parser(registry.priority, "products")
    parse_ba = _code_parser(registry.ba, "entities")
    priorities_by_segment: dict[str | None, list[int]] = {}
    for allocation in data.require_all("TransmissionAllocationList/TransmissionAllocation"):
        priority = allocation.value("TransProductRef", parse_product) or 0
        segment_id = allocation.value("ParentSegmentRef", str)
        priorities_by_segment.setdefault(segment_id, []).append(priority)

    providers: list[Segment] = []
    for segment in segments:
        if not segment.find_all("Transmission"):
            continue
        ba = segment.value("Transmission/TPCode", parse_ba)
        priorities = priorities_by_segment.get(segment.value("PhysicalSegmentID", str))
        if not priorities:
            segment.fault("no TransmissionAllocation refers to it")
        elif ba:
            priority = min(priorities)
            if providers and providers[-1].ba == ba:
                priority = min(priority, providers.pop().priority)
            providers.append(Segment(ba, priority))
    if not providers:
        data.fault("none is usable", "PhysicalSegmentList/PhysicalSegment/Transmission")
    return providers


def _complete_path(providers: list[Segment], source_ba: str, sink_ba: str) -> tuple[Segment, ...]:
    """Add the source and sink BAs to the path, if they sell the tag no transmission."""
    # They get the lowest priority, so that adding them cannot improve the tag's own.
    lowest_priority = min(segment.priority for segment in providers)
    path = list(providers)
    if providers[0].ba != source_ba:
        path.insert(0, Segment(source_ba, lowest_priority))
    if providers[-1].ba != sink_ba:
        path.append(Segment(sink_ba, lowest_priority))
    return tuple(path)


def _read_relative_blocks(base_profile: Node) -> Iterator[tuple[Block, Node]]:
    """Yield the market-level blocks. Each is given as offsets, and repeats from several times."""
    count = 0
    for profile in base_profile.require_all("RelativeProfileList/RelativeProfile"):
        type_nodes = profile.find_all("ProfileTypeList/ProfileType")
        types = {(node.element.text or "").strip().upper() for node in type_nodes}
        if types and "MARKETLEVEL" not in types:
            continue
        origin_nodes = profile.require_all("DateTimeList/DateTime")
        origins = [node.parsed(parse_utc_time) for node in origin_nodes]
        block_nodes = profile.require_all("RelativeBlockList/RelativeBlock")
        count += len(origins) * len(block_nodes)
        if count > MOST_BLOCKS:
            profile.fault(f"a profile must have from 1 to {MOST_BLOCKS:,} usable blocks")
            return
        for node in block_nodes:
            start = node.value("RelativeStart/TimeOffset", parse_duration)
            stop = node.value("RelativeStop/TimeOffset", parse_duration)
            ramp = node.value("RelativeStart/RampDuration", parse_ramp_seconds, required=False)
            mw = node.value("MWLevel", parse_mw)
            if start is None or stop is None or mw is None:
                continue
            for origin in origins:
                if origin is not None:
                    yield Block(origin + start, origin + stop, mw, ramp_seconds=ramp or 0), node
