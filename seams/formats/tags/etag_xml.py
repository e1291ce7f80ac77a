"""Reads e-Tag XML by the element names of version 1.7, ignoring namespaces and any envelope."""

import re
from datetime import datetime
from itertools import islice
from operator import attrgetter

from seams.formats.limits import too_many
from seams.formats.source import Source
from seams.formats.tags.etag_new_tag import read_new_tag
from seams.formats.tags.etag_values import (
    Namer,
    build_profile,
    choice_parser,
    parse_mw,
    parse_ramp_seconds,
    parse_utc_time,
    read_tag_id,
)
from seams.formats.tags.registry import Registry
from seams.formats.tags.xml_nodes import Node, parse_xml
from tags.messages import FIRST_LOCAL_REQUEST, Action, Change, Message, NewTag, Resolution, Verdict
from tags.profile import Block

_MESSAGE_NAMES = ("DistributeNewTag", "DistributeProfileChange", "DistributeResolution")
_MESSAGE_START = re.compile(r"<(?:[\w.-]{1,50}:)?Distribute")  # each counts as a tag
_BYTE_ORDER_MARKS_AND_SPACE = b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n"

_parse_boolean = choice_parser({"TRUE": True, "1": True, "FALSE": False, "0": False})
_parse_verdict = choice_parser({verdict.name: verdict for verdict in Verdict})
_parse_profile_type = choice_parser(
    {"MARKETLEVEL": Action.ADJUST, "RELIABILITYLIMIT": Action.LIMIT}
)


def is_xml(source: Source) -> bool:
    """Return whether a file starts like XML rather than like a table."""
    return source.content.lstrip(_BYTE_ORDER_MARKS_AND_SPACE).startswith(b"<")


def read_etag_xml(
    source: Source, registry: Registry, now: datetime, name_of: Namer = attrgetter("name")
) -> list[Message]:
    """Read every message in a document. One that has no time stamp gets the time `now`."""
    starts = _MESSAGE_START.finditer(source.text())
    source.limits.check_tags(source.name, sum(1 for _ in islice(starts, source.limits.tags + 1)))
    document = parse_xml(source)
    nodes = list(document.descendants(*_MESSAGE_NAMES))
    if not nodes:
        root = next(document.children())
        root.fault(f"holds none of {', '.join(_MESSAGE_NAMES)}")
    messages = []
    blocks = 0
    for node in nodes:
        sent_at = node.value("RequestTimeStamp", parse_utc_time, required=False) or now
        if any(flag.parsed(_parse_boolean) for flag in node.find_all("Tag/TestFlag")):
            source.warn(f"element {node.path}: a test tag is ignored")
        elif message := _read_message(node, registry, sent_at, name_of):
            messages.append(message)
            blocks += len(
                message.terms.profile
                if isinstance(message, NewTag)
                else getattr(message, "blocks", ())
            )
            if blocks > source.limits.rows:
                raise too_many(source.name, "blocks", source.limits.rows)
    document.faults.check()
    return messages


def _read_message(
    node: Node, registry: Registry, sent_at: datetime, name_of: Namer
) -> Message | None:
    if node.name == "DistributeNewTag":
        return read_new_tag(node, registry, sent_at, name_of)
    if node.name == "DistributeProfileChange":
        return _read_profile_change(node, sent_at, name_of)
    return _read_resolution(node, sent_at, name_of)


def _read_profile_change(message: Node, sent_at: datetime, name_of: Namer) -> Change | None:
    """Read an adjustment of the market level, a reliability limit, or a reload."""
    name = name_of(read_tag_id(message))
    request = message.value("RequestID", _parse_request_number)
    profiles = message.require_all("ExceptionProfileChangeList/ExceptionProfile")
    if len(profiles) > 1:
        profiles[1].fault("Seams keeps one profile for each tag, so a change can have only one")
    if request == 0:
        message.fault("request 0 is the tag itself; number a change from 1", "RequestID")
    if not profiles or not request:
        return None
    profile = profiles[0]

    types = {node.parsed(_parse_profile_type) for node in profile.descendants("ProfileType")}
    if len(types) > 1:
        profile.fault("one change sets a market level or a reliability limit, not both")
    block_nodes = list(profile.descendants("AbsoluteBlock"))
    if Action.LIMIT not in types:
        action = Action.ADJUST
    elif any(node.find_all("MWLevel") for node in block_nodes):
        action = Action.LIMIT
    else:
        action = Action.RELOAD  # a limit with no MW lifts the earlier limit

    blocks = []
    for node in block_nodes:
        start = node.value("AbsoluteStart/DateTime", parse_utc_time)
        stop = node.value("AbsoluteStop/DateTime", parse_utc_time)
        ramp = node.value("AbsoluteStart/RampDuration", parse_ramp_seconds, required=False)
        mw = 0.0 if action is Action.RELOAD else node.value("MWLevel", parse_mw)
        if start and stop and mw is not None:
            blocks.append((Block(start, stop, mw, ramp_seconds=ramp or 0), node))
    return Change(
        tag=name, at=sent_at, request=request, action=action, blocks=build_profile(blocks, profile)
    )


def _read_resolution(message: Node, sent_at: datetime, name_of: Namer) -> Resolution | None:
    """Read the approval, denial or withdrawal of an earlier request."""
    name = name_of(read_tag_id(message))
    request = message.value("RequestRef", _parse_request_number)
    verdict = message.value("RequestStatus", _parse_verdict)
    reason = message.value("Notes", str, required=False) or ""
    if request is None or verdict is None:
        return None
    return Resolution(tag=name, at=sent_at, request=request, verdict=verdict, reason=reason)


def _parse_request_number(text: str) -> int:
    if not re.fullmatch("[0-9]{1,7}", text) or int(text) >= FIRST_LOCAL_REQUEST:
        raise ValueError(f"{text!r} is not a request number")
    return int(text)
