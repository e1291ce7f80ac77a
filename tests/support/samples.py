"""A synthetic half hour on the ring that puts something in every table.

`python -m tests.support.samples format-NNNN` keeps its database in tests/cases, with the answers
that the daemon gives from it. Do that once for each new format, and never remake a sample.
"""

import json
import lzma
import sqlite3
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from seams.daemon.features.contingencies.analysis import analyse
from seams.daemon.features.contingencies.service import analyse_if_changed
from seams.daemon.features.look_ahead.job import refresh_look_ahead
from tests.support import ring
from tests.support.daemon import daemon_thread, make_token
from tests.support.files import CASES
from tests.support.postgres import free_port
from tests.support.ring import DAY, tag_row

PERIOD = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T14:15Z"}
HOUR = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T15:00Z"}
ASKED_AT = "14:20"

# WEST's only tie becomes a phase shifter. It is radial, so its taps move no flow.
_TIE = "1,21,'1',0,0.1\n"
_SHIFTER = "1,21,0,'1',1,1,1,0,0,2,'PAR',1\n0,0.1,100\n1,0,1\n1,0\n"
_END = "0 / END OF DATA\n"
_BEFORE, _, _AFTER = ring.MODEL.replace(_TIE, "").partition("2,32,'1',0,0.1\n" + _END)
_MODEL = f"{_BEFORE}2,32,'1',0,0.1\n{_END}{_SHIFTER}{_AFTER}"
_ENTITLEMENTS = """flowgate,market,entitlement_mw,basis
FG,NEXT,15,agreed
FG,WEST,3,history
FG,EAST,4,firm-flow
"""


def config(market, peer, port):
    return f"""timezone = "America/New_York"
[dispatch]
hosted = ["{market}"]
interchange = "tags"
[tlr.coordinators]
RC = ["MON"]
[firm_flow]
EAST = "rules"
[peers.{peer}]
url = "http://127.0.0.1:{port}"
token_file = "peer-token"
"""


def play(folder, *, with_meters=False):
    """Returns the path of MON's database. NEXT has a daemon of its own."""
    ports = {"MON": free_port(), "NEXT": free_port()}
    with ExitStack() as running:
        apis = []
        for market, peer in (("MON", "NEXT"), ("NEXT", "MON")):
            for name in (market, peer):
                (folder / name).mkdir(exist_ok=True)
            token = make_token(str(folder / peer / "seams.db"), "peer", market)
            (folder / market / "peer-token").write_text(token)
            settings = config(market, peer, ports[peer])
            serving = daemon_thread(folder / market, settings, now="12:00", port=ports[market])
            apis.append(running.enter_context(serving))
        for api, shared_mw in zip(apis, (25, 10), strict=True):
            _set_up(api, shared_mw)
        _trade(apis[0])
        _run(*apis)
        _settle(apis[0].at("14:16"))
        if with_meters:
            _measure(apis[0])
    return folder / "MON" / "seams.db"


def _set_up(api, shared_mw):
    api.put("/model", _MODEL)
    api.put("/flowgates", ring.flowgates(60))
    api.put("/entitlements", _ENTITLEMENTS)
    api.put("/historic-flows", "flowgate,market,season,hour_of_week,mean_mw\nFG,WEST,summer,58,7")
    api.post("/offers", ring.OFFERS)
    api.post("/pars", "interface,from_bus,to_bus,min_deg,max_deg,taps\nMON>WEST,1,21,-10,10,21")
    api.put("/interfaces", "interface,clearing,minutes,deadline_minutes\nMON>NEXT,spread,15,10")
    api.put("/registrations/MON/ACME", {"credit_limit": 50_000})
    api.acting("participant", "BOLT").post("/tags", [tag_row("UNWILLING", 60)])
    willing = tag_row("WILLING", 80, buy_through="MON")
    api.acting("participant", "ACME").post("/tags", [willing])
    api.acting("participant", "ACME").post("/tags", [tag_row("SHARED", shared_mw, path="MON>NEXT")])


def _trade(api):
    trader = api.acting("participant", "ACME")
    for mw in (30, 20):
        trader.post("/bids", [{"bid": "B", "path": "MON>NEXT", "mw": mw, "spread": 1} | HOUR])
    hedge = {"position": "H", "market": "MON", "kind": "up-to-congestion", "price": "45.5"}
    for mw in (50, 60):
        trader.post("/positions", [hedge | {"source": "WEST", "sink": "EAST", "mw": mw} | PERIOD])
    _day_ahead(api, 12)
    asked = api.acting("market-operator", "NEXT").post(
        "/approvals", {"flowgate": "FG", "mw": 9} | HOUR
    )
    api.acting("market-operator", "MON").post(f"/approvals/{asked['id']}", {"mw": 4})
    outage = {"from_bus": 3, "to_bus": 4, "start": "2026-07-15T20:00Z", "end": "2026-07-15T21:00Z"}
    api.post("/outages", [outage])


def _day_ahead(api, congestion):
    prices = {"WEST": 0, "EAST": congestion}
    rows = [
        {"location": ba, "lmp": 20 + price, "congestion": price} for ba, price in prices.items()
    ]
    api.post("/day-ahead-prices", [{"market": "MON"} | PERIOD | row for row in rows])


def _run(mon, neighbour):
    def cycle(clock, shift_deg):
        for api in (mon, neighbour):
            api.at(clock).post("/telemetry", "kind,name,value\nload,MON,200\nunit,1_1,200")
            api.post("/telemetry", f"kind,name,value\npar,1_21_1,{shift_deg}")
        neighbour.run(clock)
        mon.run(clock)

    for clock, shift_deg in (("13:50", 0), ("13:55", 1), ("14:00", 3)):
        cycle(clock, shift_deg)
    order = mon.at("14:02").tlr("3b", 50)
    mon.acting("market-operator", "EAST").post(f"/tlrs/{order['id']}/acknowledgement")
    for clock in ("14:02", "14:05", "14:10"):
        cycle(clock, 3)
    mon.at("14:12").tlr("0")
    mon.post("/m2m/FG/NEXT", {"stage": "closed", "reason": "The line is relieved"})
    mon.post("/telemetry", "kind,name,value\npar,1_21_1,2")


def _measure(api):
    readings = "branch,1_2_1,150\nunit,2_1,5000\nunit_status,3_1,0\nload,NEXT,100"
    api.post("/telemetry", f"kind,name,value\n{readings}")
    api.post(
        "/telemetry/overrides", {"kind": "load", "name": "EAST", "value": 190, "reason": "Out"}
    )
    api.post("/outages", [{"unit": "11_1", "max_mw": 250} | HOUR])
    api.post("/ratings", [{"flowgate": "FG", "limit_mw": 58} | HOUR])
    api.run("14:17")
    api.post("/alarms/1/acknowledgement")
    api.put("/model", _MODEL.replace("4,1,'1',0,0.1\n", "4,1,'1',0,0.1,0,150,200\n"))
    analyse_if_changed(api.daemon, analyse)
    refresh_look_ahead(api.daemon)
    api.at("14:55").post("/telemetry", "kind,name,value\nunit,1_1,200")
    api.run("14:55")
    refresh_look_ahead(api.daemon)


def _settle(api):
    api.post("/settlements", {"kind": "final", "market": "MON"} | PERIOD)
    _day_ahead(api, 15)
    price = {"figure": "shadow_price", "flowgate": "FG", "value": 30, "reason": "A wrong offer"}
    api.post("/corrections", price | {"start": "2026-07-15T14:05Z", "end": "2026-07-15T14:10Z"})
    api.post("/settlements", {"kind": "corrected", "market": "MON"} | PERIOD)
    api.acting("participant", "ACME").post(
        "/settlements/1/lines/1/disputes", {"reason": "Too much"}
    )


def _questions(api):
    """Each caller, path and query that the sample is asked."""
    callers = [
        ("administrator", "ADMIN"),
        ("participant", "ACME"),
        ("participant", "BOLT"),
        ("market-operator", "EAST"),
        ("market-operator", "NEXT"),
    ]
    in_day = "/tags /tlrs /tlr-log /bids /clearings /checkouts /positions /proxy-prices /settlement"
    in_day += " /corrections /intervals /shadow-prices /flowgates/FG/history"
    in_day += " /flowgates/FG/ratings /look-ahead/scores /tlr-events"
    plain = "/events /m2m /entitlements /registrations /outages /loop-flow /market-flows /prices"
    plain += " /loadings /disputes /settlements /settlements/1/statements /settlements/2/statements"
    plain += (
        " /settlements/2/comparison/1 /flowgates/FG /intervals/latest /tags/ACME:WILLING/charges"
    )
    plain += " /alarms /contingencies /telemetry /unit-outages"
    for caller in callers:
        yield from ((caller, path, DAY) for path in in_day.split())
        yield from ((caller, path, {}) for path in plain.split())
        yield caller, "/proxy-prices", DAY | {"stage": "day-ahead"}
    for entry in api.items("/intervals", **DAY):
        yield callers[0], f"/intervals/{entry['id']}", {}
    for run in (1, 2):
        for statement in api.get(f"/settlements/{run}/statements"):
            for line in statement["lines"]:
                yield callers[0], f"/settlements/{run}/lines/{line['number']}", {}


def reopened(folder, database):
    """A daemon on a copy of the sample. It runs no cycle, so it never calls its peer."""
    return daemon_thread(folder, config("MON", "NEXT", free_port()), database, now=ASKED_AT)


def ask(api, caller, path, query):
    return list(api.acting(*caller).request("GET", f"/v1{path}", **query))


def main(name):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with closing(sqlite3.connect(play(folder, with_meters=True))) as played:
            played.execute("VACUUM INTO ?", [str(folder / "sample.db")])
        stored = (folder / "sample.db").read_bytes()
        with reopened(folder, str(folder / "sample.db")) as api:
            answers = [[*question, ask(api, *question)] for question in _questions(api)]
    for suffix, content in (("db", stored), ("answers.json", json.dumps(answers).encode())):
        with (CASES / f"{name}.{suffix}.xz").open("xb") as file:
            file.write(lzma.compress(content))


if __name__ == "__main__":
    main(sys.argv[1])
