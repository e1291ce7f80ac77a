"""What markets send: offers, entitlements and telemetry."""

from itertools import pairwise

from flowgates.grid import Grid
from seams.formats.context import bounded, owns
from seams.formats.source import Source
from seams.formats.tables.reader import Layout, Row, Table
from seams.markets.dispatch.offers import MOST_STEPS, Mode, Offer

OFFER_COLUMNS = ("unit", "from_mw", "to_mw", "price")

_OFFERS = Layout(
    required=OFFER_COLUMNS,
    optional=("ramp_mw_per_minute", "mode"),
    numeric=(*OFFER_COLUMNS[1:], "ramp_mw_per_minute"),
)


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
