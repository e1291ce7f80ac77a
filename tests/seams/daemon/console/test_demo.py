import csv
import io
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from seams.cli.demo import TRIP
from seams.client import Client
from seams.config import read_config
from seams.simulation.demo import Simulation, play_day
from seams.simulation.scenario import read_scenario
from tests.support.daemon import daemon_process, daemon_thread, eventually
from tests.support.files import LAKE_ERIE

pytestmark = pytest.mark.slow

DAY = {"start": "2026-07-15T04:00Z", "end": "2026-07-16T04:00Z"}


def test_the_demo_is_played_paused_and_scrubbed_in_each_role(visit):
    with daemon_process() as (api, _):
        played, user = api.get("/settlement", **DAY), visit(api)
        page, clock = user.page, user.page.locator("#clock")
        page.goto(f"{api.address}/sign-in?token={api.token}")
        expect(clock).to_have_text("15 Jul 15:35 EDT")
        expect(user.cells("Flowgates", "MONROE-TOLEDO").nth(1)).to_contain_text("Over limit")
        expect(user.card("Seams")).to_contain_text("PARs free")
        foreseen = api.items("/tlrs", **DAY)
        assert {each["level"] for each in foreseen} == {"3a"}  # the day's 3b is still to come

        user.follow("MONROE-TOLEDO")
        expect(user.card("TLR")).to_contain_text("Recommended: TLR 3b")
        expect(user.card("Who will load it")).to_contain_text("The dispatched flow is 430.0 MW")
        expect(user.card("Next 24 hours")).to_contain_text("16 Jul 14:00")
        user.press("Preview")
        user.confirm("Confirm and reissue")
        user.press("Play")
        expect(page.locator(".heading")).to_contain_text("At limit")
        user.press("Pause")
        since = api.items("/tlrs", **DAY)[len(foreseen) :]
        assert since and not any("stand-in" in each["issued_by"] for each in since)

        user.press("Trader")
        expect(user.cells("Tags", "PEAK-ON-PJM-B").nth(1)).to_contain_text("curtailed")
        user.press("Time of day", "slider", "Home")
        expect(clock).to_have_text("15 Jul 00:00 EDT")
        expect(user.cells("Tags", "PEAK-ON-PJM-B").nth(1)).to_contain_text("confirmed")

        user.press("Analyst")
        user.press("To the end of the day")
        expect(clock).to_have_text("16 Jul 00:00 EDT")
        assert api.get("/settlement", **DAY) == played
        user.press("Start the run")
        expect(user.card("Synthetic Trader, billed by MISO")).to_contain_text("PEAK-ON-PJM-A")
        assert api.request("POST", "/demo/role", {"role": "administrator"})[0] == 409
        assert api.request("POST", "/demo/position", {"index": 289})[0] == 409
        assert (
            api.request("POST", "/demo/role", {"role": "analyst"}, {"Authorization": ""})[0] == 401
        )
        user.close()


BADGES = {"over-limit": "Over limit", "at-limit": "At limit", "near-limit": "Near limit"}
READ_CONSOLE = """async () => {
  await (await import("/console/api.js")).session.refresh();
  const rows = document.querySelectorAll('[aria-label="Flowgates"] tbody tr');
  return [...rows].map((row) => [
    row.querySelector("a").textContent,
    row.cells[1].textContent.match(/\\w+ limit/)?.[0] ?? null,
  ]);
}"""


def test_the_api_the_command_and_the_console_agree_all_day(visit, seams, monkeypatch, tmp_path):
    folder = shutil.copytree(LAKE_ERIE, tmp_path / "example")
    config = (folder / "seams.toml").read_text()
    scenario, seen = read_scenario(read_config(folder), "the example"), set()
    with ThreadPoolExecutor(1) as pool, ExitStack() as running:
        serving = daemon_thread(folder, config, now="04:00")
        api = pool.submit(running.enter_context, serving).result()
        monkeypatch.setenv("SEAMS_URL", api.address)
        monkeypatch.setenv("SEAMS_TOKEN", api.token)
        user = visit(api, "market-operator", "MISO")

        def compare(_):
            states = [(each["flowgate"], each["state"]) for each in api.items("/flowgates")]
            listed = csv.DictReader(io.StringIO(seams("status", "--format=csv").out))
            assert [(row["flowgate"], row["state"]) for row in listed] == states
            shown = [[name, BADGES.get(state)] for name, state in states]
            eventually(lambda: user.page.evaluate(READ_CONSOLE) == shown)
            seen.update(state for _, state in states)

        tokens = api.token, api.acting("coordinator", "Lake Erie RC").token
        clients = (Client(api.address, token) for token in tokens)
        play_day(Simulation(scenario, *clients, api.clock), [TRIP], compare)
        user.close()
    assert seen == {"within-limit", *BADGES}


def test_a_real_daemon_has_no_role_switch(api):
    assert api.request("POST", "/demo/role", {"role": "coordinator"})[0] == 404
