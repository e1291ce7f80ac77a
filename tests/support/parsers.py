"""Every parser, with a small synthetic file that it takes."""

import gzip
import io
import json
import tempfile
from functools import partial
from pathlib import Path

from flowgates.grid import build_grid
from flowgates.network import NetworkError
from flowgates.operating_point import operating_point
from idc.power_flow import PowerFlow
from seams.config import read_config
from seams.formats.archives import unpacked
from seams.formats.faults import InputError
from seams.formats.grid.flowgates import read_flowgates
from seams.formats.grid.point_map import read_point_map
from seams.formats.market.portfolios import read_portfolios
from seams.formats.models import read_model
from seams.formats.operators.interface_flows import read_interface_flows
from seams.formats.operators.m2m_hours import read_miso_hours
from seams.formats.operators.nyiso_interfaces import convert_nyiso_flows
from seams.formats.operators.shadow_prices import read_prices
from seams.formats.operators.spp_flowgates import convert_spp_flowgates
from seams.formats.settlement.event_tables import read_events, read_factors, read_schedules
from seams.formats.settlement.worksheets import read_m2m_intervals, read_usages
from seams.formats.source import Source, open_source
from seams.formats.studies.study import Study
from seams.formats.tags.claim_table import read_claims
from tests.support import etags, ring
from tests.support.files import CASES, LAKE_ERIE
from tests.support.packing import mat_file, zipped
from tests.support.trolie import snapshot

MODELS = CASES / "models"
HOUR = "2026-07-15T15:00Z,2026-07-15T16:00Z"
LATER = "2026-07-15T16:00Z,2026-07-15T17:00Z"
TAGS = (
    "tag,source,sink,start,end,mw,priority,path,buy_through,ramp_minutes,up_to_price\n"
    f"A,WEST,EAST,{HOUR},50,2-NH,WEST>EAST,MON,10,30\nB,WEST,EAST,{LATER},20,7,WEST>MON>EAST,,,\n"
)
NYISO_FLOWS = (
    "Timestamp,Interface Name,Point ID,Flow (MWH),Positive Limit (MWH),Negative Limit (MWH)\n"
    "07/15/2026 08:50,FG,1,70.5,90,-9999\n07/15/2026 08:55,FG,1,71,90,-9999\n"
)

# What the daemon is sent, by the administrator: the method, the route and the body.
UPLOADS = {
    "tags": ("POST", "/tags", TAGS),
    "tags as JSON": ("POST", "/tags", json.dumps([ring.tag_row("J", 5)], indent=1)),
    "quote": ("POST", "/quotes", TAGS),
    "ratings": (
        "POST",
        "/ratings",
        f"flowgate,start,end,limit_mw,emergency_mw,kind,party\nFG,{HOUR},80,90,forecast,A\nFG,{LATER},70,,,\n",
    ),
    "TROLIE forecast": (
        "POST",
        "/ratings",
        json.dumps(snapshot({"FG": [80, 70]}, "2026-07-15T15:00Z"), indent=1),
    ),
    "TROLIE slim": ("POST", "/ratings", json.dumps(snapshot({"FG": 80}, form="slim"), indent=1)),
    "rating resources": (
        "PUT",
        "/rating-resources",
        "resource,flowgate,from_bus,to_bus,one_way,power_factor,kv,duration\nA,FG,,,,0.95,,\nB,,1,2,yes,,230,lte\n",
    ),
    "e-Tag": ("POST", "/tags", etags.new_tag()),
    "e-Tag change": ("POST", "/tags", etags.profile_change(1, "12:30", "14:00", "15:00", 40)),
    "e-Tag resolution": ("POST", "/tags", etags.resolution(0, "12:10")),
    "flowgates": (
        "PUT",
        "/flowgates",
        "flowgate,role,from_bus,to_bus,circuit,limit_mw,emergency_mw,monitor,coefficient\n"
        "FG,monitored,1,2,1,90,99,MON,1\nFG,contingent,3,4,1,,,,\n",
    ),
    "entitlements": ("PUT", "/entitlements", ring.ENTITLEMENTS),
    "offers": ("POST", "/offers", ring.OFFERS),
    "outages": (
        "POST",
        "/outages",
        f"start,end,from_bus,to_bus,unit,max_mw\n{HOUR},3,4,,\n{HOUR},,,1_1,50\n",
    ),
    "telemetry": (
        "POST",
        "/telemetry",
        "kind,name,value,at,quality\nunit,1_1,200,2026-07-15T13:00Z,good\n"
        "load,MON,200,,\nbranch,1_2_1,75,,suspect\nbranch_status,3_4_1,1,,\nbus_load,4,200,,\n",
    ),
    "forecast": ("POST", "/forecast", "kind,name,value,at\nload,MON,200,2026-07-15T15:00Z\n"),
    "resources": ("POST", "/resources", "unit,ba,share,auxiliary_mw\n1_1,MON,0.5,2\n"),
    "reservations": (
        "POST",
        "/reservations",
        f"reservation,source,sink,start,end,mw,firm\nR,MON,EAST,{HOUR},10,yes\n",
    ),
    "day-ahead dispatch": ("POST", "/day-ahead-dispatch", f"unit,start,end,mw\n1_1,{HOUR},9\n"),
    "marginal units": ("POST", "/marginal-units", f"unit,start,end,participation\n1_1,{HOUR},1\n"),
    "party limits": ("POST", "/party-limits", "flowgate,market,limit_mw\nFG,MON,80\n"),
    "market flows": (
        "POST",
        "/market-flows",
        "flowgate,market,start,end,forward_mw,reverse_mw,forward_5_mw,reverse_5_mw\n"
        f"FG,MON,{HOUR},4,3,2,1\n",
    ),
    "historic flows": (
        "PUT",
        "/historic-flows",
        "flowgate,market,season,hour_of_week,mean_mw\nFG,NEXT,fall,0,1\n",
    ),
    "interfaces": (
        "PUT",
        "/interfaces",
        "interface,clearing,minutes,limit_mw,ramp_mw,deadline_minutes\nWEST>MON,spread,15,90,50,30\n",
    ),
    "proxies": ("POST", "/proxies", "market,ba,bus,weight\nMON,WEST,1,0.5\nMON,WEST,2,0.5\n"),
    "bids": ("POST", "/bids", f"bid,party,path,start,end,mw,spread\nB,X,WEST>MON,{HOUR},10,5\n"),
    "positions": (
        "POST",
        "/positions",
        f"position,party,market,kind,start,end,mw,source,sink\nP,X,MON,option,{HOUR},5,WEST,EAST\n",
    ),
    "day-ahead prices": (
        "POST",
        "/day-ahead-prices",
        f"market,start,end,location,lmp,congestion\nMON,{HOUR},WEST,20,1.5\n",
    ),
    "PARs": (
        "POST",
        "/pars",
        "interface,from_bus,to_bus,circuit,min_deg,max_deg\nWEST>MON,21,1,2,-20,20\n",
    ),
    "NYISO's flows": ("POST", "/telemetry", NYISO_FLOWS),
}


def prepare(api):
    """Gives a daemon on the ring what the samples refer to."""
    shifter = ["21,1,0,'2',1,1,1,0,0,2,'PAR',1", "0,0.1,100", "1,0,5,0,0,0,3", "1,0"]
    api.put("/model", ring.model(transformer=shifter))
    api.put("/interfaces", UPLOADS["interfaces"][2])
    api.post("/tags", etags.new_tag())


def is_stored(api, method, path, content):
    """Whatever is taken, the cycle must still run on it."""
    status, reply = api.request(method, f"/v1{path}", content)
    assert status in (200, 403, 404, 409, 422), reply
    if status == 200:
        api.post("/intervals")
    else:
        assert reply["error"]
    return status == 200


def _solve_model(source):
    try:
        grid = build_grid(read_model(source))
        flow_mw = PowerFlow(grid).flows(operating_point(grid).balanced())
    except NetworkError:
        return
    assert all(abs(flow_mw) < float("inf"))


def _read_study(source):
    grid = build_grid(read_model(open_source(MODELS / "two_section_line.raw")))
    if source.name.endswith(".mon"):
        read_flowgates(source, grid)
    else:
        Study(grid.topology).read(source)


def _read_config(source):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "seams.toml").write_bytes(source.content)
        read_config(path)


def _workbook(text):
    import openpyxl

    book, content = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append(line.split(","))
    book.save(content)
    return content.getvalue()


_CLAIMS = (CASES / "curtail-order.csv").read_text()
_MISO_M2M = (
    "hour_ending,flowgate_id,monitoring_rto,cp_rto,flowgate_name,miso_shadow_price,miso_mkt_flow,"
    "miso_ffe,miso_credit,cp_shadow_price,cp_mkt_flow,cp_ffe,cp_credit\n"
    "2026-07-15 15:00:00,7001,MISO,PJM,FG,-40,50,40,1520,0,58,20,-1520\n"
)
_SPP = (
    "Flowgate,ElementType,IDC_From_Number,IDC_To_Number1,IDC_To_Number2,IDC_CKT_ID,SummerNormal\n"
    "FG,Monitored,1,2,,01,400\nFG,Contingent,2,3,,01,400\n"
)

# What the commands read: the reader, and the file's name and content.
FILES = {
    **{
        path.name: (_solve_model, path.name, path.read_bytes())
        for path in sorted(MODELS.iterdir())
        if path.name
        in (
            "rev30.raw",
            "rev36.raw",
            "multi_terminal_dc.raw",
            "series_facts.raw",
            "three_winding_screen.raw",
            "two_section_line.raw",
            "three_bus.rawx",
            "dcline_dispatch.m",
            "fixed_gen.json",
        )
    },
    **{
        name: (
            _read_study,
            name,
            (MODELS / "study.sub").read_bytes() + (MODELS / name).read_bytes(),
        )
        for name in ("study.mon", "study.con", "flowgates.mon")
    },
    "dormant code": (
        _solve_model,
        "case.m",
        (MODELS / "dormant_code.m").read_text().replace("90", "9*10"),
    ),
    "gzip": (
        lambda source: read_claims(unpacked(source)),
        "claims.gz",
        gzip.compress(_CLAIMS.encode(), mtime=0),
    ),
    "zip": (
        lambda source: read_claims(unpacked(source)),
        "claims.zip",
        zipped({"a.csv": _CLAIMS, "b.csv": _CLAIMS.splitlines()[0]}),
    ),
    "case.mat": (_solve_model, "case.mat", mat_file()),
    "Lake Erie": (_solve_model, "model.raw", (LAKE_ERIE / "model.raw").read_bytes()),
    "configuration": (_read_config, "seams.toml", ring.CONFIG),
    "claims": (read_claims, "claims.csv", _CLAIMS),
    "workbook": (read_claims, "claims.xlsx", _workbook(_CLAIMS)),
    "usages": (read_usages, "btc.csv", (CASES / "settle-btc.csv").read_bytes()),
    "M2M intervals": (read_m2m_intervals, "m2m.csv", (CASES / "settle-m2m.csv").read_bytes()),
    "schedules": (read_schedules, "tags.csv", TAGS),
    "factors": (read_factors, "tdf.csv", f"start,end,flowgate,tdf,tag\n{HOUR},FG,31%,A\n"),
    "TLR log": (
        read_events,
        "tlrs.csv",
        "flowgate,monitor,at,level\nFG,MON,2026-07-15T15:00Z,3b\nFG,MON,2026-07-15T16:00Z,0\n",
    ),
    "prices": (read_prices, "prices.csv", f"start,end,flowgate,shadow_price\n{HOUR},FG,$20.93\n"),
    "MISO's prices": (
        read_prices,
        "miso.csv",
        "Market Date,Flowgate NERCID,Constraint Name,Hour of Occurrence,Preliminary Shadow Price\n"
        "07/15/2026,7001,FG,14:05,($12.50)\n",
    ),
    "PJM's prices": (
        read_prices,
        "pjm.csv",
        "datetime_beginning_utc,datetime_ending_utc,monitored_facility,contingency_facility,"
        "shadow_price\n7/15/2026 2:00:00 PM,7/15/2026 2:05:00 PM,A-B,Actual,-40\n",
    ),
    "NYISO's prices": (
        read_prices,
        "nyiso.csv",
        "Time Stamp,Time Zone,Limiting Facility,Contingency,Constraint Cost($)\n"
        "07/15/2026 14:05,EDT,A-B,Base Case,40\n",
    ),
    "MISO's M2M": (read_miso_hours, "m2m.csv", _MISO_M2M),
    "NYISO's interfaces": (convert_nyiso_flows, "flows.csv", NYISO_FLOWS),
    "SPP's flowgates": (convert_spp_flowgates, "spp.csv", _SPP),
    "loop flow": (
        read_interface_flows,
        "flows.csv",
        f"start,end,interface,scheduled_mw,actual_mw\n{HOUR},A,100,140\n{LATER},A,90,70\n",
    ),
    "portfolios": (
        lambda source: read_portfolios(
            source, build_grid(read_model(Source("a.raw", ring.MODEL.encode())))
        ),
        "portfolios.csv",
        "scheduler,location,mw,min_mw,max_mw,price\nS,WEST,50,0,80,20\nS,EAST,-50,,,\n",
    ),
    "point map": (
        partial(read_point_map, status_codes=["Good", "Bad"]),
        "points.csv",
        "kind,name,node,scale,in_service,bad_codes\nunit,1_1,ns=2;s=A,0.001,,Bad\n"
        "branch_status,1_2_1,ns=2;i=7,,2,\n",
    ),
}


def is_read(reader, name, content):
    try:
        result = reader(Source(name, content))
        if hasattr(result, "__next__"):
            list(result)
    except InputError as error:
        assert all(fault.cause for fault in error.faults)
        return False
    return True
