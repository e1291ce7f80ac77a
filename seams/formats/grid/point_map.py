"""Reads a point map, which says what each node of an OPC UA server measures."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

from flowgates.readings import STATUS_KINDS, ReadingKind
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row

COLUMNS = (
    "kind",
    "name",
    "node",
    "scale",
    "time",
    "in_service",
    "out_of_service",
    "good_codes",
    "bad_codes",
)
_LAYOUT = Layout(required=COLUMNS[:3], optional=COLUMNS[3:], numeric=("scale",))
_KINDS: dict[str, ReadingKind] = {kind: kind for kind in get_args(ReadingKind)}
_NODE = re.compile(
    r"(ns=\d{1,4};|nsu=[^;]+;)?(i=\d{1,9}|s=.+|g=[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12})"
)

# `live` takes a value as current for as long as its server answers. `source` goes by its stamp.
TimeRule = Literal["live", "source"]
_TIME_RULES: dict[str, TimeRule] = {"live": "live", "source": "source"}


@dataclass(frozen=True)
class MappedPoint:
    kind: ReadingKind
    name: str
    node: str
    scale: float = 1.0
    time: TimeRule = "live"
    in_service: float = 1.0  # what the node of a status reads in each state
    out_of_service: float = 0.0
    good_codes: frozenset[str] = frozenset()  # status codes, by name, that override their class
    bad_codes: frozenset[str] = frozenset()


def read_point_map(source: Source, status_codes: Collection[str]) -> list[MappedPoint]:
    """A row with no node is skipped, so that a template can be filled in by stages."""
    table = Table(source, _LAYOUT)
    points: dict[tuple[str, str], MappedPoint] = {}
    skipped = 0
    for row in table:
        if not row.has("node"):
            skipped += 1
            continue
        point = _read_point(row, status_codes)
        if row.ok and (point.kind, point.name) in points:
            row.fault(f"{point.kind} {point.name} already has a node", "name")
        points[point.kind, point.name] = point
    if not points:
        table.faults.add("no row has a node", column="node")
    table.faults.check()
    if skipped:
        source.warn(f"{skipped:,} points have no node, and are not read")
    return list(points.values())


def _read_point(row: Row, status_codes: Collection[str]) -> MappedPoint:
    def number(column: str, default: float) -> float:
        return row.real(column) if row.has(column) else default

    def codes(column: str) -> frozenset[str]:
        parse = partial(_parse_codes, status_codes)
        return row.parsed(column, parse, frozenset()) if row.has(column) else frozenset()

    point = MappedPoint(
        kind=row.choice("kind", _KINDS),
        name=row.text("name"),
        node=row.parsed("node", _parse_node, ""),
        scale=number("scale", 1.0),
        time=row.choice("time", _TIME_RULES) if row.has("time") else "live",
        in_service=number("in_service", 1.0),
        out_of_service=number("out_of_service", 0.0),
        good_codes=codes("good_codes"),
        bad_codes=codes("bad_codes"),
    )
    if not row.ok:
        return point
    if point.scale == 0:
        row.fault("a scale of zero would make every reading zero", "scale")
    elif point.kind in STATUS_KINDS and point.scale != 1:
        row.fault("a status has no scale; give in_service and out_of_service", "scale")
    if point.in_service == point.out_of_service:
        row.fault("in_service and out_of_service must differ, so give both", "in_service")
    if both := point.good_codes & point.bad_codes:
        row.fault(f"{min(both)} cannot be both good and bad", "bad_codes")
    return point


def _parse_node(cell: str) -> str:
    if not _NODE.fullmatch(cell):
        raise ValueError(f"{cell!r} is not a node id; write one like ns=2;s=Line1.MW or ns=2;i=7")
    return cell


def _parse_codes(status_codes: Collection[str], cell: str) -> frozenset[str]:
    names = [name.replace("_", "") for name in re.findall(r"\w+", cell)]
    for name in names:
        if name not in status_codes:
            example = "UncertainSubstituteValue"
            raise ValueError(f"{name!r} is not an OPC UA status code, such as {example}")
    return frozenset(names)
