"""The AC data of pandapower networks, against pandapower's own AC power flow."""

import math

import numpy as np
import pandapower as pp
import pandapower.networks as examples
import pytest
from pytest import approx

from flowgates.network import BusType
from tests.seams.formats.models.ac_equations import mismatch_mva, read

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.slow]


def every_kind_of_ac_element():
    net = pp.create_empty_network(sn_mva=50)
    source = pp.create_bus(net, 110, index=3, name="SOURCE", min_vm_pu=0.95, max_vm_pu=1.05)
    middle, plant, spur = pp.create_buses(net, 3, 110)
    medium, far = pp.create_buses(net, 2, 20)
    low = pp.create_bus(net, 10)
    pp.create_ext_grid(net, source, vm_pu=1.02, va_degree=5)
    for start, end in ((source, middle), (middle, plant), (source, plant)):
        pp.create_line(net, start, end, 20, "149-AL1/24-ST1A 110.0", name=f"L{start}-{end}")
    net.line.loc[0, ["g_us_per_km", "parallel"]] = [0.5, 2]
    pp.create_switch(net, plant, spur, "b", z_ohm=0.5)
    for tap_side in ("hv", "mv"):
        bank = pp.create_transformer3w(
            net, spur, medium, low, "63/25/38 MVA 110/20/10 kV", tap_pos=2
        )
        net.trafo3w.loc[bank, ["tap_side", "shift_mv_degree", "vn_lv_kv"]] = [tap_side, 2, 10.5]
    pp.create_transformer(net, middle, far, "40 MVA 110/20 kV", tap_pos=-3)
    net.trafo.loc[0, "shift_degree"] = 1
    pp.create_impedance(
        net, medium, far, 0.01, 0.3, 20, gf_pu=0.001, bf_pu=0.02, gt_pu=0, bt_pu=0.05
    )
    pp.create_load(net, medium, 20, 6, scaling=0.9, const_z_p_percent=30, const_i_q_percent=40)
    pp.create_load(net, low, 99, 99, in_service=False)
    pp.create_sgen(net, far, 5, 2, scaling=0.5)
    pp.create_gen(net, plant, 8, vm_pu=1.01, sn_mva=12, min_q_mvar=-70, max_q_mvar=90)
    pp.create_shunt(net, middle, -1, p_mw=0.5, vn_kv=100, step=2, max_step=3)
    pp.create_shunt(net, middle, 3)
    pp.create_ward(net, spur, 2, 0.5, 1, 0.25)
    pp.create_storage(net, far, 1.5, 10, q_mvar=0.3)
    pp.create_motor(net, low, 1, 0.8, efficiency_percent=90)
    pp.create_dcline(net, source, middle, 6, 2, 0.1, 1.02, 1.015, min_q_to_mvar=-40)
    return net


@pytest.mark.parametrize(
    "build", [every_kind_of_ac_element, examples.case118, examples.case1354pegase]
)
def test_a_solved_network_balances_at_pandapowers_voltages(build):
    net = build()
    pp.runpp(
        net, calculate_voltage_angles=True, numba=False, lightsim2grid=False, tolerance_mva=1e-9
    )
    network = read("net.json", pp.to_json(net))

    mismatch = mismatch_mva(network)
    # The external grid's MW are those of the lossless DC model, so put in the solved figure.
    mismatch[network.units.bus[0]] += net.res_ext_grid.p_mw.iloc[0] - network.units.output_mw[0]

    assert abs(mismatch).max() < 1e-3
    assert network.ac_warnings == ()


def test_an_unsolved_network_keeps_its_settings_and_has_no_voltages():
    network = read("net.json", pp.to_json(every_kind_of_ac_element()))

    buses = network.buses
    assert buses.name[:2] == ("SOURCE", "")
    assert list(buses.bus_type[:3]) == [BusType.SWING, BusType.PQ, BusType.PV]
    assert np.isnan(buses.voltage_pu).all()
    assert (buses.angle_deg[0], buses.min_voltage_pu[0], buses.max_voltage_pu[0]) == (5, 0.95, 1.05)
    assert (buses.fixed_shunt_mvar[1], buses.switched_shunt_mvar[1]) == approx((-3, 2 * 1.1**2))

    units = network.units
    assert units.voltage_setpoint_pu == approx([1.02, 1.01, math.nan], nan_ok=True)
    assert units.output_mvar == approx([math.nan, math.nan, 1], nan_ok=True)
    assert (units.min_mvar[1], units.max_mvar[1], units.machine_base_mva[1]) == (-70, 90, 12)

    assert network.branches.name[0] == "L3-4"
    (receiving,) = network.dc_lines.to_converter
    assert (receiving.voltage_setpoint_pu, receiving.min_mvar) == (1.015, -40)


def test_what_an_ac_power_flow_would_miss_is_named_apart_from_the_warnings():
    net = every_kind_of_ac_element()
    pp.create_xward(net, 4, 1, 1, 0, 0, 0, 5, 1.0)
    pp.create_svc(net, 4, 1, -10, 1.0, 140)
    pp.create_switch(net, 4, 1, "l", closed=False)
    net.impedance.loc[0, "xtf_pu"] = 0.4
    network = read("net.json", pp.to_json(net))
    assert network.warnings == ()
    for element in ("xward 0", "svc 0", "line 1", "impedance 0"):
        assert sum(element in warning for warning in network.ac_warnings) == 1
