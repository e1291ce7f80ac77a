"""Usage charges and hedges on statements, on the ring.

With the limit at 75 MW, a WEST>MON>EAST tag makes MON redispatch. Its prices are then $20 at
WEST's bus and $50 at EAST's, so that tag's congestion costs $30/MWh.
"""

from decimal import Decimal

import pytest

from seams.daemon.features.interchange.storage import add_failure
from seams.daemon.runtime.access import DAEMON
from seams.settlement.trading import Failure
from tests.support import ring
from tests.support.daemon import daemon_thread
from tests.support.times import at

PERIOD = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T14:10Z"}
TAG = ring.tag_row("T", 60, path="WEST>MON>EAST")


@pytest.fixture
def api(tmp_path):
    billing = '[billing.MON]\ntax_rate = 0.1\ntaxed = ["usage"]\n[m2m]\nprotocol = "none"\n'
    with daemon_thread(tmp_path, ring.CONFIG + billing) as api:
        ring.load(api, limit_mw=75)
        api.put("/interfaces", "interface,clearing\nWEST>MON,spread")
        api.acting("participant", "ACME").post("/tags", [TAG])
        hedge = {"position": "H", "market": "MON", "kind": "up-to-congestion", "mw": 60}
        ends = {"source": "WEST", "sink": "EAST"}
        api.acting("participant", "ACME").post("/positions", [hedge | ends | PERIOD])
        for clock in ("14:00", "14:05"):
            api.run(clock)
        yield api.at("14:10")


def day_ahead(api, congestion):
    prices = {"WEST": 0, "EAST": congestion}
    rows = [{"location": ba, "lmp": 20 + mw, "congestion": mw} for ba, mw in prices.items()]
    api.post("/day-ahead-prices", [{"market": "MON"} | PERIOD | each for each in rows])


def lines_of(api, kind):
    run = api.post("/settlements", {"kind": kind, "market": "MON"} | PERIOD)["id"]
    [statement] = api.acting("participant", "ACME").get(f"/settlements/{run}/statements")
    assert sum(Decimal(each["amount"]) for each in api.get(f"/settlements/{run}/ledger")) == 0
    return run, {each["item"]: each for each in statement["lines"]}


def test_a_hedge_cancels_real_time_congestion_on_the_same_statement(api):
    refused = api.refusal("POST", "/settlements", {"kind": "final", "market": "MON"} | PERIOD)
    assert "no day-ahead price of MON from 2026-07-15T14:00" in refused[1]
    day_ahead(api, 12)
    run, lines = lines_of(api, "final")
    assert {item: (each["kind"], each["amount"]) for item, each in lines.items()} == {
        "ACME:T, real-time congestion": ("usage", "300.00"),  # 10 MWh
        "H, real-time congestion": ("hedge", "-300.00"),
        "H, day-ahead congestion": ("hedge", "120.00"),
        "tax": ("tax", "30.00"),
    }
    assert api.acting("participant", "BOLT").refusal("GET", f"/settlements/{run}")[0] == 404

    day_ahead(api, 15)
    [change] = lines_of(api, "corrected")[1].values()
    assert (change["amount"], change["causes"][0]["input"]) == ("30.00", "day-ahead prices")
    for item, price, count in (("ACME:T, real-time", 30, 2), ("H, day-ahead", 12, 1)):
        told = api.get(f"/settlements/{run}/lines/{lines[f'{item} congestion']['number']}")
        figures = [(Decimal(each["mw"]), Decimal(each["price"])) for each in told["workings"]]
        assert figures == [(60, price)] * count


def test_a_quote_has_the_usage_charge(api):
    quoted = TAG | {"tag": "Q", "mw": 5}
    [quote] = api.acting("participant", "ACME").post("/quotes", [quoted])
    assert {each["market"]: each["congestion"] for each in quote["usage"]}["MON"] == "300.00"


def test_a_position_that_is_cut_short_does_not_come_back(api):
    right = {"position": "R", "party": "ACME", "market": "MON", "kind": "flowgate", "mw": 1}
    later = {"start": "2026-07-15T20:00Z", "end": "2026-07-15T21:00Z"}
    for end, held in ((ring.DAY["end"], 1), (later["start"], 0)):
        api.post("/positions", [right | {"flowgate": "FG", "start": PERIOD["end"], "end": end}])
        assert len(api.items("/positions", **later)) == held


def test_a_failed_export_pays_for_the_fall_in_price(api):
    """12 MW for five minutes, checked out at $26 and then priced at $20."""
    period = at("14:00"), at("14:05")
    with api.daemon.work(DAEMON, "check out") as work:
        failure = Failure("ACME:F", "ACME", "MON", "WEST", *period, Decimal(12), False, Decimal(26))
        add_failure(work, failure)
    line = lines_of(api, "preliminary")[1]["ACME:F"]
    assert (line["kind"], line["amount"]) == ("impact", "6.00")
