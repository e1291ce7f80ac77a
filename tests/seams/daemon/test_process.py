"""`seams init` and `seams serve` as a user runs them, on the wall clock."""

import signal
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from pytest import approx

from seams.config import read_config
from seams.daemon.features.case.service import factors_of, interfaces_of
from seams.simulation.scenario import read_scenario
from tests.support.daemon import daemon_process, eventually
from tests.support.files import LAKE_ERIE, matpower_case, shared

pytestmark = pytest.mark.slow


def initialised(seams, model, cycle_seconds):
    assert seams("init", model, "--dir", seams.folder, "--flowgates", 40).status == 0
    config = seams.folder / "seams.toml"
    text = config.read_text().replace("# cycle_seconds = 300", f"cycle_seconds = {cycle_seconds}")
    return seams.file("seams.toml", text)


def test_the_cycle_runs_on_schedule_and_survives_a_kill(seams):
    config = initialised(seams, LAKE_ERIE / "model.raw", 1)
    with daemon_process(config) as (api, process):
        eventually(lambda: api.get("/intervals/latest")["id"] >= 3)
        third = api.get("/intervals/3")
        process.send_signal(signal.SIGKILL)
    with daemon_process(config) as (api, process):
        assert api.get("/intervals/3") == third
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0


def test_init_overwrites_nothing(seams):
    seams.file("tags.csv", "mine")
    assert "already has tags.csv" in seams.refusal(
        "init", LAKE_ERIE / "model.raw", "--dir", seams.folder
    )
    assert [path.name for path in seams.folder.iterdir()] == ["tags.csv"]


def a_loop_flow(api, config):
    """A flowgate that its monitor can relieve, and a transfer between two others that loads it."""
    inputs = read_scenario(read_config(config), "").inputs
    factors = factors_of(inputs)
    return next(
        (each, source, sink, tdf)
        for each in api.items("/flowgates")
        for border in interfaces_of(inputs).borders
        for source, sink in (border, border[::-1])
        if each["redispatch_mw"] > 20 and each["monitor"] not in border
        if (tdf := factors.tdf(source, sink)[factors.column[each["flowgate"]]]) > 0.05
    )


@pytest.mark.parametrize("model", ["npcc140", "ACTIVSg70k"])
def test_the_chain_on_a_model_that_others_wrote(seams, model):
    path = (
        shared("models/v32_npcc140.raw") if model == "npcc140" else matpower_case(f"case_{model}")
    )
    config, now = initialised(seams, path, 3600), datetime.now(UTC)
    period = {
        "start": (now - timedelta(hours=1)).isoformat(),
        "end": (now + timedelta(hours=2)).isoformat(),
    }
    with daemon_process(config) as (api, _):
        flowgate, source, sink, tdf = a_loop_flow(api, config)
        name, monitor = flowgate["flowgate"], flowgate["monitor"]
        element = dict(zip(("from_bus", "to_bus", "circuit"), name.split("_"), strict=True))
        limit = {"limit_mw": flowgate["economic_mw"] - 10 * tdf - 15, "monitor": monitor}
        api.put("/flowgates", [{"flowgate": name, "role": "monitored", **element, **limit}])
        terms = {"source": source, "sink": sink, "priority": 2, **period}
        api.post(
            "/tags",
            [
                {"tag": "NBT", "mw": 10, **terms},
                {"tag": "WBT", "mw": 50, "buy_through": monitor, **terms},
            ],
        )
        api.post("/intervals")

        order = api.tlr("3b", 10 * tdf + 15, name, monitor)
        assert [(cut["tag"], cut["limit_mw"]) for cut in order["restrictions"]] == [("NBT", 0)]
        results = api.post("/intervals")["results"]
        (priced,) = results["flowgates"]
        assert priced["dispatched_mw"] == approx(limit["limit_mw"], abs=0.01)
        assert 0 < priced["shadow_price"] < 2000
        view = api.get(f"/flowgates/{name}")
        assert sum(each["mw"] for each in view["impacts"]) == approx(priced["flow_mw"], abs=0.01)

        start, end = (datetime.fromisoformat(results[edge]) for edge in ("start", "end"))
        settlement = api.get("/settlement", start=start.isoformat(), end=end.isoformat())
        owed = 50 * tdf * priced["shadow_price"] * (end - start).total_seconds() / 3600
        assert [(each["tag"], Decimal(each["amount"])) for each in settlement["buy_through"]] == [
            ("WBT", approx(Decimal(owed), abs=Decimal("0.01")))
        ]
