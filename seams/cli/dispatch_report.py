"""Prints the result of `seams dispatch`."""

from dataclasses import astuple, fields

from flowgates.topology import join_names
from seams.cli.common import Section, show_sections, warn
from seams.formats.tables.writer import Format
from seams.markets.dispatch.flexible import FlexibleGrid
from seams.markets.dispatch.offers import unlimited_mw
from seams.markets.dispatch.whole_model import Constraint, ModelDispatch


def show_dispatch(flexible: FlexibleGrid, dispatch: ModelDispatch, form: Format) -> None:
    """Print the costs, units, bus prices and constraints. CSV has only the units."""
    sections = _sections(flexible, dispatch)
    _warn_of_what_is_held(flexible, dispatch)
    _warn_of_shortages(dispatch)
    total_cost = dispatch.offer_cost + dispatch.shortage_cost
    if form is Format.TABLE:
        print(f"Cost ${total_cost:,.2f}/h, of which shortages ${dispatch.shortage_cost:,.2f}")
    costs = {
        "cost": total_cost,
        "offer_cost": dispatch.offer_cost,
        "shortage_cost": dispatch.shortage_cost,
    }
    show_sections(sections, form, costs)


def _warn_of_what_is_held(flexible: FlexibleGrid, dispatch: ModelDispatch) -> None:
    network, topology = flexible.grid.network, flexible.grid.topology
    warn(network.dispatch_terms.warnings)
    lines = zip(network.dc_lines.name, topology.live_dc_line, strict=True)
    if held := [name for name, is_live in lines if is_live and name not in flexible.dc_lines]:
        warn([f"DC lines that stay at their set points: {join_names(held)}"])
    is_runaway = abs(dispatch.output_mw) > unlimited_mw(network) - 1
    if runaway := [network.units.name[unit] for unit in is_runaway.nonzero()[0]]:
        warn([f"the cost has no least value, as nothing limits {join_names(runaway)}"])


def _warn_of_shortages(dispatch: ModelDispatch) -> None:
    for constraint in dispatch.constraints:
        if constraint.shortage_mw:
            excess = f"{constraint.shortage_mw:.2f} MW over its limit"
            warn([f"{constraint.kind} {constraint.name} is {excess}, at the shortage cost"])
    if dispatch.unserved_mw:
        side = "short of" if dispatch.unserved_mw > 0 else "above"
        warn([f"the offers leave generation {abs(dispatch.unserved_mw):.2f} MW {side} the load"])


def _sections(flexible: FlexibleGrid, dispatch: ModelDispatch) -> dict[str, Section]:
    network = flexible.grid.network
    topology = flexible.grid.topology
    bus_number = network.buses.number.tolist()
    output_mw = dispatch.output_mw.tolist()
    energy = dispatch.energy_price.tolist()
    losses = dispatch.loss_price.tolist()
    congestion = dispatch.congestion_price.tolist()
    lmp = (dispatch.energy_price + dispatch.loss_price + dispatch.congestion_price).tolist()
    units = [
        (network.units.name[unit], bus_number[bus], output_mw[unit], lmp[bus])
        for unit, bus in enumerate(network.units.bus.tolist())
        if topology.live_unit[unit] and unit < flexible.own_units
    ]
    # Dead buses have no price, and the star point of a three-winding transformer is not a bus.
    is_priced = (topology.island >= 0) & ~network.buses.star
    prices = [
        (bus_number[bus], lmp[bus], energy[bus], losses[bus], congestion[bus])
        for bus in is_priced.nonzero()[0].tolist()
    ]
    loads = [(name, -output_mw[unit]) for name, unit in flexible.loads.items()]
    dc_lines = [
        (name, -output_mw[tie.sending_unit], output_mw[tie.receiving_unit])
        for name, tie in flexible.dc_lines.items()
    ]
    return {
        "units": Section(("unit", "bus", "mw", "lmp"), units),
        "prices": Section(("bus", "lmp", "energy", "losses", "congestion"), prices),
        "constraints": Section(
            columns=[field.name for field in fields(Constraint)],
            rows=[astuple(constraint) for constraint in dispatch.constraints],
        ),
        **({"loads": Section(("load", "mw"), loads)} if loads else {}),
        **(
            {"dc_lines": Section(("dc_line", "sent_mw", "received_mw"), dc_lines)}
            if dc_lines
            else {}
        ),
    }
