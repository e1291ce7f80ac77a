"""A synthetic seam whose every figure can be worked out by hand.

Four buses in a ring of equal lines. The flowgate is line 1-2, monitored by MON. A MW sent to
bus 4 from bus 1, 2 or 3 puts 1/4, -1/2 or -1/4 on it. Other buses hang off those four.

    MON    200 MW of load at bus 4; a unit at bus 1 ($20) and one at bus 2 ($50)
    NEXT   100 MW of load at bus 4; a unit at bus 1 ($30) and one at bus 3 ($40)
    WEST   a unit at bus 1          EAST   a unit and 200 MW of load at bus 2

So MON's relief costs (50 - 20) / (3/4) = $40 a MW, and NEXT's (40 - 30) / (1/2) = $20.
An idle DC line makes WEST and EAST adjacent, and their TDF is 3/4.
With no tags the flow is 200/4 + 100/4 = 75 MW.
"""

from functools import partial

from tests.support.networks import raw

_BUSES = {1: 1, 2: 1, 3: 2, 4: 1, 11: 2, 14: 2, 21: 3, 32: 4}
_UNITS = {1: 200, 2: 0, 11: 100, 3: 0, 21: 0, 32: 200}

model = partial(
    raw,
    bus=[f"{bus},'B{bus}',230,{3 if bus == 4 else 1},{area}" for bus, area in _BUSES.items()],
    load=["4,'1',1,1,1,200", "14,'1',1,2,1,100", "32,'1',1,4,1,200"],
    unit=[f"{bus},'1',{mw},0,0,0,1,0,100,0,1,0,0,1,1,100,300,0" for bus, mw in _UNITS.items()],
    branch=[
        f"{a},{b},'1',0,0.1"
        for a, b in [(1, 2), (2, 3), (3, 4), (4, 1), (1, 11), (4, 14), (1, 21), (2, 32)]
    ],
    dc=["'IDLE',1,0,0,500", "21,1", "32,1"],
    area=[f"{n},0,0,0,'{name}'" for n, name in enumerate(["MON", "NEXT", "WEST", "EAST"], 1)],
)
MODEL = model()
OFFERS = """unit,from_mw,to_mw,price
1_1,0,300,20
2_1,0,100,50
11_1,0,300,30
3_1,0,40,40
21_1,0,300,10
32_1,0,300,60
"""
ENTITLEMENTS = "flowgate,market,entitlement_mw\nFG,NEXT,15\n"


def flowgates(limit_mw):
    return f"flowgate,role,from_bus,to_bus,limit_mw,monitor\nFG,monitored,1,2,{limit_mw},MON\n"


CONFIG = """
[dispatch]
interchange = "tags"
[tlr.coordinators]
RC = ["MON"]
[registry]
entities = { WST = "WEST", EST = "EAST", MNTR = "MON" }
points = { 501 = "WEST", 502 = "EAST" }
products = { 12 = "2-NH", 17 = "7-F" }
"""
DAY = {"start": "2026-07-15T00:00Z", "end": "2026-07-16T00:00Z"}


def load(api, limit_mw=90):
    api.put("/model", MODEL)
    api.put("/flowgates", flowgates(limit_mw))
    api.put("/entitlements", ENTITLEMENTS)
    api.post("/offers", OFFERS)


def tag_row(name, mw, priority=2, buy_through="", start="14:00", end="16:00", path="WEST>EAST"):
    source, *_, sink = path.split(">")
    period = {"start": f"2026-07-15T{start}Z", "end": f"2026-07-15T{end}Z"}
    terms = {"mw": mw, "priority": priority, "path": path, "buy_through": buy_through}
    return {"tag": name, "source": source, "sink": sink, **period, **terms}
