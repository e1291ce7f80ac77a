"""Prints the result of `seams dispatch`."""

import sys
from collections.abc import Sequence
from dataclasses import astuple, fields
from typing import NamedTuple

from idc.factors import Factors
from seams.cli.common import show_table, warn
from seams.formats.tables.writer import Cell, Format, json_value, render
from seams.markets.dispatch.whole_model import Constraint, ModelDispatch


class _Section(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def show_dispatch(factors: Factors, dispatch: ModelDispatch, form: Format) -> None:
    """Print the costs, units, bus prices and constraints. CSV has only the units."""
    sections = _sections(factors, dispatch)
    _warn_of_shortages(dispatch)
    total_cost = dispatch.offer_cost + dispatch.shortage_cost
    if form is Format.CSV:
        show_table(sections["units"].columns, sections["units"].rows, form)
    elif form is Format.JSON:
        costs = {
            "cost": total_cost,
            "offer_cost": dispatch.offer_cost,
            "shortage_cost": dispatch.shortage_cost,
        }
        members = [f'"{name}": {json_value(name, cost)}' for name, cost in costs.items()]
        for name, section in sections.items():
            array = "".join(render(section.columns, section.rows, form)).strip()
            members.append(f'"{name}": {array}')
        sys.stdout.write("{\n" + ",\n".join(members) + "\n}\n")
    else:
        print(f"Cost ${total_cost:,.2f}/h, of which shortages ${dispatch.shortage_cost:,.2f}")
        for name, section in sections.items():
            print(f"\n{name.capitalize()}")
            show_table(section.columns, section.rows, form)


def _warn_of_shortages(dispatch: ModelDispatch) -> None:
    for constraint in dispatch.constraints:
        if constraint.shortage_mw:
            excess = f"{constraint.shortage_mw:.2f} MW over its limit"
            warn([f"{constraint.kind} {constraint.name} is {excess}, at the shortage cost"])
    if dispatch.unserved_mw:
        side = "short of" if dispatch.unserved_mw > 0 else "above"
        warn([f"the offers leave generation {abs(dispatch.unserved_mw):.2f} MW {side} the load"])


def _sections(factors: Factors, dispatch: ModelDispatch) -> dict[str, _Section]:
    network = factors.grid.network
    topology = factors.grid.topology
    bus_number = network.buses.number.tolist()
    output_mw = dispatch.output_mw.tolist()
    energy = dispatch.energy_price.tolist()
    losses = dispatch.loss_price.tolist()
    congestion = dispatch.congestion_price.tolist()
    lmp = (dispatch.energy_price + dispatch.loss_price + dispatch.congestion_price).tolist()
    units = [
        (network.units.name[unit], bus_number[bus], output_mw[unit], lmp[bus])
        for unit, bus in enumerate(network.units.bus.tolist())
        if topology.live_unit[unit]
    ]
    # Dead buses have no price, and the star point of a three-winding transformer is not a bus.
    is_priced = (topology.island >= 0) & ~network.buses.star
    prices = [
        (bus_number[bus], lmp[bus], energy[bus], losses[bus], congestion[bus])
        for bus in is_priced.nonzero()[0].tolist()
    ]
    return {
        "units": _Section(("unit", "bus", "mw", "lmp"), units),
        "prices": _Section(("bus", "lmp", "energy", "losses", "congestion"), prices),
        "constraints": _Section(
            columns=[field.name for field in fields(Constraint)],
            rows=[astuple(constraint) for constraint in dispatch.constraints],
        ),
    }
