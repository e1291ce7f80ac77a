"""The AC data of RAW files, against figures worked by hand and solutions that PSS/E stored."""

import cmath
import math

import numpy as np
import pytest
from pytest import approx

from flowgates.network import BusType
from seams.formats.models.psse.raw import split_fields
from tests.seams.formats.models.ac_equations import (
    admittance_matrix,
    mismatch_mva,
    read,
    read_file,
)
from tests.support.files import shared
from tests.support.networks import raw

BUSES = ["1,'ONE ',200,3,1,1,1,1.02,0", "2,'TWO',100,2,1,1,1,0.98,-4.5,1.05,0.95,1.1,0.9"]


def read_sections(revision=33, **sections):
    return read("case.raw", raw(revision, **{"bus": BUSES} | sections))


def test_buses_loads_and_fixed_shunts():
    buses = read_sections(
        load=["2,'1',1,1,1,80,30,10,4,5,-2", "2,'2',1,1,1,1,1", "2,'3',0,1,1,500,500"],
        shunt=["2,'1',1,1.5,40", "2,'2',1,0,-15", "2,'3',0,9,9"],
    ).buses
    assert buses.name == ("ONE", "TWO")
    assert list(buses.bus_type) == [BusType.SWING, BusType.PV]
    assert (buses.voltage_pu[1], buses.angle_deg[1]) == (0.98, -4.5)
    assert (buses.min_voltage_pu[1], buses.max_voltage_pu[1]) == (0.95, 1.05)
    assert (buses.emergency_min_voltage_pu[1], buses.emergency_max_voltage_pu[1]) == (0.9, 1.1)
    assert math.isnan(buses.max_voltage_pu[0])
    assert (buses.constant_power_mw[1], buses.constant_power_mvar[1]) == (81, 31)
    assert (buses.constant_current_mw[1], buses.constant_current_mvar[1]) == (10, 4)
    assert (buses.constant_admittance_mw[1], buses.constant_admittance_mvar[1]) == (5, 2)
    assert (buses.shunt_conductance_mw[1], buses.fixed_shunt_mvar[1]) == (1.5, 25)
    assert (buses.demand_mw[1], buses.load_mvar[1], buses.load_mw[1]) == (96, 37, 97.5)


@pytest.mark.parametrize(
    ("revision", "record"),
    [
        (33, "{bus},1,0,{status},1.05,0.95,0,100,'',{mvar},2,25"),
        (34, "{bus},1,0,{status},1.05,0.95,0,100,'',{mvar},2,25"),
        (35, "{bus},'1',1,0,{status},1.05,0.95,0,0,100,'',{mvar},1,2,25"),
    ],
)
def test_switched_shunts_count_at_their_present_setting(revision, record):
    network = read_sections(
        revision,
        switched_shunt=[
            record.format(bus=2, status=1, mvar=25),
            record.format(bus=1, status=0, mvar=50),
            record.format(bus=9, status=1, mvar=50),
        ],
    )
    assert list(network.buses.switched_shunt_mvar) == [0, 25]
    assert network.warnings == ()
    assert "there is no bus 9" in network.ac_warnings[0]


@pytest.mark.parametrize(("revision", "node"), [(33, ""), (34, ""), (35, "0,")])
def test_units(revision, node):
    units = read_sections(revision, unit=[f"1,'A',90,12,40,-25,1.03,2,{node}120", "1,'B'"]).units
    assert list(units.output_mvar) == [12, 0]
    assert list(units.min_mvar) == [-25, -9999]
    assert list(units.max_mvar) == [40, 9999]
    assert list(units.voltage_setpoint_pu) == [1.03, 1]
    assert list(units.regulated_bus) == [1, 0]
    assert list(units.machine_base_mva) == [120, 100]


@pytest.mark.parametrize(
    ("revision", "ratings", "name"),
    [(33, "100,120,0", ""), (35, "'TIE',100,120" + ",0" * 10, "TIE")],
)
def test_a_line_with_end_shunts(revision, ratings, name):
    line = f"1,2,'1',0.03,0.04,0.5,{ratings},0.01,-0.2,0.02,-0.3"
    network = read_sections(revision, branch=[line])
    series = 12 - 16j
    expected = [[series + 0.01 + 0.05j, -series], [-series, series + 0.02 - 0.05j]]
    assert admittance_matrix(network).toarray() == approx(np.array(expected))
    branches = network.branches
    assert branches.name == (name,)
    assert (branches.rating_a_mva[0], branches.rating_b_mva[0]) == (100, 120)
    assert branches.rating_c_mva[0] == math.inf


# One transformer in each of the file's units. On its own 50 MVA it has Z = 0.03 + j0.04, and at
# 220 kV it has Y = 0.00726 - j0.00968. Its windings are at 1.1 and 0.9 pu of 200 and 100 kV.
@pytest.mark.parametrize(
    ("cw", "first", "second"),
    [(1, "1.1,220", "0.9,0"), (2, "220,220", "90,0"), (3, "1,220", "0.75,120")],
)
@pytest.mark.parametrize(
    ("cz", "impedance"), [(1, "0.06,0.08,50"), (2, "0.03,0.04,50"), (3, "1.5e6,0.05,50")]
)
@pytest.mark.parametrize(("cm", "magnetising"), [(1, "0.003,-0.004"), (2, "363000,0.0121")])
def test_a_transformer_is_the_same_in_all_units(cw, first, second, cz, impedance, cm, magnetising):
    head = f"1,2,0,'T',{cw},{cz},{cm},{magnetising},2,'BANK 1'"
    network = read_sections(transformer=[head, impedance, f"{first},30,50,60,70", second])
    series = 6 - 8j
    first_tap = cmath.rect(1.1, math.radians(30))
    expected = [
        [series / 1.1**2 + 0.003 - 0.004j, -series / first_tap.conjugate() / 0.9],
        [-series / first_tap / 0.9, series / 0.9**2],
    ]
    assert admittance_matrix(network).toarray() == approx(np.array(expected))
    branches = network.branches
    assert (branches.name[0], branches.transformer[0]) == ("BANK 1", True)
    assert (branches.rating_b_mva[0], branches.rating_c_mva[0]) == (60, 70)


def test_a_three_winding_transformer():
    network = read_sections(
        bus=[*BUSES, "3,'THREE',50"],
        transformer=[
            "1,2,3,'T',2,2,1,0.001,-0.002,2,'AUTO'",
            "0.01,0.1,100, 0.008,0.08,50, 0.002,0.02,20, 1.01,-2.5",
            "210,0,0,300",
            "100,0,0,200",
            "49,0,30,100",
        ],
    )
    branches = network.branches
    assert branches.series_resistance_pu == approx([0.002, 0.008, 0.008])
    assert branches.series_reactance_pu == approx([0.02, 0.08, 0.08])
    assert branches.tap_ratio == approx([1.05, 1, 0.98])
    assert list(branches.shift_deg) == [0, 0, 30]
    assert list(branches.from_susceptance_pu) == [-0.002, 0, 0]
    assert list(branches.rating_a_mva) == [300, 200, 100]
    buses = network.buses
    assert (buses.name[3], buses.voltage_pu[3], buses.angle_deg[3]) == ("AUTO", 1.01, -2.5)


def test_vsc_converters():
    vsc = ["'VSC',1,0", "1,1,1,300,1.02,0,0,0,0,0,1,50,-60,2", "2,2,2,40,0.8"]
    lines = read_sections(vsc=vsc).dc_lines
    (regulating,) = lines.from_converter
    assert (regulating.voltage_setpoint_pu, regulating.regulated_bus) == (1.02, 1)
    assert (regulating.min_mvar, regulating.max_mvar) == (-60, 50)
    (fixed,) = lines.to_converter
    assert (fixed.power_factor, fixed.output_mvar) == approx((0.8, 30))
    assert math.isnan(fixed.voltage_setpoint_pu)


def test_an_unreadable_ac_figure_is_nan_and_the_file_still_loads():
    network = read_sections(load=["2,'1',1,1,1,90,abc"], branch=["1,2,'1',0,0.1,***"])
    assert np.isnan([network.buses.load_mvar[1], network.branches.charging_pu[0]]).all()
    assert network.buses.load_mw[1] == 90
    assert network.warnings == ()


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        ("  1,' A/B ',, 2.5 ,", ["1", "A/B", "", "2.5"]),
        ("1,''", ["1", ""]),
        ("1,'A,B',2", ["1", "A,B", "2"]),
        ("1,2 3 / 4,5", ["1", "2", "3"]),
        ("  ", []),
    ],
)
def test_fields(line, fields):
    assert split_fields(line) == fields


@pytest.mark.parametrize(
    ("model", "tolerance_mva"),
    # The tolerance is what the rounding of each file's voltages leaves.
    [("v32_npcc140", 0.5), ("v33_whitespace_delimited", 0.02), ("v35_node_breaker", 0.02)],
)
def test_a_solved_case_balances_at_its_stored_voltages(model, tolerance_mva):
    assert abs(mismatch_mva(read_file(shared(f"models/{model}.raw")))).max() < tolerance_mva


def test_a_solved_case_with_every_kind_of_record_balances():
    """It has all CW, CZ and CM codes but CW 3, correction tables, and every kind of DC line."""
    network = read_file(shared("models/v35_every_record.raw"))
    mismatch = dict(zip(network.buses.number.tolist(), mismatch_mva(network), strict=True))

    at_induction_machines = (3010, 9154, 9204, 93002)
    for bus in at_induction_machines:
        del mismatch[bus]
    # PSS/E solves the two ends of a closed switch as one bus.
    mismatch[151] += mismatch.pop(201)
    mismatch[153] += mismatch.pop(3006)
    # The file has no Mvar for converters that regulate voltage, and the test's equations leave
    # out the commutating capacitors of the first DC line.
    for bus in (153, 203, 205, 3008, 301, 3021):
        mismatch[bus] = mismatch[bus].real
    # The multi-terminal line's converters take 100 Mvar or more each, which is only estimated.
    for bus in (212, 213, 401, 402):
        assert abs(mismatch[bus].imag) < 6
        mismatch[bus] = mismatch[bus].real

    assert len(mismatch) == 46
    assert {bus: mva for bus, mva in mismatch.items() if not abs(mva) < 0.5} == {}
    assert "shunt FACTS device" in network.ac_warnings[0]
