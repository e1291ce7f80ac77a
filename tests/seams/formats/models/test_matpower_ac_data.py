"""The AC data of MATPOWER cases, against the files' own figures and stored solutions."""

import math

import numpy as np
import pytest
from pytest import approx

from flowgates.network import BusType
from tests.seams.formats.models.ac_equations import mismatch_mva, read, read_file
from tests.support.files import matpower_case

CASE = """function mpc = two_buses
mpc.baseMVA = 100;
mpc.bus = [
    7 3 0  0  0   0  1 1.02 0    230 1 1.06 0.94;
    4 2 90 30 1.5 19 1 0.98 -4.5 115 1 1.10 0.90;
];
mpc.gen = [4 10 -6 40 -25 1.01 55 1 80 5];
mpc.branch = [
    7 4 0.01 0.10 0.04 100 120 0   0    0 1;
    7 4 0.02 0.20 0    50  60  70  0.95 3 1;
];
mpc.dcline = [7 4 1 10 9 -2 3 1.01 0.99 0 20 -11 12 -13 14 1 0];
"""


def test_each_column_is_kept():
    network = read("case.m", CASE)

    buses = network.buses
    assert list(buses.bus_type) == [BusType.SWING, BusType.PV]
    assert (buses.demand_mw[1], buses.load_mvar[1], buses.load_mw[1]) == (90, 30, 91.5)
    assert (buses.shunt_conductance_mw[1], buses.fixed_shunt_mvar[1]) == (1.5, 19)
    assert (buses.voltage_pu[1], buses.angle_deg[1]) == (0.98, -4.5)
    assert (buses.min_voltage_pu[0], buses.max_voltage_pu[0]) == (0.94, 1.06)

    units = network.units
    assert (units.output_mvar[0], units.min_mvar[0], units.max_mvar[0]) == (-6, -25, 40)
    assert (units.voltage_setpoint_pu[0], units.machine_base_mva[0]) == (1.01, 55)
    assert buses.number[units.regulated_bus[0]] == 4

    branches = network.branches
    assert list(branches.transformer) == [False, True]
    assert list(branches.tap_ratio) == [1, 0.95]
    assert list(branches.series_reactance_pu) == [0.1, 0.2]
    assert list(branches.reactance_pu) == approx([0.1, 0.19])
    assert list(branches.charging_pu) == [0.04, 0]
    assert list(branches.rating_a_mva) == [100, 50]
    assert list(branches.rating_b_mva) == [120, 60]
    assert list(branches.rating_c_mva) == [math.inf, 70]

    (sending,) = network.dc_lines.from_converter
    (receiving,) = network.dc_lines.to_converter
    assert (sending.output_mvar, sending.min_mvar, sending.max_mvar) == (-2, -11, 12)
    assert (receiving.output_mvar, receiving.min_mvar, receiving.max_mvar) == (3, -13, 14)
    assert (sending.voltage_setpoint_pu, receiving.voltage_setpoint_pu) == (1.01, 0.99)


@pytest.mark.parametrize(
    ("cell_array", "names"),
    [
        ("{\n\t'NORTH ';\n\t'SOUTH';\n};", ("NORTH", "SOUTH")),
        ("{'O''HARE'; \"50% }\"}; % it's 'a comment'", ("O'HARE", "50% }")),
        ("{ % the 'names'\n'';\n'B'};", ("", "B")),
        ("{'ONLY ONE'};", ("", "")),
    ],
)
def test_bus_names(cell_array, names):
    assert read("case.m", f"{CASE}mpc.bus_name = {cell_array}\n").buses.name == names


def test_a_case_with_absent_or_unusable_ac_figures_still_loads():
    text = CASE.replace(" 1.02 0    230 1 1.06 0.94", "").replace(" 0.98 -4.5 115 1 1.10 0.90", "")
    buses = read("case.m", text.replace("90 30", "90 NaN")).buses
    assert list(buses.load_mw) == [0, 91.5]
    assert np.isnan([buses.load_mvar[1], *buses.voltage_pu, *buses.max_voltage_pu]).all()


@pytest.mark.parametrize(
    ("case", "tolerance_mva"),
    # The tolerance is what the rounding of each file's voltages leaves.
    [("case39", 0.005), ("case_ACTIVSg2000", 0.1), ("case2383wp", 0.15)],
)
def test_a_solved_case_balances_at_its_stored_voltages(case, tolerance_mva):
    assert abs(mismatch_mva(read_file(matpower_case(case)))).max() < tolerance_mva
