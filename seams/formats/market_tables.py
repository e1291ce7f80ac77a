"""What markets send: offers, entitlements and telemetry."""

from datetime import UTC, datetime
from itertools import pairwise
from typing import get_args

from flowgates.grid import Grid
from flowgates.operating_point import Reading, ReadingKind, buses_of, metered_points
from seams.formats.source import Source
from seams.formats.tables.reader import Layout, Row, Table
from seams.markets.entitlements import Basis, Entitlement
from seams.markets.offers import MOST_STEPS, Mode, Offer

OFFER_COLUMNS = ("unit", "from_mw", "to_mw", "price")
ENTITLEMENT_COLUMNS = ("flowgate", "market", "entitlement_mw")

_OFFERS = Layout(
    required=OFFER_COLUMNS,
    optional=("ramp_mw_per_minute", "mode"),
    numeric=(*OFFER_COLUMNS[1:], "ramp_mw_per_minute"),
)
_ENTITLEMENTS = Layout(
    required=ENTITLEMENT_COLUMNS,
    optional=("approved_mw", "firm_limit_mw", "basis"),
    numeric=("entitlement_mw", "approved_mw", "firm_limit_mw"),
)
_TELEMETRY = Layout(
    required=("kind", "name", "value"),
    optional=("at",),
    numeric=("value",),
    aliases={"time": "at", "timestamp": "at"},
)
_KINDS: dict[str, ReadingKind] = {kind: kind for kind in get_args(ReadingKind)}
_BASES: dict[str, Basis] = {basis: basis for basis in get_args(Basis)}
_MOST_MW = 1e7


def read_offers(source: Source, grid: Grid, owner: str | None = None) -> dict[str, Offer]:
    """A row for each step. A unit runs at no less than its first step's `from_mw`.

    An `owner` may offer only its own market's units.
    """
    table = Table(source, _OFFERS)
    steps: dict[str, list[tuple[float, float, float, Row]]] = {}
    unsound = set()
    for row in table:
        unit = row.text("unit")
        if unit and unit not in grid.network.unit_at:
            row.fault(f"the model has no unit {unit!r}; a unit is named bus_id, like 101_1", "unit")
        elif unit and not owns(owner, grid, "unit", grid.network.unit_at[unit]):
            row.fault(f"unit {unit} is not in {owner}", "unit")
        from_mw, to_mw, price = (bounded(row, column) for column in OFFER_COLUMNS[1:])
        if row.ok and to_mw < from_mw:
            row.fault("the step ends below its start", "to_mw")
        steps.setdefault(unit, []).append((from_mw, to_mw, price, row))
        if not row.ok:
            unsound.add(unit)

    offers = {}
    for unit, its in steps.items():
        if unit in unsound:
            continue
        its.sort(key=lambda step: step[:3])
        for (_, end_mw, was, _), (from_mw, _, price, row) in pairwise(its):
            if from_mw != end_mw:
                row.fault(f"unit {unit}'s step before this one ends at {end_mw:g} MW", "from_mw")
            elif price < was:
                row.fault(f"unit {unit}'s price falls from {was:g}", "price")
        if len(its) > MOST_STEPS:
            its[MOST_STEPS][3].fault(f"unit {unit} has more than {MOST_STEPS} steps", "unit")
        min_mw, _, first_price, _ = its[0]
        edges_mw = (min_mw, *(step[1] for step in its))
        terms = _unit_terms([step[3] for step in its])
        offers[unit] = Offer(edges_mw, tuple(step[2] for step in its), min_mw * first_price, *terms)
    table.faults.check()
    return offers


def _unit_terms(rows: list[Row]) -> tuple[float | None, Mode]:
    """A unit's ramp and mode may be on any of its rows, and are the same on all that have them."""
    column, choices = "ramp_mw_per_minute", {mode.value: mode for mode in Mode}
    ramps = {row.real(column, least=0) for row in rows if row.cell(column)}
    modes = {row.choice("mode", choices) for row in rows if row.cell("mode")}
    for name in (name for name, found in ((column, ramps), ("mode", modes)) if len(found) > 1):
        rows[-1].fault("the unit's rows differ", name)
    return min(ramps, default=None), min(modes, default=Mode.FLEXIBLE)


def owns(owner: str | None, grid: Grid, kind: ReadingKind, position: int) -> bool:
    return owner is None or owner in map(grid.market_of_bus, buses_of(grid, kind, [position])[:2])


def bounded(row: Row, column: str) -> float:
    value = row.real(column)
    if abs(value) > _MOST_MW:
        row.fault(f"{row.cell(column)} is beyond any real figure", column)
    return value


def read_entitlements(source: Source, grid: Grid, monitors: dict[str, str]) -> list[Entitlement]:
    """`monitors` has the monitor of each flowgate."""
    table = Table(source, _ENTITLEMENTS)
    found: dict[tuple[str, str], Entitlement] = {}
    for row in table:
        flowgate, market = row.text("flowgate"), row.parsed("market", grid.authorities.market, "")
        if flowgate and flowgate not in monitors:
            row.fault(f"there is no flowgate {flowgate!r}", "flowgate")
        elif market and monitors.get(flowgate) == market:
            row.fault(f"{market} monitors {flowgate}, so it needs no entitlement", "market")
        elif row.ok and (flowgate, market) in found:
            row.fault(f"{market} already has an entitlement on {flowgate}", "market")
        entitlement_mw = bounded(row, "entitlement_mw")
        approved_mw = bounded(row, "approved_mw") if row.cell("approved_mw") else 0.0
        firm_mw = row.real("firm_limit_mw", least=0) if row.cell("firm_limit_mw") else None
        basis = row.choice("basis", _BASES) if row.cell("basis") else "agreed"
        found[flowgate, market] = Entitlement(
            flowgate, market, entitlement_mw, approved_mw, firm_mw, basis=basis
        )
    table.faults.check()
    return list(found.values())


def read_telemetry(
    source: Source, grid: Grid, now: datetime | None, owner: str | None = None
) -> list[Reading]:
    """A row with no `at` was read `now`. With no `now`, every row needs one, and may be ahead."""
    table, known = Table(source, _TELEMETRY), metered_points(grid)
    readings: dict[tuple[str, str, datetime], Reading] = {}
    for row in table:
        kind, name = row.choice("kind", _KINDS), row.text("name")
        if row.ok and kind == "load":
            name = row.parsed("name", grid.authorities.ba, name)
        if row.ok and name not in known[kind]:
            row.fault(f"the model has no connected {kind} {name!r}", "name")
        elif row.ok and not owns(owner, grid, kind, known[kind][name]):
            row.fault(f"{kind} {name} is not in {owner}", "name")
        value = bounded(row, "value")
        if kind == "load" and value < 0:
            row.fault("a BA's load cannot be negative", "value")
        if kind == "par" and abs(value) > 180:
            row.fault("a phase shift is in degrees, from -180 to 180", "value")
        at = now if now and not row.cell("at") else row.instant("at").astimezone(UTC)
        if now and (at - now).total_seconds() > 60:
            row.fault("the reading is from the future", "at")
        if row.ok and (kind, name, at) in readings:
            row.fault(f"{kind} {name} already has a reading at this time", "name")
        readings[kind, name, at] = Reading(kind, name, value, at)
    table.faults.check()
    return list(readings.values())
