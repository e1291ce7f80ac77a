"""The tags, factors and TLR log that `seams settle tags` aligns. They need no model."""

import re
from collections import defaultdict
from datetime import UTC, datetime

from idc.tlr.levels import Level
from seams.formats.settlement.worksheets import read_tdf
from seams.formats.source import Source
from seams.formats.tables.periods import Periods
from seams.formats.tables.reader import Layout, Row, Table, parse_flag
from seams.settlement.alignment import Event, Factors, Schedule, Series, Step
from tags.priority import parse_priority

_TAGS = Layout(
    required=("tag", "start", "end", "mw", "priority", "buy_through"),
    optional=("source", "sink", "path"),
    numeric=("mw",),
)
_FACTORS = Layout(
    required=("start", "end", "flowgate", "tdf"),
    optional=("tag", "source", "sink"),
    numeric=("tdf",),
)
_TLRS = Layout(
    required=("flowgate", "monitor", "at", "level"), aliases={"effective_at": "at", "start": "at"}
)
_LEVELS = {prefix + level.value: level for prefix in ("", "TLR ") for level in Level}
_NONE = frozenset[str]()
_NEVER = datetime(2200, 1, 1, tzinfo=UTC)


def _bas(cell: str) -> frozenset[str]:
    names = frozenset(re.findall(r"[^\s>,;]+", cell.casefold()))
    if not all(re.fullmatch(r"\w[\w&-]*", name) for name in names):
        raise ValueError(f"{cell!r} is not a list of BAs")
    return names


def _elected(cell: str) -> frozenset[str] | None:
    try:
        return None if parse_flag(cell) else _NONE
    except ValueError:
        return _bas(cell)


def _lowest_priority(cell: str) -> int:
    return min(parse_priority(each.strip()) for each in cell.split(">"))


def _transfer(row: Row) -> tuple[str, str]:
    return row.text("source").casefold(), row.text("sink").casefold()


def read_schedules(source: Source) -> list[Schedule]:
    table, periods, schedules = Table(source, _TAGS), Periods(), []
    for row in table:
        block = Schedule(
            row.name("tag"),
            *row.period(),
            row.decimal("mw", least=0),
            row.parsed("priority", _lowest_priority, 0),
            row.parsed("buy_through", _elected, _elected("no"))
            if row.cell("buy_through")
            else _NONE,
            row.parsed("path", _bas, _NONE) if row.cell("path") else _NONE,
            _transfer(row) if row.cell("source") or row.cell("sink") else None,
        )
        if row.ok:
            periods.add(block.tag, block.start, block.end, row.number)
            schedules.append(block)
    periods.check(table, "tag")
    table.faults.check()
    return schedules


def read_factors(source: Source) -> Factors:
    """A row is for a tag, or for every tag from a source to a sink."""
    table, periods = Table(source, _FACTORS), Periods()
    steps: dict[tuple[str, str | tuple[str, str] | None], list[Step]] = defaultdict(list)
    for row in table:
        by_tag = row.cell("tag") or "source" not in table.position
        key = row.name("flowgate"), row.name("tag") if by_tag else _transfer(row)
        step = Step(*row.period(), read_tdf(row, source))
        if row.ok:
            periods.add(key, step.start, step.end, row.number)
            steps[key].append(step)
    periods.check(table, "flowgate and transfer")
    table.faults.check()
    return {key: Series(its) for key, its in steps.items()}


def read_events(source: Source) -> list[Event]:
    """A row is a level taking effect, which stands until the flowgate's next row."""
    table = Table(source, _TLRS)
    logs: dict[str, dict[datetime, tuple[str, Level]]] = defaultdict(dict)
    for row in table:
        log, at = logs[row.name("flowgate")], row.instant("at")
        entry = row.name("monitor").casefold(), row.choice("level", _LEVELS)
        if row.ok and log.setdefault(at, entry) != entry:
            row.fault("the flowgate has another level at the same time", "at")
    table.faults.check()
    events = []
    for flowgate, log in logs.items():
        times = sorted(log)
        for start, end in zip(times, [*times[1:], _NEVER], strict=True):
            monitor, level = log[start]
            if level.curtails:
                events.append(Event(flowgate, monitor, start, end))
        if log[times[-1]][1].curtails:
            source.warn(f"the TLR on {flowgate} never ends, so it is billed to the tags' end")
    return events
