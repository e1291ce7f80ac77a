"""Reads the table that says which flowgate or branch each TROLIE resource rates."""

from collections.abc import Collection

from flowgates.grid import Grid
from flowgates.rating_schedule import branch_subject
from flowgates.rating_table import RatedResource
from seams.formats.grid.branches import read_branch
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row

_LAYOUT = Layout(
    required=("resource",),
    optional=(
        "flowgate",
        "from_bus",
        "to_bus",
        "third_bus",
        "circuit",
        "one_way",
        "power_factor",
        "kv",
        "duration",
    ),
    numeric=("power_factor", "kv"),
    aliases={"resource_id": "resource", "ckt": "circuit", "pf": "power_factor"},
)
_HIGHEST_KV = 2000


def read_resources(source: Source, grid: Grid, flowgates: Collection[str]) -> list[RatedResource]:
    """A resource may have several rows, and several resources may rate one thing."""
    table = Table(source, _LAYOUT)
    resources: dict[tuple[str, tuple[str, ...]], RatedResource] = {}
    for row in table:
        resource = _read_resource(row, grid, flowgates)
        key = resource.resource, resource.subjects
        if row.ok and resources.setdefault(key, resource) != resource:
            row.fault("an earlier row maps the same pair differently", "resource")
    table.faults.check()
    return list(resources.values())


def _read_resource(row: Row, grid: Grid, flowgates: Collection[str]) -> RatedResource:
    name = row.text("resource")
    power_factor = row.real("power_factor", percent=True) if row.has("power_factor") else 1.0
    if row.ok and not 0 < power_factor <= 1:
        row.fault("a power factor is above 0 and at most 1", "power_factor")
    kv = row.real("kv") if row.has("kv") else None
    if row.ok and kv is not None and not 0 < kv <= _HIGHEST_KV:
        row.fault(f"a voltage is above 0 and at most {_HIGHEST_KV:,} kV", "kv")
    duration = row.text("duration") if row.has("duration") else None

    subjects: list[str] = []
    if row.has("flowgate") == row.has("from_bus"):
        row.fault("a row names either a flowgate or a branch", "flowgate")
    elif row.has("flowgate"):
        subjects = [row.text("flowgate")]
        if row.ok and subjects[0] not in flowgates:
            row.fault(f"there is no flowgate {subjects[0]!r}", "flowgate")
    elif branch := read_branch(row, grid):
        elements = [branch.element, *([] if row.flag("one_way") else [branch.element.reversed()])]
        subjects = [branch_subject(grid.network, element) or "" for element in elements]
    return RatedResource(name, tuple(subjects), row.has("from_bus"), power_factor, kv, duration)
