"""Answers from pandapower and PowSyBl, on models that others wrote."""

import pytest
from pytest import approx

from tests.support.files import matpower_case, rows_of, shared

MODEL = matpower_case("case_ACTIVSg2000")


def on_flowgates(seams, command, *options):
    flowgates = shared("reference/ACTIVSg2000-flowgates.csv")
    return seams.csv(command, MODEL, "--flowgates", flowgates, *options)


@pytest.mark.parametrize(("source", "sink"), [("1", "5"), ("7", "2")])
def test_tdfs(seams, source, sink):
    rows = rows_of(shared("reference/ACTIVSg2000-tdf.csv"))
    expected = {row["flowgate"]: float(row["tdf"]) for row in rows if row["source"] == source}
    outcome = on_flowgates(seams, "tdf", "--source", source, "--sink", sink)
    assert outcome.numbers("tdf", "flowgate") == approx(expected, abs=1e-6)


def test_market_flows(seams):
    rows = rows_of(shared("reference/ACTIVSg2000-market-flows.csv"))
    outcome = on_flowgates(seams, "market-flows")
    for column in list(rows[0])[2:]:
        expected = {f"{row['flowgate']} {row['market']}": float(row[column]) for row in rows}
        assert outcome.numbers(column, "flowgate", "market") == approx(expected, abs=1e-4)


def test_impacts_add_up_to_the_flows(seams):
    tags = (
        "tag,source,sink,start,end,mw,priority\nT,1,5,2026-07-15T14:00Z,2026-07-15T15:00Z,300,2\n"
    )
    options = "--tags", seams.file("tags.csv", tags), "--at", "2026-07-15T09:30-05:00"
    parts = on_flowgates(seams, "impacts", *options).numbers("mw", "flowgate", "kind", "source")
    assert parts["FG2 tag T"] == approx(300 * 0.230653, abs=1e-3)
    for row in rows_of(shared("reference/ACTIVSg2000-flowgate-flows.csv")):
        total_mw = sum(mw for key, mw in parts.items() if key.split()[0] == row["flowgate"])
        assert total_mw == approx(float(row["flow_mw"]), abs=1e-4)


def test_raw_flows(seams):
    expected = {}
    for row in rows_of(shared("reference/raw-flows.csv")):
        branch = f"{row['from_bus']} {row['to_bus']} {row['circuit']}"
        expected.setdefault(row["model"], {})[branch] = float(row["flow_mw"])
    assert len(expected) == 6
    for model, flows_mw in expected.items():
        outcome = seams.csv("flows", shared(f"models/{model}.raw"), "--slack", "reference")
        found = outcome.numbers("flow_mw", "from_bus", "to_bus", "circuit")
        assert {branch: found[branch] for branch in flows_mw} == approx(flows_mw, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "slack", "branch", "flow_mw"),
    [
        # Each is radial, so it carries the load or the DC delivery behind it.
        ("v33_zero_reactance", "reference", "1 2 1", 21.7),
        ("v33_three_winding_cw2_nomv0", "reference", "81 1000001 T4", -5),
        ("v33_dc_negative_setvl", "load", "8 9 1", 100),
        ("v33_status_isolated", "reference", "4 5 1", -100),
    ],
)
def test_the_other_raw_files(seams, model, slack, branch, flow_mw):
    outcome = seams.csv("flows", shared(f"models/{model}.raw"), "--slack", slack)
    assert outcome.numbers("flow_mw", "from_bus", "to_bus", "circuit")[branch] == approx(flow_mw)
