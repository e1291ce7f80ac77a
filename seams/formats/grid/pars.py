"""PARs, a row for each. The file replaces the interfaces that it names."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from flowgates.flowgate import Element
from flowgates.pars import Par, ParGroup
from idc.interfaces import border_flowgates
from seams.formats.context import Context
from seams.formats.grid.flowgates import read_branch
from seams.formats.source import Source
from seams.formats.tables.reader import Layout, Row, Table

_COUNTS = ("taps", "daily_taps", "monthly_taps")
_LAYOUT = Layout(
    required=("interface", "from_bus", "to_bus", "min_deg", "max_deg"),
    optional=("circuit", "state", "base_mw", "dead_band_mw", "settled", *_COUNTS),
    numeric=("min_deg", "max_deg", "base_mw", "dead_band_mw"),
)


def read_pars(source: Source, context: Context, earlier: Sequence[ParGroup]) -> list[ParGroup]:
    table, grid = Table(source, _LAYOUT), context.grid
    ties, market_of = border_flowgates(grid, both_ways=True), grid.authorities.market_of_ba
    groups: dict[frozenset[str], ParGroup] = {}
    pars: list[tuple[Row, frozenset[str], Par]] = []
    operators = {frozenset(each.border): market_of.get(each.border[0]) for each in earlier}

    def parse_border(text: str) -> tuple[str, str]:
        first, _, second = text.partition(">")
        if (
            not second
            or (border := (grid.authorities.ba(first), grid.authorities.ba(second))) not in ties
        ):
            raise ValueError(f"{text!r} is not two BAs with an AC tie in service, like IESO>MISO")
        return border

    for row in table:
        border, par = row.parsed("interface", parse_border, ("", "")), _par(row, context)
        group, key = ParGroup(border, (), **_terms(row)), frozenset(border)
        if not row.ok or par is None:
            continue
        if context.owner and {market_of[border[0]], operators.get(key, context.owner)} != {
            context.owner
        }:
            row.fault(f"{context.owner} does not operate the PARs of {group.name}", "interface")
        elif groups.setdefault(key, group) != group:
            row.fault("the interface's rows differ in its direction, state or terms", "interface")
        pars.append((row, key, par))
    kept = [each for each in earlier if frozenset(each.border) not in groups]
    seen = {par.name for group in kept for par in group.pars}
    for row, _, par in pars:
        if par.name in seen:
            row.fault(f"PAR {par.name} already regulates an interface", "from_bus")
        seen.add(par.name)
    table.faults.check()
    return kept + [
        replace(group, pars=tuple(par for _, its, par in pars if its == key))
        for key, group in groups.items()
    ]


def _terms(row: Row) -> dict[str, Any]:
    readers: dict[str, Callable[[], tuple[str, Any]]] = {
        "state": lambda: ("holding", row.choice("state", {"holding": True, "free": False})),
        "base_mw": lambda: ("base_mw", row.real("base_mw")),
        "dead_band_mw": lambda: ("dead_band_mw", row.real("dead_band_mw", least=0)),
        "settled": lambda: ("settled", row.flag("settled")),
    }
    return dict(read() for column, read in readers.items() if row.cell(column))


def _par(row: Row, context: Context) -> Par | None:
    network, found = context.grid.network, read_branch(row, context.grid)
    low_deg, high_deg = row.real("min_deg"), row.real("max_deg")
    counts = {column: row.whole(column) for column in _COUNTS if row.cell(column)}
    if row.ok and not -180 <= low_deg < high_deg <= 180:
        row.fault("the range must rise, within -180 to 180 degrees", "max_deg")
    if not 2 <= counts.get("taps", 2) <= 10_000:
        row.fault("a PAR has from 2 to 10,000 tap positions", "taps")
    if found is None:
        return None
    own = Element(*network.branch_key(found[1]))
    if not network.branches.shifter[found[1]]:
        row.fault(f"branch {found[0]} is not a phase shifter in the model", "from_bus")
    elif found[0].from_bus != own.from_bus:
        row.fault(f"the model has it as {own}, which sets the sign of its shift", "from_bus")
    return Par(own, low_deg, high_deg, **counts)
