"""Reads a table of ratings: a row for each flowgate and period."""

from dataclasses import replace
from math import nan
from typing import get_args

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.rating_table import RatingSeries, RatingTable
from flowgates.ratings import RatingKind
from seams.formats.ratings.context import LARGEST_MW, RatingContext, SeriesNumbers
from seams.formats.source import Source
from seams.formats.tables.blocks import Block, BlockOverlapCheck, read_blocks
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row

_FORWARD = "limit_mw", "emergency_mw"
_REVERSE = "reverse_limit_mw", "reverse_emergency_mw"
_LAYOUT = Layout(
    required=("flowgate", "start", "end", "limit_mw"),
    optional=("emergency_mw", *_REVERSE, "kind", "party", "cancelled"),
    numeric=(*_FORWARD, *_REVERSE),
    aliases={"limit": "limit_mw", "normal_mw": "limit_mw"},
)
_KINDS: dict[str, RatingKind] = {kind: kind for kind in get_args(RatingKind)}


def read_rating_table(source: Source, context: RatingContext) -> RatingTable:
    table = Table(source, _LAYOUT)
    numbers = SeriesNumbers()
    overlaps = BlockOverlapCheck()
    parts: list[tuple[Ints, Ints, Floats]] = []

    def read_series(row: Row) -> int:
        return numbers[_read_series(row, context)]

    for block in read_blocks(table):
        series = block.values(read_series, "flowgate", "kind", "party")
        starts, ends = block.periods()
        seconds = {instant: int(instant.timestamp()) for instant in {*starts, *ends}}
        times = np.array([list(map(seconds.__getitem__, edge)) for edge in (starts, ends)]).T
        limits_mw = _read_limits(block, table)
        labels = list(numbers)
        for index in np.flatnonzero(~np.isnan(limits_mw[:, 2])).tolist():
            flowgate = context.flowgates.get(labels[series[index]].subject)
            if flowgate and not flowgate.other_direction:
                block.fault(index, f"{flowgate.name} is not watched both ways", _REVERSE[0])
        overlaps.add(block, series, starts, ends)
        parts.append((np.array(series, dtype=np.int64), times.reshape(-1, 2), limits_mw))
    overlaps.report(table, "flowgate")
    table.faults.check()
    if not parts:
        return RatingTable()
    return _both_ways(context, numbers, *map(np.concatenate, zip(*parts, strict=True)))


def _read_series(row: Row, context: RatingContext) -> RatingSeries:
    name = row.text("flowgate")
    party = row.name("party") if row.has("party") else context.owner or ""
    if name and name not in context.flowgates:
        row.fault(f"there is no flowgate {name!r}", "flowgate")
    elif name and not context.may_rate(name):
        row.fault(f"{context.owner} neither monitors {name} nor has any of its buses", "flowgate")
    if context.owner not in (None, party):
        row.fault(f"{context.owner} may send ratings only as itself", "party")
    kind = row.choice("kind", _KINDS) if row.has("kind") else "forecast"
    is_monitor = name in context.flowgates and context.flowgates[name].monitor == context.owner
    if kind == "override" and context.owner and row.ok and not is_monitor:
        row.fault("only a flowgate's monitor or a coordinator can override its rating", "kind")
    # Overrides have no party, so that the latest one stands whoever entered it.
    return RatingSeries(name, kind, "" if kind == "override" else party)


def _read_limits(block: Block, table: Table) -> Floats:
    """Return the four limits of each row. They are NaN where a cell is empty or cancelled."""
    limits_mw = np.full((len(block.row_numbers), 4), nan)
    for place, column in enumerate((*_FORWARD, *_REVERSE)):
        if column in table.positions:
            limits_mw[:, place] = block.reals(
                column,
                lambda row, column=column: row.real(column) if row.has(column) else nan,  # type: ignore[misc]
            )
            is_wild = (limits_mw[:, place] < 0) | (limits_mw[:, place] > LARGEST_MW)
            for index in np.flatnonzero(is_wild).tolist():
                block.fault(index, f"a limit is from 0 to {LARGEST_MW:,.0f} MW", column)
    is_cancelled = np.array(
        block.values(lambda row: row.flag("cancelled"), "cancelled"), dtype=bool
    )
    for place, (normal, emergency) in ((0, _FORWARD), (2, _REVERSE)):
        normal_mw, emergency_mw = limits_mw[:, place], limits_mw[:, place + 1]
        is_needed = ~is_cancelled & (~np.isnan(emergency_mw) | (normal == "limit_mw"))
        for index in np.flatnonzero(is_needed & np.isnan(normal_mw)).tolist():
            block.fault(index, "the cell is empty", normal)
        for index in np.flatnonzero(emergency_mw < normal_mw).tolist():
            block.fault(index, f"it is less than {normal}", emergency)
    limits_mw[is_cancelled] = nan
    return limits_mw


def _both_ways(
    context: RatingContext, numbers: SeriesNumbers, series: Ints, times: Ints, limits_mw: Floats
) -> RatingTable:
    """Add rows for the other direction. They come first, so that a row that names it wins."""
    reverse_of, is_mirrored = [], []
    for label in list(numbers):
        other = context.flowgates[label.subject].other_direction
        reverse_of.append(numbers[replace(label, subject=other)] if other else -1)
        is_mirrored.append(context.mirror_of(label.subject) is not None)
    reverse = np.array(reverse_of)[series]
    is_given = ~np.isnan(limits_mw[:, 2])
    is_cancelled = np.isnan(limits_mw[:, 0])
    is_added = (reverse >= 0) & (is_given | is_cancelled | np.array(is_mirrored)[series])
    reverse_mw = np.where(is_given[:, None], limits_mw[:, 2:], limits_mw[:, :2])
    times = np.concatenate((times[is_added], times))
    return RatingTable(
        labels=list(numbers),
        series=np.concatenate((reverse[is_added], series)),
        start=times[:, 0],
        end=times[:, 1],
        limit_mw=np.concatenate((reverse_mw[is_added], limits_mw[:, :2])),
    )
