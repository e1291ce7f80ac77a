"""Parsers for the values that several kinds of e-Tag message share.

Each `parse_` function takes an element's text, and raises ValueError with a message for the user.
"""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from seams.formats.source import Conventions
from seams.formats.tables.times import parse_instant
from seams.formats.tags.xml_nodes import Node
from tags.profile import MOST_BLOCKS, MOST_MW, MOST_RAMP_SECONDS, Block, Profile

Value = TypeVar("Value")

LONGEST_TAG_CODE = 7

_DURATION = re.compile(
    r"P(?:(\d{1,4})D)?(?:T(?:(\d{1,5})H)?(?:(\d{1,7})M)?(?:(\d{1,8})(?:\.0+)?S)?)?"
)
_UTC_BY_DEFAULT = Conventions(timezone=ZoneInfo("UTC"))


def choice_parser(choices: Mapping[str, Value]) -> Callable[[str], Value]:
    """Return a parser that matches the upper-case keys, ignoring case and punctuation."""

    def parse(text: str) -> Value:
        key = re.sub(r"[\W_]", "", text).upper()
        if key not in choices:
            raise ValueError(f"{text!r} is not one of {', '.join(choices)}")
        return choices[key]

    return parse


def parse_utc_time(text: str) -> datetime:
    return parse_instant(text, None, _UTC_BY_DEFAULT).astimezone(UTC)


def parse_duration(text: str) -> timedelta:
    match = _DURATION.fullmatch(text)
    if not match or not any(match.groups()):
        raise ValueError(f"{text!r} is not a duration like PT1H30M")
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)


def parse_ramp_seconds(text: str) -> int:
    seconds = int(parse_duration(text).total_seconds())
    if seconds > MOST_RAMP_SECONDS:
        raise ValueError("a ramp can take at most an hour")
    return seconds


def parse_mw(text: str) -> float:
    if not re.fullmatch(r"[0-9]+(\.[0-9]*)?", text) or float(text) > MOST_MW:
        raise ValueError(f"{text!r} is not a number of MW from 0 to {MOST_MW:,}")
    return float(text)


class TagId(NamedTuple):
    gca: str
    pse: str
    code: str
    lca: str

    @property
    def name(self) -> str:
        return f"{self.gca}_{self.pse}{self.code}_{self.lca}"


# Gives the name under which a tag is kept.
Namer = Callable[[TagId], str]


def _parse_tag_code(text: str) -> str:
    if len(text) > LONGEST_TAG_CODE:
        raise ValueError(f"{text!r} is longer than {LONGEST_TAG_CODE} characters")
    return text


def read_tag_id(parent: Node) -> TagId:
    """Read the `TagID` element below `parent`."""
    return TagId(
        gca=parent.value("TagID/GCACode", str) or "",
        pse=parent.value("TagID/PSECode", str) or "",
        lca=parent.value("TagID/LCACode", str) or "",
        code=parent.value("TagID/TagCode", _parse_tag_code) or "",
    )


def build_profile(blocks: list[tuple[Block, Node]], profile_node: Node) -> Profile:
    """Sort and validate a profile's blocks. Each comes with its element, for reporting faults."""
    blocks = sorted(blocks, key=lambda pair: pair[0].start)
    for block, node in blocks:
        if block.end <= block.start:
            node.fault("the block stops before it starts")
    for (previous, previous_node), (block, node) in pairwise(blocks):
        if block.start < previous.end:
            node.fault(f"overlaps {previous_node.path.rpartition('/')[2]}")
    if not 0 < len(blocks) <= MOST_BLOCKS:
        profile_node.fault(f"a profile must have from 1 to {MOST_BLOCKS:,} usable blocks")
    return tuple(block for block, _ in blocks)
