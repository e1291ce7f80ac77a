"""Reads the tags, TDFs and TLR log for `seams settle tags`, which needs no network model.

With no model to resolve BA names, they are compared in lower case.
"""

import re
from collections import defaultdict
from datetime import UTC, datetime
from itertools import pairwise

from idc.tlr.levels import Level
from seams.formats.settlement.worksheets import read_tdf
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.overlaps import OverlapCheck
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row, parse_flag
from seams.settlement.alignment import Series, Step, TagBlock, TdfSeries, TlrPeriod
from tags.priority import parse_priority

_TAGS_LAYOUT = Layout(
    required=("tag", "start", "end", "mw", "priority", "buy_through"),
    optional=("source", "sink", "path"),
    numeric=("mw",),
)
_FACTORS_LAYOUT = Layout(
    required=("start", "end", "flowgate", "tdf"),
    optional=("tag", "source", "sink"),
    numeric=("tdf",),
)
_TLR_LOG_LAYOUT = Layout(
    required=("flowgate", "monitor", "at", "level"), aliases={"effective_at": "at", "start": "at"}
)
_LEVELS = {prefix + level.value: level for prefix in ("", "TLR ") for level in Level}
_NO_BAS: frozenset[str] = frozenset()
_FAR_FUTURE = datetime(2200, 1, 1, tzinfo=UTC)


def read_schedules(source: Source) -> list[TagBlock]:
    """Read the tags' profiles after curtailment, with a row for each block."""
    table = Table(source, _TAGS_LAYOUT)
    overlaps = OverlapCheck()
    schedules = []
    for row in table:
        schedule = _read_schedule(row)
        if row.ok:
            overlaps.add(schedule.tag, schedule.start, schedule.end, row.number)
            schedules.append(schedule)
    overlaps.report(table, "tag")
    table.faults.check()
    return schedules


def _read_schedule(row: Row) -> TagBlock:
    tag = row.name("tag")
    start, end = row.period()
    mw = row.decimal("mw", minimum=0)
    priority = row.parsed("priority", _parse_lowest_priority, 0)
    elected: frozenset[str] | None = _NO_BAS
    if row.has("buy_through"):
        elected = row.parsed("buy_through", _parse_election, elected)
    return TagBlock(
        tag=tag,
        start=start,
        end=end,
        mw=mw,
        priority=priority,
        elected=elected,
        path=row.parsed("path", _parse_bas, _NO_BAS) if row.has("path") else _NO_BAS,
        transfer=_read_transfer(row) if row.has("source") or row.has("sink") else None,
    )


def _parse_bas(cell: str) -> frozenset[str]:
    names = frozenset(re.findall(r"[^\s>,;]+", cell.casefold()))
    if not all(re.fullmatch(r"\w[\w&-]*", name) for name in names):
        raise ValueError(f"{cell!r} is not a list of BAs")
    return names


def _parse_election(cell: str) -> frozenset[str] | None:
    """Return the BAs that a tag buys through. A plain "yes" gives None, which means every BA."""
    try:
        return None if parse_flag(cell) else _NO_BAS
    except ValueError:
        return _parse_bas(cell)


def _parse_lowest_priority(cell: str) -> int:
    return min(parse_priority(priority.strip()) for priority in cell.split(">"))


def _read_transfer(row: Row) -> tuple[str, str]:
    return row.text("source").casefold(), row.text("sink").casefold()


def read_factors(source: Source) -> TdfSeries:
    """Read TDFs over time. A row applies to one tag, or to every tag from a source to a sink."""
    table = Table(source, _FACTORS_LAYOUT)
    overlaps = OverlapCheck()
    steps_by_key: dict[tuple[str, str | tuple[str, str] | None], list[Step]] = defaultdict(list)
    for row in table:
        flowgate = row.name("flowgate")
        names_a_tag = row.has("tag") or "source" not in table.positions
        key = (flowgate, row.name("tag") if names_a_tag else _read_transfer(row))
        start, end = row.period()
        tdf = read_tdf(row, source)
        if row.ok:
            overlaps.add(key, start, end, row.number)
            steps_by_key[key].append(Step(start, end, tdf))
    overlaps.report(table, "flowgate and transfer")
    table.faults.check()
    return {key: Series(steps) for key, steps in steps_by_key.items()}


def read_events(source: Source) -> list[TlrPeriod]:
    """Read a TLR log, and return the periods at a level that curtails tags.

    Each row's level stays in effect until the next row for the same flowgate.
    """
    table = Table(source, _TLR_LOG_LAYOUT)
    logs: dict[str, dict[datetime, tuple[str, Level]]] = defaultdict(dict)
    for row in table:
        log = logs[row.name("flowgate")]
        effective_at = row.instant("at")
        entry = (row.name("monitor").casefold(), row.choice("level", _LEVELS))
        if row.ok and log.setdefault(effective_at, entry) != entry:
            row.fault("the flowgate has another level at the same time", "at")
    table.faults.check()

    events = []
    for flowgate, log in logs.items():
        times = sorted(log)
        for start, end in pairwise([*times, _FAR_FUTURE]):
            monitor, level = log[start]
            if level.curtails:
                events.append(TlrPeriod(flowgate, monitor, start, end))
        _, last_level = log[times[-1]]
        if last_level.curtails:
            source.warn(f"the TLR on {flowgate} never ends, so it is billed until the tags end")
    return events
