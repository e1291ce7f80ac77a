"""Tags, a row for each block of a profile."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal

from seams.formats.source import Source
from seams.formats.tables.periods import Periods
from seams.formats.tables.reader import Layout, Row, Table
from seams.formats.tags.registry import Registry
from tags.profile import MOST_BLOCKS, MOST_MW, MOST_RAMP_SECONDS, Block
from tags.tag import Election, Segment, Tag, TagType

COLUMNS = ("tag", "source", "sink", "start", "end", "mw", "priority", "path", "buy_through")

_TRIGGERS = ("up_to_price", "alert_price", "alert_amount")
_LAYOUT = Layout(
    required=COLUMNS[:7],
    optional=(*COLUMNS[7:], "author", "type", "market_path", "ramp_minutes", *_TRIGGERS),
    numeric=("mw", "ramp_minutes", *_TRIGGERS),
)
_TYPES = {each.value: each for each in TagType}


@dataclass(frozen=True)
class TagRows:
    tag: Tag
    row: int  # its first
    triggers: tuple[
        Decimal | None, Decimal | None, Decimal | None
    ]  # up-to price, alert price and alert amount


def read_tags(source: Source, registry: Registry) -> list[Tag]:
    return [each.tag for each in read_tag_rows(source, registry)]


def read_tag_rows(source: Source, registry: Registry) -> list[TagRows]:
    table, periods = Table(source, _LAYOUT), Periods()
    firsts: dict[str, TagRows] = {}
    blocks: dict[str, list[Block]] = {}
    for row in table:
        up_to, price, amount = (
            row.decimal(name, least=0) if row.cell(name) else None for name in _TRIGGERS
        )
        found, block = TagRows(_tag(row, registry), row.number, (up_to, price, amount)), _block(row)
        if not row.ok:
            continue
        name = found.tag.name
        first = firsts.setdefault(name, found)
        if column := differing_term(first.tag, found.tag, elections=True):
            row.fault(f"differs from row {first.row}, for the same tag", column)
        if any(found.triggers) and found.triggers != first.triggers:
            row.fault(f"a tag's triggers are those of its first row, {first.row}")
        periods.add(name, block.start, block.end, row.number)
        blocks.setdefault(name, []).append(block)
        if len(blocks[name]) == MOST_BLOCKS + 1:
            row.fault(f"a tag has at most {MOST_BLOCKS:,} blocks", "tag")
    periods.check(table, "tag")
    table.faults.check()
    return [
        replace(
            first,
            tag=replace(first.tag, profile=tuple(sorted(blocks[name], key=lambda b: b.start))),
        )
        for name, first in firsts.items()
    ]


def differing_term(first: Tag, second: Tag, *, elections: bool = False) -> str | None:
    """The column of the first term that cannot change and has."""
    terms = {name: name for name in ("source", "sink", "author", "type", "market_path")}
    terms |= {"path": "bas", "priority": "path"} | (
        {"buy_through": "buy_through"} if elections else {}
    )
    differing = (
        name for name, field in terms.items() if getattr(first, field) != getattr(second, field)
    )
    return next(differing, None)


def _block(row: Row) -> Block:
    start, end = row.period()
    mw = row.real("mw", least=0)
    ramp_seconds = round(60 * row.real("ramp_minutes", least=0)) if row.cell("ramp_minutes") else 0
    if mw > MOST_MW:
        row.fault(f"a tag has at most {MOST_MW:,} MW", "mw")
    if ramp_seconds > MOST_RAMP_SECONDS:
        row.fault("a ramp takes at most an hour", "ramp_minutes")
    return Block(start, end, mw, ramp_seconds)


def _tag(row: Row, registry: Registry) -> Tag:
    """The row's tag, with no profile yet."""
    name = row.name("tag")
    source, sink = (row.parsed(end, registry.location, "") for end in ("source", "sink"))
    elected: list[str] = []
    if row.cell("buy_through"):
        elected = row.parsed("buy_through", lambda cell: _elected(cell, registry), elected)
    priorities = row.parsed("priority", lambda cell: [*map(registry.priority, _steps(cell))], [0])
    return Tag(
        name,
        source,
        sink,
        path=_path(row, registry, source, sink, priorities) if source and sink else (),
        profile=(),
        buy_through=tuple(map(Election, sorted(set(elected)))),
        type=row.choice("type", _TYPES) if row.cell("type") else TagType.NORMAL,
        author=row.text("author") if row.cell("author") else None,
        market_path=tuple(_steps(row.text("market_path"))) if row.cell("market_path") else (),
    )


def _path(
    row: Row, registry: Registry, source: str, sink: str, priorities: list[int]
) -> tuple[Segment, ...]:
    try:
        registry.check_ends(source, sink)
    except ValueError as error:
        row.fault(str(error), "sink")
    path = ends = list(dict.fromkeys(map(registry.grid.ba_of_location, (source, sink))))
    if row.cell("path"):
        path = row.parsed("path", lambda cell: [*map(registry.ba, _steps(cell))], ends)
    if (path[0], path[-1]) != (ends[0], ends[-1]):
        row.fault(f"the path must run from {ends[0]} to {ends[-1]}", "path")
    if len(priorities) not in (1, len(path)):
        row.fault(f"give one priority, or one for each of the path's {len(path)} BAs", "priority")
    return tuple(map(Segment, path, priorities if len(priorities) > 1 else priorities * len(path)))


def _steps(cell: str) -> list[str]:
    return re.split(r"\s*(?:->|>|\u2192|;)\s*", cell)


def _elected(cell: str, registry: Registry) -> list[str]:
    """BAs separated by spaces. A name may have spaces of its own, so the longest match wins."""
    longest = 1 + max(ba.count(" ") for ba in registry.grid.authorities.bas)
    elected = []
    for part in re.split("[;,]", cell):
        words = part.split()
        while words:
            for count in range(min(len(words), longest), 0, -1):
                try:
                    elected.append(registry.ba(" ".join(words[:count])))
                except ValueError as error:
                    if count == 1:
                        raise ValueError(f"list the BAs to buy through: {error}") from None
                else:
                    words = words[count:]
                    break
    return elected
