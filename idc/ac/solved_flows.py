"""The branch flows of a solved case, from the voltages that its file holds."""

from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Flags, Floats, sum_by
from flowgates.network import Network
from flowgates.topology import components

# PSS/E gives both ends of a shorter branch one voltage, which says nothing of its flow.
_SHORTEST_PU = 1.0001e-4
# A bus balances if its mismatch is within these. They allow for the rounding of a file's voltages.
_MISMATCH_MW = 2.0
_MISMATCH_SHARE = 0.01  # of the MW through the bus


@dataclass(frozen=True, eq=False)
class SolvedFlows:
    # The MW at each branch's sending end, positive from `from_bus`. It is NaN if it is not known.
    flow_mw: Floats
    unbalanced: Flags  # the buses whose flows do not add up to their injection
    unbalanced_share: float  # their part of all the MW through all buses


def live_branches(network: Network) -> Flags:
    branches, is_bus_in = network.branches, network.buses.in_service
    return branches.in_service & is_bus_in[branches.from_bus] & is_bus_in[branches.to_bus]


def bus_load_mw(network: Network) -> Floats:
    """Return each bus's load at its stored voltage, or at 1 pu if that is missing."""
    buses = network.buses
    voltage_pu = np.where(buses.voltage_pu > 0, buses.voltage_pu, 1.0)
    admittance_mw = buses.constant_admittance_mw + buses.shunt_conductance_mw
    change_mw = buses.constant_current_mw * (voltage_pu - 1) + admittance_mw * (voltage_pu**2 - 1)
    return np.asarray(buses.load_mw + np.nan_to_num(change_mw))


def solved_flows(network: Network) -> SolvedFlows:
    """A flow is known only if the buses at both of its ends balance."""
    branches = network.branches
    bus_count = len(network.buses.number)
    is_live = live_branches(network)
    impedance_pu = np.hypot(branches.series_resistance_pu, branches.series_reactance_pu)
    is_short = is_live & (impedance_pu <= _SHORTEST_PU)
    from_mw, to_mw = (np.where(is_live & ~is_short, mw, 0.0) for mw in _end_flows_mw(network))

    node = components(bus_count, branches.from_bus[is_short], branches.to_bus[is_short])
    places = np.concatenate([node, node[branches.from_bus], node[branches.to_bus]])
    injection_mw = _injection_mw(network)
    terms_mw = np.concatenate([injection_mw, -from_mw, -to_mw])
    mismatch_mw = sum_by(places, terms_mw, bus_count)
    through_mw = sum_by(places, np.abs(np.nan_to_num(terms_mw)), bus_count) / 2
    is_unbalanced = ~(np.abs(mismatch_mw) <= _MISMATCH_MW + _MISMATCH_SHARE * through_mw)

    unbalanced = is_unbalanced[node]
    is_known = is_live & ~is_short & ~unbalanced[branches.from_bus] & ~unbalanced[branches.to_bus]
    sent_mw = np.where(np.abs(from_mw) >= np.abs(to_mw), from_mw, -to_mw)
    return SolvedFlows(
        flow_mw=np.where(is_known, sent_mw, np.nan),
        unbalanced=unbalanced,
        unbalanced_share=float(through_mw[is_unbalanced].sum() / max(through_mw.sum(), 1.0)),
    )


def _end_flows_mw(network: Network) -> tuple[Floats, Floats]:
    """Return the MW that enter each branch at its from end, and at its to end."""
    buses, branches = network.buses, network.branches
    with np.errstate(all="ignore"):  # a missing figure or a zero impedance gives NaN
        voltage = buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg))
        at_from, at_to = voltage[branches.from_bus], voltage[branches.to_bus]
        past_tap = at_from / (branches.tap_ratio * np.exp(1j * np.radians(branches.shift_deg)))
        impedance = branches.series_resistance_pu + 1j * branches.series_reactance_pu
        current = np.conj((past_tap - at_to) / impedance)
        from_pu = (past_tap * current).real + branches.from_conductance_pu * np.abs(at_from) ** 2
        to_pu = -(at_to * current).real + branches.to_conductance_pu * np.abs(at_to) ** 2
        return from_pu * network.base_mva, to_pu * network.base_mva


def _injection_mw(network: Network) -> Floats:
    units, lines = network.units, network.dc_lines
    bus_count = len(network.buses.number)
    injection_mw = (
        sum_by(units.bus, units.output_mw * units.in_service, bus_count)
        + sum_by(lines.to_bus, lines.received_mw * lines.in_service, bus_count)
        - sum_by(lines.from_bus, lines.sent_mw * lines.in_service, bus_count)
        - bus_load_mw(network)
    )
    return np.where(network.buses.in_service, injection_mw, 0.0)
