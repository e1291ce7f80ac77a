import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from flowgates.contingency import monitored_branches, single_outages
from flowgates.grid import build_grid
from flowgates.operating_point import operating_point
from flowgates.ratings import ratings_of
from idc import screening
from idc.capability import find_atc, find_capability
from idc.factors import compute_factors
from idc.interfaces import find_interfaces
from idc.power_flow import PowerFlow
from idc.studies import study
from seams.formats.models import read_model
from seams.formats.source import open_source
from tests.support import oracle
from tests.support.files import shared
from tests.support.networks import Bus, Line, SmallGrid, Unit, random_case, triangle
from tests.support.times import at

HOUR = at("14:00"), at("15:00")


def finding(case, flowgate, **options):
    factors = case.factors(flowgate, **options)
    return study(factors, operating_point(factors.grid).balanced(), 0)


def test_a_small_factor_is_retested_under_a_prior_outage():
    # Two lines of 0.1 beside one of 1.2: it takes 1/25, and 1/13 with one of them out.
    case = SmallGrid(
        [Bus(1, kind=3), Bus(2, 50)], [Line(1, 2, 1.2), Line(1, 2), Line(1, 2)], [Unit(1, 50)]
    )
    found = finding(case, case.flowgate([0]))
    evidence = {
        result.study: (result.factor, result.passes) for result in found.markets[0].evidence
    }
    assert evidence["unit"] == (pytest.approx(1 / 25), False)
    assert evidence["prior outage"] == (pytest.approx(1 / 13), True)
    assert found.flowgate_class == "coordinated"
    weak = replace(case, lines=[Line(1, 2, 4.95), *case.lines[1:]])
    assert finding(weak, weak.flowgate([0])).flowgate_class == "AFC"


def test_a_transfer_between_a_markets_own_bas_can_decide_it():
    case = triangle(
        buses=[Bus(1, 9, kind=3), Bus(2, 9, 2), Bus(3, 9, 3)], units=[Unit(n, 9) for n in (1, 2, 3)]
    )
    found = finding(case, case.flowgate([2], monitor="M"), markets={"M": ["1", "3"]})
    passed = [
        (market.market, result.of, result.factor)
        for market in found.markets
        for result in market.evidence
        if result.passes
    ]
    assert passed == [("M", "1>3", pytest.approx(2 / 3))]


def test_a_lost_unit_is_made_up_by_the_others_by_pmax():
    case = triangle(units=[Unit(1, 30, 100), Unit(2, 0, 300), Unit(3, 60, 100)])
    factors = case.factors(replace(case.flowgate([2]), lost_units=("3_1",)))
    assert factors.flow_mw(operating_point(factors.grid)) == pytest.approx([45 * 2 / 3 + 45 / 3])


def test_a_lost_dc_line_leaves_its_flow_to_the_ac_network():
    case = triangle(dc_lines=[(1, 3, 30, 0)])
    name = case.grid().network.dc_lines.name
    factors = case.factors(
        case.flowgate([2], name="A"), replace(case.flowgate([2]), lost_dc_lines=name)
    )
    assert factors.flow_mw(operating_point(factors.grid)) == pytest.approx([40, 60])


@pytest.mark.parametrize("seed", range(8))
def test_a_transfer_raised_by_its_atc_loads_the_limiting_flowgate_exactly(seed):
    case = random_case(seed)
    lines = range(14)
    flowgates = [
        replace(case.flowgate([n], name=str(n), limit_mw=400), trm_mw=12, cbm_mw=8) for n in lines
    ]
    factors = case.factors(*flowgates)
    found = find_capability(
        factors,
        ratings_of(flowgates),
        factors.flow_mw(operating_point(factors.grid).balanced()),
        HOUR,
    )
    limiting, atc_mw = next(iter(find_atc(factors, found.afc_mw, ("1", "2"), 0).items()))
    area = {bus.number: bus.area for bus in case.buses}
    size_mw = {n: sum(unit.max_mw for unit in case.units if area[unit.bus] == n) for n in (1, 2, 3)}
    raised = [
        replace(
            unit,
            mw=unit.mw
            + {1: 1, 2: -1, 3: 0}[area[unit.bus]] * atc_mw * unit.max_mw / size_mw[area[unit.bus]],
        )
        for unit in case.units
    ]
    flows_mw = oracle.flows_mw(replace(case, units=raised))[:14]
    assert flows_mw[int(limiting)] == pytest.approx(380) == max(flows_mw)


@pytest.mark.parametrize("seed", range(4))
def test_screening_agrees_with_a_power_flow_for_each_outage(seed, monkeypatch):
    monkeypatch.setattr(screening, "_MAX_TABLE_CELLS", 100)  # several blocks
    case = random_case(seed)
    lines = [replace(line, rating_mw=60) for line in case.lines if line.status]
    lines[6] = replace(lines[6], x=1e-8)
    case = replace(case, lines=lines)
    before = np.array(oracle.flows_mw(case))
    after = np.array([oracle.flows_mw(case.without(n)) for n in range(len(lines))])
    worst = np.where(np.abs(after - before) >= 0.6, np.abs(after), 0).max(axis=0)
    grid = case.grid()
    power_flow = PowerFlow(grid)
    monitored = monitored_branches(grid.topology, 230)
    point = operating_point(grid).balanced()
    found = screening.screen(power_flow, point, monitored, single_outages(grid.topology), 1.0, 1)
    pairs = {
        min(pair.monitored.weights): abs(pair.flow_mw) for pair in found.pairs if pair.contingency
    }
    assert pairs == pytest.approx({n: mw for n, mw in enumerate(worst) if mw >= 60}, abs=1e-3)
    assert pairs
    assert not len(monitored_branches(grid.topology, 345))


def test_what_is_screened_can_be_classed_and_given_its_atc(seams, tmp_path):
    case = triangle(
        buses=[Bus(1, 10, kind=3), Bus(2), Bus(3, 80, 2)],
        lines=[Line(1, 2), Line(2, 3), Line(3, 1, rating_mw=85)],
    )
    model = tmp_path / "case.m"
    model.write_text(case.text)
    text = seams("screen", model, "--as-flowgates", "--format", "csv").out
    flowgates = tmp_path / "flowgates.csv"
    flowgates.write_text(text)

    def rows(*arguments):
        printed = seams(*arguments, model, "--flowgates", flowgates, "--format", "csv").out
        return list(csv.DictReader(io.StringIO(printed)))

    [row] = rows("atc", "--source", "1", "--sink", "2")
    assert row["flowgate"].startswith("1_3_1 flo ")
    assert (float(row["base_mw"]), float(row["atc_mw"])) == pytest.approx((80, 5))
    assert {row["class"] for row in rows("classify")} == {"AFC"}  # its one unit is at its load


def test_an_ontario_to_pjm_schedule_splits_round_the_lake_as_pandapower_says():
    from pandapower.pypower import idx_brch, idx_bus
    from pandapower.pypower.makePTDF import makePTDF

    network = read_model(open_source(shared("models/v32_npcc140.raw")))
    grid = build_grid(network)
    branches = network.branches
    units = network.units
    bus = np.zeros((len(network.buses.number), idx_bus.bus_cols))
    bus[:, idx_bus.BUS_I] = np.arange(len(bus))
    bus[:, idx_bus.BUS_TYPE] = np.where(network.buses.swing, 3, 1)
    branch = np.zeros((len(branches.circuit), idx_brch.branch_cols))
    branch[:, [idx_brch.F_BUS, idx_brch.T_BUS, idx_brch.BR_X, idx_brch.BR_STATUS]] = (
        np.column_stack(
            [branches.from_bus, branches.to_bus, branches.reactance_pu, branches.in_service]
        )
    )
    ba = np.array([grid.ba_of_bus(n) for n in range(len(bus))])
    injection = np.zeros(len(bus))
    for name, sign in (("IESO", 1), ("PJM", -1)):
        size_mw = units.max_mw * units.in_service * (ba[units.bus] == name)
        np.add.at(injection, units.bus, sign * size_mw / size_mw.sum())
    flow = makePTDF(network.base_mva, bus, branch) @ injection
    ours = find_interfaces(compute_factors(grid, [])).physical_path("IESO", "PJM")
    for (first, second), share in ours.items():
        forward = (ba[branches.from_bus] == first) & (ba[branches.to_bus] == second)
        back = (ba[branches.from_bus] == second) & (ba[branches.to_bus] == first)
        assert share == pytest.approx(flow[forward].sum() - flow[back].sum(), abs=1e-9)
    assert min(ours["IESO", "MISO"], ours["IESO", "NYISO"]) > 0.2
