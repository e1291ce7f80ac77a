"""Reads a table of phase angle regulators (PARs), grouped by the interface that they regulate."""

from collections.abc import Container, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from flowgates.flowgate import Element
from flowgates.grid import Grid
from flowgates.pars import Par, ParGroup
from idc.interfaces import border_flowgates
from seams.formats.context import Context
from seams.formats.grid.branches import read_branch
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row

_TAP_COLUMNS = ("taps", "daily_taps", "monthly_taps")
_LAYOUT = Layout(
    required=("interface", "from_bus", "to_bus", "min_deg", "max_deg"),
    optional=("circuit", "state", "base_mw", "dead_band_mw", "settled", *_TAP_COLUMNS),
    numeric=("min_deg", "max_deg", "base_mw", "dead_band_mw"),
)


def read_pars(source: Source, context: Context, earlier: Sequence[ParGroup]) -> list[ParGroup]:
    """Return the `earlier` PAR groups, with those on the interfaces in the file replaced.

    The file has a row for each PAR. The market of an interface's first BA operates its PARs, and
    no other market may change them.
    """
    table = Table(source, _LAYOUT)
    grid = context.grid
    market_of_ba = grid.authorities.market_of_ba
    parse_border = partial(_parse_border, grid, border_flowgates(grid, both_ways=True))
    # An interface is keyed by the set of its two BAs, so that its direction does not matter.
    operators = {frozenset(group.border): market_of_ba.get(group.border[0]) for group in earlier}
    groups: dict[frozenset[str], ParGroup] = {}
    par_rows: list[tuple[Row, frozenset[str], Par]] = []
    for row in table:
        border = row.parsed("interface", parse_border, ("", ""))
        par = _read_par(row, grid)
        group = ParGroup(border, pars=(), **_read_group_settings(row))
        if not row.ok or par is None:
            continue
        key = frozenset(border)
        owner = context.owner
        if owner and (market_of_ba[border[0]] != owner or operators.get(key, owner) != owner):
            row.fault(f"{owner} does not operate the PARs of {group.name}", "interface")
        elif groups.setdefault(key, group) != group:
            cause = "the rows of this interface must agree on its direction, state and settings"
            row.fault(cause, "interface")
        par_rows.append((row, key, par))

    kept = [group for group in earlier if frozenset(group.border) not in groups]
    names_in_use = {par.name for group in kept for par in group.pars}
    for row, _, par in par_rows:
        if par.name in names_in_use:
            row.fault(f"PAR {par.name} already regulates an interface", "from_bus")
        names_in_use.add(par.name)
    table.faults.check()

    for _, key, par in par_rows:
        groups[key] = replace(groups[key], pars=(*groups[key].pars, par))
    return kept + list(groups.values())


def _parse_border(grid: Grid, borders: Container[tuple[str, str]], text: str) -> tuple[str, str]:
    first, _, second = text.partition(">")
    if second:
        border = (grid.authorities.ba(first), grid.authorities.ba(second))
        if border in borders:
            return border
    raise ValueError(f"{text!r} is not two BAs with an AC tie in service, like IESO>MISO")


def _read_group_settings(row: Row) -> dict[str, Any]:
    """Return the fields of `ParGroup` that the row gives. The others keep their defaults."""
    settings: dict[str, Any] = {}
    if row.has("state"):
        settings["holding"] = row.choice("state", {"holding": True, "free": False})
    if row.has("base_mw"):
        settings["base_mw"] = row.real("base_mw")
    if row.has("dead_band_mw"):
        settings["dead_band_mw"] = row.real("dead_band_mw", minimum=0)
    if row.has("settled"):
        settings["settled"] = row.flag("settled")
    return settings


def _read_par(row: Row, grid: Grid) -> Par | None:
    named = read_branch(row, grid)
    min_deg = row.real("min_deg")
    max_deg = row.real("max_deg")
    tap_counts = {column: row.whole_number(column) for column in _TAP_COLUMNS if row.has(column)}
    if row.ok and not -180 <= min_deg < max_deg <= 180:
        row.fault("max_deg must be above min_deg, and both from -180 to 180 degrees", "max_deg")
    if "taps" in tap_counts and not 2 <= tap_counts["taps"] <= 10_000:
        row.fault("a PAR must have from 2 to 10,000 tap positions", "taps")
    if named is None:
        return None
    branch = Element(*grid.network.branch_key(named.position))
    if not grid.network.branches.shifter[named.position]:
        row.fault(f"branch {named.element} is not a phase shifter in the model", "from_bus")
    elif named.element.from_bus != branch.from_bus:
        cause = f"write this PAR as {branch}, since the model's direction sets its shift's sign"
        row.fault(cause, "from_bus")
    return Par(branch, min_deg, max_deg, **tap_counts)
