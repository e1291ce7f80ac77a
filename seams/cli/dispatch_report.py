"""Prints a whole-model dispatch."""

import sys
from collections.abc import Sequence
from dataclasses import astuple, fields

from idc.factors import Factors
from seams.cli.common import show, warn
from seams.formats.tables.writer import Cell, Format, json_value, render
from seams.markets.dispatch.whole_model import Constraint, ModelDispatch

Table = tuple[Sequence[str], Sequence[Sequence[Cell]]]


def show_dispatch(factors: Factors, dispatch: ModelDispatch, form: Format) -> None:
    tables = _tables(factors, dispatch)
    warn(
        f"{each.kind} {each.name} is {each.shortage_mw:.2f} MW over its limit, at the shortage cost"
        for each in dispatch.constraints
        if each.shortage_mw
    )
    if dispatch.unserved_mw:
        way = "short of" if dispatch.unserved_mw > 0 else "above"
        warn([f"the offers leave generation {abs(dispatch.unserved_mw):.2f} MW {way} the load"])
    costs = {
        "cost": dispatch.offer_cost + dispatch.shortage_cost,
        "offer_cost": dispatch.offer_cost,
        "shortage_cost": dispatch.shortage_cost,
    }
    if form is Format.CSV:
        show(*tables["units"], form)
    elif form is Format.JSON:
        members = [f'"{name}": {json_value(name, cost)}' for name, cost in costs.items()]
        members += [
            f'"{name}": {"".join(render(*each, form)).strip()}' for name, each in tables.items()
        ]
        sys.stdout.write("{\n" + ",\n".join(members) + "\n}\n")
    else:
        print(f"Cost ${costs['cost']:,.2f}/h, of which shortages ${dispatch.shortage_cost:,.2f}")
        for name, table in tables.items():
            print(f"\n{name.capitalize()}")
            show(*table, form)


def _tables(factors: Factors, dispatch: ModelDispatch) -> dict[str, Table]:
    network, topology = factors.grid.network, factors.grid.topology
    number, output_mw = network.buses.number.tolist(), dispatch.output_mw.tolist()
    energy, congestion = dispatch.energy_price.tolist(), dispatch.congestion_price.tolist()
    losses = dispatch.loss_price.tolist()
    lmp = (dispatch.energy_price + dispatch.loss_price + dispatch.congestion_price).tolist()
    units = [
        (network.units.name[unit], number[bus], output_mw[unit], lmp[bus])
        for unit, bus in enumerate(network.units.bus.tolist())
        if topology.live_unit[unit]
    ]
    prices = [
        (number[bus], lmp[bus], energy[bus], losses[bus], congestion[bus])
        for bus in ((topology.island >= 0) & ~network.buses.star).nonzero()[0].tolist()
    ]
    return {
        "units": (("unit", "bus", "mw", "lmp"), units),
        "prices": (("bus", "lmp", "energy", "losses", "congestion"), prices),
        "constraints": (
            [field.name for field in fields(Constraint)],
            [astuple(each) for each in dispatch.constraints],
        ),
    }
