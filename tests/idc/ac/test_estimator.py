import json
from functools import cache

import numpy as np
import pytest
from pytest import approx

from tests.support.estimator import Estimator, public_case
from tests.support.faulty_scan import faulty_scan
from tests.support.twin_lines import bus, line, load, model, unit


@pytest.fixture
def estimate(seams):
    def estimate(case, readings):
        path = seams.file("case.raw", case) if isinstance(case, str) else case
        table = readings if readings.startswith("kind") else "kind,name,value\n" + readings
        outcome = seams(
            "estimate", path, "--telemetry", seams.file("scan.csv", table), "--format", "json"
        )
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return estimate


def flows_of(found):
    return [complex(row["flow_mw"], row["flow_mvar"]) for row in found["branches"]]


def faults_in(found):
    rejected = {(row["kind"], row["name"]) for row in found["rejected"]}
    return rejected, {row["name"]: row["status"] for row in found["switched"]}


@cache
def public_model(name):
    return Estimator.of(public_case(name))


def test_with_no_flow_meter_the_answer_is_the_power_flow_and_is_assumed(estimate):
    found = estimate(model(branch=[line(1, 2, 0.05)]), "voltage,1,1.0")
    assert flows_of(found) == approx([160 + 75.662j], abs=0.01)
    assert found["branches"][0]["basis"] == "assumed"
    assert faults_in(found) == (set(), {})


def test_meters_outweigh_the_model_s_loads_and_say_what_is_observed(estimate):
    case = model(
        bus=[bus(1, 3), bus(2), bus(3)],
        load=[load(2, 100), load(3, 100)],
        unit=[unit(1, 200)],
        branch=[line(1, 2, 0.05, 1), line(1, 2, 0.05, 2), line(1, 3, 0.05)],
    )
    found = estimate(case, "branch,1_2_1,60")
    assert [flow.real for flow in flows_of(found)] == approx([60, 60, 100], abs=2)
    assert [row["basis"] for row in found["branches"]] == ["observed", "observed", "assumed"]
    deviations_mw = [row["deviation_mw"] for row in found["branches"]]
    assert deviations_mw[0] < 2 and deviations_mw[2] > 10


def test_a_reversed_meter_is_rejected_with_what_it_should_read(estimate):
    found = estimate(model(), "unit,1_1,160\nunit,2_1,0\nbranch,1_2_1,-80\nbranch,1_2_2,80")
    assert found["rejected"] == [
        {
            "kind": "branch",
            "name": "1_2_1",
            "value": -80,
            "estimate": approx(80, abs=0.1),
            "cause": "its sign is reversed",
        }
    ]
    assert [flow.real for flow in flows_of(found)] == approx([80, 80], abs=0.1)


def test_an_open_line_is_found_without_a_meter_of_its_own(estimate):
    found = estimate(model(), "unit,1_1,160\nunit,2_1,0\nbranch,1_2_1,160\nbranch,2_1_1,-160")
    assert faults_in(found) == (set(), {"1_2_2": "open"})
    assert [flow.real for flow in flows_of(found)] == approx([160, 0], abs=0.1)


def test_a_line_that_the_model_has_open_is_found_closed(estimate):
    case = model(branch=[line(1, 2, 0.05, 1), line(1, 2, 0.05, 2, status=0)])
    found = estimate(case, "unit,1_1,160\nunit,2_1,0\nbranch,1_2_1,80\nbranch,1_2_2,80")
    assert faults_in(found) == (set(), {"1_2_2": "closed"})
    assert [flow.real for flow in flows_of(found)] == approx([80, 80], abs=0.1)


def test_a_reported_status_is_no_finding(estimate):
    found = estimate(model(), "branch_status,1_2_2,0\nbranch,1_2_1,160")
    assert faults_in(found) == (set(), {})
    assert len(found["branches"]) == 1


def test_a_unit_s_meter_that_the_flows_contradict_is_rejected(estimate):
    flows = "".join(f"branch,1_2_{circuit},80\nbranch,2_1_{circuit},-80\n" for circuit in (1, 2))
    found = estimate(model(), f"{flows}unit,1_1,200\nunit,2_1,0\nload,NEXT,160")
    assert faults_in(found) == ({("unit", "1_1")}, {})
    assert found["rejected"][0]["estimate"] == approx(160, abs=1)


def test_a_reading_that_cannot_be_right_is_rejected_before_the_fit(estimate):
    found = estimate(model(), "voltage,2,230")
    assert faults_in(found) == ({("voltage", "2")}, {})


def test_a_model_with_no_power_flow_still_gets_an_estimate(estimate):
    # The model's 2,100 MW are more than the lines can carry. The real load is half of it.
    case = model(
        2100,
        0,
        branch=[line(1, 2, 0.05, circuit).replace(",100,150,", ",0,0,") for circuit in (1, 2)],
    )
    found = estimate(case, "branch,1_2_1,500\nbranch,1_2_2,500\nvoltage,1,1")
    assert [flow.real for flow in flows_of(found)] == approx([500, 500], abs=5)


def test_a_bad_file_is_refused_with_its_row(seams):
    readings = seams.file("scan.csv", "kind,name,value\nbranch,1_9_1,5")
    said = seams.refusal("estimate", seams.file("case.raw", model()), "--telemetry", readings)
    assert "scan.csv, row 2" in said and "no branch '1_9_1'" in said


def test_csv_has_the_branches_and_warns_of_the_faults(seams):
    readings = seams.file(
        "scan.csv", "kind,name,value\nunit,1_1,160\nbranch,1_2_1,160\nbranch,2_1_1,-160"
    )
    outcome = seams.csv("estimate", seams.file("case.raw", model()), "--telemetry", readings)
    assert outcome.numbers("flow_mw", "circuit") == approx({"1": 160, "2": 0}, abs=0.1)
    assert "the readings show branch 1_2_2 open, but the model has it closed" in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_three_reversed_meters_and_an_open_line_are_named_on_a_large_grid(estimate, seed):
    scan = faulty_scan(public_model("ACTIVSg2000"), seed)
    found = estimate(public_case("ACTIVSg2000"), scan.table)
    reversed_meters = {("branch", name) for name in scan.reversed_meters}
    assert faults_in(found) == (reversed_meters, {scan.open_line: "open"})
    errors = scan.errors_of_busiest(np.array(flows_of(found)).real)
    assert np.percentile(errors, 99) < 0.01
