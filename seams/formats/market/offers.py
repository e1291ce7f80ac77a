"""Reads generator offers, which have a row for each step of a unit's offer curve."""

from itertools import pairwise
from typing import NamedTuple

from flowgates.grid import Grid
from seams.formats.context import owns_unit, read_bounded
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.markets.dispatch.offers import MOST_STEPS, Mode, Offer

OFFER_COLUMNS = ("unit", "from_mw", "to_mw", "price")

_RAMP_COLUMN = "ramp_mw_per_minute"
_LAYOUT = Layout(
    required=OFFER_COLUMNS,
    optional=(_RAMP_COLUMN, "mode"),
    numeric=("from_mw", "to_mw", "price", _RAMP_COLUMN),
)
_MODES = {mode.value: mode for mode in Mode}


class _Step(NamedTuple):
    from_mw: float
    to_mw: float
    price: float
    row: Row


def read_offers(source: Source, grid: Grid, owner: str | None = None) -> dict[str, Offer]:
    """Return each unit's offer, by the unit's name.

    A unit's minimum output is the `from_mw` of its first step. If `owner` is a market, every unit
    must be in that market.
    """
    table = Table(source, _LAYOUT)
    steps_by_unit: dict[str, list[_Step]] = {}
    for row in table:
        unit = row.text("unit")
        if unit and unit not in grid.network.unit_position:
            row.fault(f"the model has no unit {unit!r}; a unit is named bus_id, like 101_1", "unit")
        elif unit and not owns_unit(owner, grid, grid.network.unit_position[unit]):
            row.fault(f"unit {unit} is not in {owner}", "unit")
        step = _Step(
            from_mw=read_bounded(row, "from_mw"),
            to_mw=read_bounded(row, "to_mw"),
            price=read_bounded(row, "price"),
            row=row,
        )
        if row.ok and step.to_mw < step.from_mw:
            row.fault("the step ends below its start", "to_mw")
        steps_by_unit.setdefault(unit, []).append(step)

    offers = {}
    for unit, steps in steps_by_unit.items():
        # Checking a curve with an unreadable step would only add misleading faults.
        if all(step.row.ok for step in steps):
            steps.sort(key=lambda step: (step.from_mw, step.to_mw, step.price))
            _check_curve(unit, steps)
            offers[unit] = _build_offer(steps)
    table.faults.check()
    return offers


def _check_curve(unit: str, steps: list[_Step]) -> None:
    """Report gaps or overlaps between steps, falling prices, and too many steps."""
    for previous, step in pairwise(steps):
        if step.from_mw != previous.to_mw:
            cause = f"unit {unit}'s step before this one ends at {previous.to_mw:g} MW"
            step.row.fault(cause, "from_mw")
        elif step.price < previous.price:
            cause = f"unit {unit}'s price falls from {previous.price:g} as its output rises"
            step.row.fault(cause, "price")
    if len(steps) > MOST_STEPS:
        steps[MOST_STEPS].row.fault(f"unit {unit} has more than {MOST_STEPS} steps", "unit")


def _build_offer(steps: list[_Step]) -> Offer:
    # The ramp rate and the mode may be on any of a unit's rows, but the rows must agree.
    rows = [step.row for step in steps]
    ramp_rates = {row.real(_RAMP_COLUMN, minimum=0) for row in rows if row.has(_RAMP_COLUMN)}
    modes = {row.choice("mode", _MODES) for row in rows if row.has("mode")}
    if len(ramp_rates) > 1:
        rows[-1].fault("the unit's rows differ; give it one ramp rate", _RAMP_COLUMN)
    if len(modes) > 1:
        rows[-1].fault("the unit's rows differ; give it one mode", "mode")
    first = steps[0]
    return Offer(
        mw=(first.from_mw, *(step.to_mw for step in steps)),
        prices=tuple(step.price for step in steps),
        minimum_cost=first.from_mw * first.price,
        ramp_mw_per_minute=min(ramp_rates, default=None),
        mode=min(modes, default=Mode.FLEXIBLE),
    )
