"""M2M between daemons. With a limit of 45 MW, NEXT gives 20 MW of relief and MON 10, at $40."""

import json
import signal
import threading
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from pytest import approx

from seams.daemon.features.peers.records import copy_from_peers
from tests.support.daemon import daemon_process, daemon_thread, eventually, write_config
from tests.support.peers import UNITS, site
from tests.support.postgres import free_port
from tests.support.ring import DAY

pytestmark = pytest.mark.slow


@contextmanager
def pair(folder, more=""):
    ports = {"MON": free_port(), "NEXT": free_port()}
    with ExitStack() as running:
        yield [
            running.enter_context(daemon_thread(*site(folder, each, ports, more), port=port))
            for each, port in ports.items()
        ]


def run(mon, following, clock):
    following.run(clock)
    mon.run(clock)
    copy_from_peers(following.daemon)
    return [each.get("/intervals/latest")["results"] for each in (mon, following)]


def outputs(results):
    return {each["unit"]: approx(each["mw"], abs=0.2) for each in results["units"]}


@pytest.mark.parametrize("protocol", ["relief-curve", "shadow-price"])
def test_two_daemons_reach_the_joint_optimum_and_no_offer_crosses(tmp_path, protocol):
    with pair(tmp_path, f'[m2m]\nprotocol = "{protocol}"') as (mon, following):
        ours, theirs = run(mon, following, "14:00")
        assert outputs(ours) | outputs(theirs) == {
            "1_1": 186.67,
            "2_1": 13.33,
            "11_1": 60,
            "3_1": 40,
        }
        for results in (ours, theirs):
            assert (
                results["flowgates"][0]["dispatched_mw"],
                results["flowgates"][0]["shadow_price"],
            ) == approx((45, 40))
        payments = [each.get("/settlement", **DAY)["m2m"] for each in (mon, following)]
        assert payments[0] == payments[1]
        assert [each["amount"] for each in payments[0]] == ["33.33"]  # 10 MW x $40 / 12
        for api in (mon, following):
            said = api.get(f"/intervals/{api.get('/intervals/latest')['id']}/transcript")
            assert '"step":"commit"' in said and '"opening"' in said
            assert not any(f'"{unit}"' in said for units in UNITS.values() for unit in units)


def test_a_tlr_obligation_an_approval_and_a_refusal_cross_the_link(tmp_path):
    with pair(tmp_path) as (mon, following):
        asked = {
            "flowgate": "FG",
            "start": "2026-07-15T14:00Z",
            "end": "2026-07-15T15:00Z",
            "mw": 4,
        }
        following.acting("market-operator", "NEXT").post("/approvals", asked)
        mon.post("/approvals/1", {"mw": 4})
        assert run(mon, following, "14:00")[1]["coordination"][0]["approved_mw"] == 4
        following.at("14:01").post(
            "/m2m/FG/NEXT", {"stage": "refused", "reason": "units are on test"}
        )
        assert outputs(run(mon, following, "14:05")[1]) == {"11_1": 100, "3_1": 0}
        assert mon.get("/m2m")["lives"][0]["reason"] == "units are on test"
        mon.tlr("5b", 30)  # NEXT has a third of the firm market flow
        assert outputs(run(mon, following, "14:10")[1]) == {"11_1": 80, "3_1": 20}


def test_a_neighbour_holds_its_relief_for_a_while_when_it_hears_nothing(tmp_path):
    with pair(tmp_path) as (mon, following):
        run(mon, following, "14:00")
        assert [outputs(following.run(clock))["3_1"] for clock in ("14:15", "14:20")] == [40, 0]


class Impostor(BaseHTTPRequestHandler):
    def do_GET(self):
        self.reply(
            {
                "role": "peer",
                "organisation": "MON",
                "now": "2026-07-15T14:00:00Z",
                "timezone": "UTC",
                "leads": True,
            }
        )

    def do_POST(self):
        call = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        position = {"cost": 0, "moved_mw": [0], "price": [0]}
        opening = {"monitored": {}, "shared": {}, "decisions": []}
        answer = {
            "session": call["session"],
            "sequence": call["sequence"],
            "positions": [position],
            "opening": opening,
        }
        match self.server.failing:
            case "slow":
                self.server.over.wait()
                return
            case "out of turn":
                answer["sequence"] += 1
            case "more MW":
                position["moved_mw"] = [-1e6]
            case "nonsense":
                position["price"] = [-5]
            case "claims to monitor":
                opening["monitored"]["FG"] = {
                    "limit_mw": 999,
                    "outside_mw": 0,
                    "entitlements_mw": {},
                    "owed_mw": {},
                }
        self.reply(answer)

    def reply(self, content):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())

    def log_message(self, *_):
        pass


@pytest.mark.parametrize(
    "failing", ["slow", "out of turn", "more MW", "nonsense", "claims to monitor"]
)
def test_a_bad_peer_leads_to_local_control_and_an_alarm(tmp_path, failing):
    with ThreadingHTTPServer(("127.0.0.1", 0), Impostor) as impostor:
        impostor.failing, impostor.over = failing, threading.Event()
        threading.Thread(target=impostor.serve_forever).start()
        folder, config = site(tmp_path, "MON", {"MON": 0, "NEXT": impostor.server_port})
        try:
            with daemon_thread(folder, config.replace("seconds = 5", "seconds = 0.5")) as mon:
                results = mon.run("14:00")
                alarms = mon.items("/events", kind="alarm")
                (alarm,) = [alarm for alarm in alarms if alarm["flowgate"] is None]
        finally:
            impostor.over.set()
            impostor.shutdown()
    assert (outputs(results), results["coordination"]) == ({"1_1": 160, "2_1": 40}, [])
    assert failing.replace("slow", "timed out") in alarm["text"]


@pytest.mark.parametrize(
    ("markets", "victim"), [(("MON", "NEXT"), "NEXT"), (("MON", "NEXT", "WEST"), "MON")]
)
def test_processes_settle_alike_though_one_is_killed_in_an_event(tmp_path, markets, victim):
    ports, now = {market: free_port() for market in markets}, datetime.now(UTC)
    configs = {
        market: write_config(*site(tmp_path, market, ports), server="cycle_seconds = 2")
        for market in markets
    }
    with ExitStack() as running:

        def start(market):
            return running.enter_context(daemon_process(configs[market], port=ports[market]))

        daemons = {market: start(market) for market in markets}

        def coordinate_for_a_while():
            seen = set()

            def coordinated():
                results = daemons["NEXT"][0].get("/intervals/latest")["results"]
                seen.update([results["start"]] * (len(results["coordination"]) == len(markets) - 1))
                return len(seen) >= 2

            eventually(coordinated)

        coordinate_for_a_while()
        daemons[victim][1].send_signal(signal.SIGKILL)
        survivor = next(api for market, (api, _) in daemons.items() if market != victim)
        eventually(lambda: (survivor.get("/m2m")["peers"] or {}).get(victim))
        daemons[victim] = start(victim)
        coordinate_for_a_while()
        period = {
            "start": (now - timedelta(hours=1)).isoformat(),
            "end": (datetime.now(UTC) - timedelta(seconds=2)).isoformat(),
        }

        def payments(holder, market):
            found = daemons[holder][0].get("/settlement", **period)["m2m"]
            return [each for each in found if market in (each["payer"], each["payee"])]

        for market in markets[1:]:
            eventually(
                lambda market=market: payments("MON", market) == payments(market, market) != []
            )
        assert any("resumes" in each["text"] for each in survivor.items("/events", kind="peer"))
