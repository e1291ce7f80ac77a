"""Reads a table of tags, which has a row for each block of a tag's energy profile."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal

from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.overlaps import OverlapCheck
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.formats.tags.registry import Registry
from tags.profile import MOST_BLOCKS, MOST_MW, MOST_RAMP_SECONDS, Block
from tags.tag import Election, Segment, Tag, TagType

_REQUIRED_COLUMNS = ("tag", "source", "sink", "start", "end", "mw", "priority")
# The columns of a tag table that Seams writes.
COLUMNS = (*_REQUIRED_COLUMNS, "path", "buy_through")

_TRIGGER_COLUMNS = ("up_to_price", "alert_price", "alert_amount")
_LAYOUT = Layout(
    required=_REQUIRED_COLUMNS,
    optional=(
        "path",
        "buy_through",
        "author",
        "type",
        "market_path",
        "ramp_minutes",
        *_TRIGGER_COLUMNS,
    ),
    numeric=("mw", "ramp_minutes", *_TRIGGER_COLUMNS),
)
_TAG_TYPES = {tag_type.value: tag_type for tag_type in TagType}

# A trader's buy-through limit and alerts: `up_to_price`, `alert_price` and `alert_amount`.
Triggers = tuple[Decimal | None, Decimal | None, Decimal | None]


@dataclass(frozen=True)
class ParsedTag:
    """A tag, with the rest of what its rows in the table say."""

    tag: Tag
    row: int  # the number of the tag's first row
    triggers: Triggers


def read_tags(source: Source, registry: Registry) -> list[Tag]:
    """Read the tags in a table, without their row numbers or triggers."""
    return [rows.tag for rows in read_parsed_tags(source, registry)]


def read_parsed_tags(source: Source, registry: Registry) -> list[ParsedTag]:
    """Read the tags in a table. A tag's rows may differ only in their period, MW and ramp."""
    table = Table(source, _LAYOUT)
    source.limits.check_tags(source.name, table.count_distinct("tag", source.limits.tags))
    overlaps = OverlapCheck()
    first_rows: dict[str, ParsedTag] = {}
    blocks: dict[str, list[Block]] = {}
    for row in table:
        triggers = _read_triggers(row)
        tag = _read_tag_without_profile(row, registry)
        block = _read_block(row)
        if not row.ok:
            continue
        first = first_rows.setdefault(tag.name, ParsedTag(tag, row.number, triggers))
        if column := first_differing_column(first.tag, tag, elections=True):
            row.fault(f"differs from row {first.row}, for the same tag", column)
        if any(triggers) and triggers != first.triggers:
            row.fault(f"the up-to price and alerts must match the tag's first row, {first.row}")
        overlaps.add(tag.name, block.start, block.end, row.number)
        blocks.setdefault(tag.name, []).append(block)
        if len(blocks[tag.name]) == MOST_BLOCKS + 1:
            row.fault(f"a tag can have at most {MOST_BLOCKS:,} blocks", "tag")
    overlaps.report(table, "tag")
    table.faults.check()

    tags = []
    for name, first in first_rows.items():
        profile = tuple(sorted(blocks[name], key=lambda block: block.start))
        tags.append(replace(first, tag=replace(first.tag, profile=profile)))
    return tags


def first_differing_column(first: Tag, second: Tag, *, elections: bool = False) -> str | None:
    """Compare the terms that are fixed for a tag's life, and return the first column that differs.

    With `elections`, the buy-through elections are compared too.
    """
    for column in ("source", "sink", "author", "type", "market_path"):
        if getattr(first, column) != getattr(second, column):
            return column
    if first.bas != second.bas:
        return "path"
    if first.path != second.path:  # the BAs are the same, so a segment's priority differs
        return "priority"
    if elections and first.buy_through != second.buy_through:
        return "buy_through"
    return None


def _read_triggers(row: Row) -> Triggers:
    up_to_price, alert_price, alert_amount = (
        row.decimal(column, minimum=0) if row.has(column) else None for column in _TRIGGER_COLUMNS
    )
    return up_to_price, alert_price, alert_amount


def _read_block(row: Row) -> Block:
    start, end = row.period()
    mw = row.real("mw", minimum=0)
    ramp_seconds = round(60 * row.real("ramp_minutes", minimum=0)) if row.has("ramp_minutes") else 0
    if mw > MOST_MW:
        row.fault(f"a tag can have at most {MOST_MW:,} MW", "mw")
    if ramp_seconds > MOST_RAMP_SECONDS:
        row.fault("a ramp can take at most an hour", "ramp_minutes")
    return Block(start, end, mw, ramp_seconds)


def _read_tag_without_profile(row: Row, registry: Registry) -> Tag:
    name = row.name("tag")
    source = row.parsed("source", registry.location, "")
    sink = row.parsed("sink", registry.location, "")
    elected: list[str] = []
    if row.has("buy_through"):
        elected = row.parsed("buy_through", lambda cell: _parse_elected_bas(cell, registry), [])
    priorities = row.parsed(
        "priority", lambda cell: [registry.priority(code) for code in _split_path(cell)], [0]
    )
    return Tag(
        name=name,
        source=source,
        sink=sink,
        path=_read_path(row, registry, source, sink, priorities) if source and sink else (),
        profile=(),
        buy_through=tuple(Election(ba) for ba in sorted(set(elected))),
        type=row.choice("type", _TAG_TYPES) if row.has("type") else TagType.NORMAL,
        author=row.text("author") if row.has("author") else None,
        market_path=tuple(_split_path(row.text("market_path"))) if row.has("market_path") else (),
    )


def _read_path(
    row: Row, registry: Registry, source: str, sink: str, priorities: list[int]
) -> tuple[Segment, ...]:
    """Read the contract path, which by default runs straight from the source BA to the sink BA."""
    try:
        registry.check_ends(source, sink)
    except ValueError as error:
        row.fault(str(error), "sink")
    source_ba = registry.grid.ba_of_location(source)
    sink_ba = registry.grid.ba_of_location(sink)
    bas = [source_ba] if source_ba == sink_ba else [source_ba, sink_ba]
    if row.has("path"):
        bas = row.parsed("path", lambda cell: [registry.ba(ba) for ba in _split_path(cell)], bas)
    if bas[0] != source_ba or bas[-1] != sink_ba:
        row.fault(f"the path must run from {source_ba} to {sink_ba}", "path")
    if len(priorities) == 1:
        priorities = priorities * len(bas)
    elif len(priorities) != len(bas):
        row.fault(f"give one priority, or one for each of the path's {len(bas)} BAs", "priority")
    return tuple(map(Segment, bas, priorities))


def _split_path(cell: str) -> list[str]:
    """Split a cell like `IESO>MISO>PJM` or `7>2>5`."""
    return re.split(r"\s*(?:->|>|\u2192|;)\s*", cell)


def _parse_elected_bas(cell: str, registry: Registry) -> list[str]:
    """Parse BAs separated by spaces, commas or semicolons."""
    most_words = 1 + max(ba.count(" ") for ba in registry.grid.authorities.bas)
    elected = []
    for part in re.split("[;,]", cell):
        words = part.split()
        while words:
            ba, word_count = _match_leading_ba(words[:most_words], registry)
            elected.append(ba)
            words = words[word_count:]
    return elected


def _match_leading_ba(words: list[str], registry: Registry) -> tuple[str, int]:
    """Return the BA that the words start with, and how many words its name takes.

    A BA's name may contain spaces, so the longest match wins.
    """
    for word_count in range(len(words), 1, -1):
        try:
            return registry.ba(" ".join(words[:word_count])), word_count
        except ValueError:
            continue
    try:
        return registry.ba(words[0]), 1
    except ValueError as error:
        raise ValueError(f"list the BAs to buy through: {error}") from None
