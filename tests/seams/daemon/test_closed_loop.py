"""The daemon controls an AC grid around Lake Erie whose loads and reactances are not its model's."""

from contextlib import contextmanager

import numpy as np
import pytest

from tests.support.daemon import daemon_thread
from tests.support.files import LAKE_ERIE

pytestmark = pytest.mark.slow

FLOWGATES = (LAKE_ERIE / "flowgates.csv").read_text()


@contextmanager
def lake_erie(folder, seed, noise=0.0):
    from tests.support.ac_grid import AcGrid  # pandapower is slow to import
    from tests.support.closed_loop import ClosedLoop

    with daemon_thread(folder, now="18:00") as api:
        api.put("/model", (LAKE_ERIE / "model.raw").read_text())
        api.put("/flowgates", FLOWGATES)
        api.put("/entitlements", (LAKE_ERIE / "entitlements.csv").read_text())
        api.post("/offers", (LAKE_ERIE / "offers.csv").read_text())
        yield ClosedLoop(api, AcGrid(LAKE_ERIE / "model.raw", seed), FLOWGATES, noise)


def run(loop, cycles):
    """Every cycle must be sound. Returns the last one's checks."""
    for _ in range(cycles):
        checks = loop.step()
        assert [check for check in checks.values() if not check.is_sound] == []
    return checks


def overloaded(checks):
    return {name for name, check in checks.items() if check.overload > check.allowed}


@pytest.mark.parametrize("seed", range(3))
def test_every_flow_is_reported_truly_and_no_overload_goes_unsaid(tmp_path, seed):
    with lake_erie(tmp_path, seed) as loop:
        assert overloaded(run(loop, 1))
        flowgates = loop.results["flowgates"]
        model_errors = [
            abs(row["flow_mw"] - row["model_mw"]) / row["limit_mw"] for row in flowgates
        ]
        assert max(model_errors) > 0.025  # so the model alone would fail
        still_over = overloaded(run(loop, 5))
        assert still_over <= {
            row["flowgate"] for row in loop.results["flowgates"] if row["overload_mw"]
        }


@pytest.mark.parametrize(("trip", "name"), [("trip_unit", "412_1"), ("trip_branch", "411_412_1")])
def test_a_trip_is_alarmed_in_the_next_cycle_and_then_relieved(tmp_path, trip, name):
    flowgate = "CENTRAL-EAST"
    with lake_erie(tmp_path, seed=0) as loop:
        assert flowgate not in overloaded(run(loop, 3))
        getattr(loop.grid, trip)(name)
        check = run(loop, 1)[flowgate]
        assert check.overload > check.allowed and check.is_alarmed
        assert [name in alarm["text"] for alarm in loop.alarms if alarm["kind"] == "trip"] == [True]
        assert name not in loop.dispatch_mw
        check = run(loop, 6)[flowgate]
        assert check.overload < 0.01 and not check.is_alarmed


def test_dispatch_does_not_hunt_on_noisy_meters(tmp_path):
    """Following a meter with 1% noise, a binding flow would move by 1.4% from cycle to cycle."""
    with lake_erie(tmp_path, seed=0, noise=0.01) as loop:
        loading = [loop.step()["KEYSTONE-HARRISBURG"].overload for _ in range(24)][4:]
    assert abs(np.mean(loading)) < 0.01
    assert np.std(np.diff(loading)) < 0.005
