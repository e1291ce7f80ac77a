"""Interface flows from an operator's report."""

import pytest

from tests.support.files import shared
from tests.support.firm_ring import firm_ring, pick


@pytest.fixture
def api(tmp_path):
    with firm_ring(tmp_path) as api:
        yield api


def test_nyisos_report_is_telemetry(api):
    report = shared("operator-data/nyiso_20171122ExternalLimitsFlows.csv").read_text()
    api.post("/telemetry", report)
    last = [line.split(",") for line in report.splitlines() if "CENTRAL EAST" in line][-1]
    readings = [each["reading"] for each in api.get("/interface-readings")]
    found = pick(readings, "flow_mw", "negative_limit_mw", "at", interface=last[1])
    assert found[:2] == [float(last[3]), None]
    assert found[2].startswith("2017-11-23T04:5")  # five hours ahead of New York
    twice = [f"11/05/2023 {clock},X,1,{n},9999,-9999" for n, clock in enumerate(["01:55", "01:00"])]
    api.post("/telemetry", "\n".join([report.splitlines()[0], *twice]))
    readings = [each["reading"] for each in api.get("/interface-readings")]
    assert pick(readings, "flow_mw", "at", interface="X") == [1, "2023-11-05T06:00:00Z"]
