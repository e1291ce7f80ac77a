"""Tags, a row for each block of a profile."""

import re
from dataclasses import replace
from datetime import UTC

from flowgates.grid import Grid
from seams.formats.periods import Periods
from seams.formats.source import Source
from seams.formats.tables.reader import Layout, Row, Table
from tags.priority import parse_priority
from tags.profile import Block
from tags.tag import Election, Segment, Tag

COLUMNS = ("tag", "source", "sink", "start", "end", "mw", "priority", "path", "buy_through")

_LAYOUT = Layout(required=COLUMNS[:7], optional=COLUMNS[7:], numeric=("mw",))


def read_tags(source: Source, grid: Grid) -> list[Tag]:
    table, periods = Table(source, _LAYOUT), Periods()
    firsts: dict[str, tuple[Tag, int]] = {}
    blocks: dict[str, list[Block]] = {}
    for row in table:
        tag, (start, end), mw = _tag(row, grid), row.period(), row.real("mw", least=0)
        if not row.ok:
            continue
        first, first_row = firsts.setdefault(tag.name, (tag, row.number))
        for column in ("source", "sink", "path", "buy_through"):
            if getattr(tag, column) != getattr(first, column):
                same_bas = [each.ba for each in tag.path] == [each.ba for each in first.path]
                column = "priority" if column == "path" and same_bas else column
                row.fault(f"differs from row {first_row}, for the same tag", column)
        periods.add(tag.name, start, end, row.number)
        blocks.setdefault(tag.name, []).append(
            Block(start.astimezone(UTC), end.astimezone(UTC), mw)
        )
    periods.check(table, "tag")
    table.faults.check()
    return [
        replace(tag, profile=tuple(sorted(blocks[name], key=lambda block: block.start)))
        for name, (tag, _) in firsts.items()
    ]


def _tag(row: Row, grid: Grid) -> Tag:
    """The row's tag, with no profile yet."""
    name = row.name("tag")
    source, sink = (row.parsed(end, grid.location, "") for end in ("source", "sink"))
    priorities = row.parsed("priority", _priorities, [0])
    elected: list[str] = []
    if row.cell("buy_through"):
        elected = row.parsed("buy_through", lambda cell: _elected(cell, grid), elected)
    if not (source and sink):
        return Tag(name, source, sink, (), ())
    try:
        grid.check_transfer(source, sink)
        if source == sink:
            raise ValueError("the sink is the source")
    except ValueError as error:
        row.fault(str(error), "sink")

    ends = list(dict.fromkeys(map(grid.ba_of_location, (source, sink))))
    path = ends
    if row.cell("path"):
        path = row.parsed("path", lambda cell: [*map(grid.authorities.ba, _steps(cell))], ends)
    if (path[0], path[-1]) != (ends[0], ends[-1]):
        row.fault(f"the path must run from {ends[0]} to {ends[-1]}", "path")
    if len(priorities) not in (1, len(path)):
        row.fault(f"give one priority, or one for each of the path's {len(path)} BAs", "priority")
    segments = map(Segment, path, priorities if len(priorities) > 1 else priorities * len(path))
    return Tag(name, source, sink, tuple(segments), (), tuple(map(Election, sorted(set(elected)))))


def _steps(cell: str) -> list[str]:
    return re.split(r"\s*(?:->|>|\u2192|;)\s*", cell)


def _priorities(cell: str) -> list[int]:
    return [parse_priority(step) for step in _steps(cell)]


def _elected(cell: str, grid: Grid) -> list[str]:
    """BAs separated by spaces. A name may have spaces of its own, so the longest match wins."""
    elected = []
    for part in re.split("[;,]", cell):
        words = part.split()
        while words:
            for count in range(len(words), 0, -1):
                try:
                    elected.append(grid.authorities.ba(" ".join(words[:count])))
                except ValueError as error:
                    if count == 1:
                        raise ValueError(f"list the BAs to buy through: {error}") from None
                else:
                    words = words[count:]
                    break
    return elected
