"""The AC power flow equations, written from the conventions that `flowgates.network` documents."""

import math

import numpy as np
from scipy import sparse

from flowgates.network import LineCommutatedConverter
from seams.formats.models import read_model
from seams.formats.source import Source


def read(name, text):
    return read_model(Source(name, text.encode()))


def read_file(path):
    return read_model(Source(path.name, path.read_bytes()))


def admittance_matrix(network):
    """The bus admittance matrix in per unit, with the bus shunts in it."""
    buses = network.buses
    branches = network.branches
    live = np.flatnonzero(
        branches.in_service
        & buses.in_service[branches.from_bus]
        & buses.in_service[branches.to_bus]
    )
    series = 1 / (branches.series_resistance_pu + 1j * branches.series_reactance_pu)[live]
    tap = (branches.tap_ratio * np.exp(1j * np.radians(branches.shift_deg)))[live]
    half_charging = 0.5j * branches.charging_pu[live]
    from_shunt = (branches.from_conductance_pu + 1j * branches.from_susceptance_pu)[live]
    to_shunt = (branches.to_conductance_pu + 1j * branches.to_susceptance_pu)[live]
    start = branches.from_bus[live]
    end = branches.to_bus[live]
    values = np.r_[
        (series + half_charging) / abs(tap) ** 2 + from_shunt,
        -series / tap.conj(),
        -series / tap,
        series + half_charging + to_shunt,
    ]
    positions = (np.r_[start, start, end, end], np.r_[start, end, start, end])
    shunt_mva = buses.shunt_conductance_mw + 1j * (
        buses.fixed_shunt_mvar + buses.switched_shunt_mvar
    )
    shunts = sparse.diags_array(shunt_mva / network.base_mva)
    return shunts + sparse.csr_array((values, positions), shape=shunts.shape)


def converter_mvar(converter, dc_mw, voltage_pu):
    """The Mvar that a converter injects. A bridge's power factor is about Vd / Vd0."""
    if not isinstance(converter, LineCommutatedConverter):
        return converter.output_mvar
    no_load_kv = 3 * math.sqrt(2) / math.pi * converter.bridges * converter.valve_kv * voltage_pu
    overlap_kv = (
        3 / math.pi * converter.bridges * converter.commutating_reactance_ohm * converter.current_ka
    )
    dc_kv = dc_mw / converter.current_ka
    start = math.acos((dc_kv + overlap_kv) / no_load_kv)
    end = math.acos((dc_kv - overlap_kv) / no_load_kv)
    tan_phi = (2 * (end - start) + math.sin(2 * start) - math.sin(2 * end)) / (
        math.cos(2 * start) - math.cos(2 * end)
    )
    return -dc_mw * tan_phi


def mismatch_mva(network):
    """At each bus, the power injected less the power that flows out at the stored voltages."""
    buses = network.buses
    magnitude = np.where(buses.in_service, buses.voltage_pu, 0)
    voltage = magnitude * np.exp(1j * np.radians(np.nan_to_num(buses.angle_deg)))
    injected = -(
        (buses.constant_power_mw + 1j * buses.constant_power_mvar)
        + (buses.constant_current_mw + 1j * buses.constant_current_mvar) * magnitude
        + (buses.constant_admittance_mw + 1j * buses.constant_admittance_mvar) * magnitude**2
    )
    units = network.units
    for unit in np.flatnonzero(units.in_service):
        injected[units.bus[unit]] += complex(units.output_mw[unit], units.output_mvar[unit])
    lines = network.dc_lines
    for line in np.flatnonzero(lines.in_service):
        for bus, converter, mw in (
            (lines.from_bus[line], lines.from_converter[line], -lines.sent_mw[line]),
            (lines.to_bus[line], lines.to_converter[line], lines.received_mw[line]),
        ):
            injected[bus] += complex(mw, converter_mvar(converter, abs(mw), magnitude[bus]))
    flowing_out = voltage * (admittance_matrix(network) @ voltage).conj() * network.base_mva
    return np.where(buses.in_service, injected - flowing_out, 0)
