"""The operators' layouts, on synthetic rows unless a file is named."""

import json

import pytest

from tests.support import ring
from tests.support.files import shared

MISO_M2M = """HOUR_ENDING,FLOWGATE_ID,MONITORING_RTO,CP_RTO,FLOWGATE_NAME,MISO_SHADOW_PRICE,MISO_MKT_FLOW,MISO_FFE,CP_SHADOW_PRICE,CP_MKT_FLOW,CP_FFE,MISO_CREDIT,CP_CREDIT
2026-07-01 1:00:00,11,MISO,SWPP,North,50,0,0,20,130,100,1500,0
2026-07-01 24:00:00,11,MISO,SWPP,North,50,0,0,20,90,100,-200,200
2026-07-01 24:00:00,22,PJM,MISO,South,-8,45,40,-30,0,0,0,175
2026-07-01 24:00:00,33,NO RTO,PJM,East,0,81,,,,,0,0
"""
OURS = """start,end,flowgate,monitoring,non_monitoring,market_flow_mw,entitlement_mw,monitoring_price,non_monitoring_price
2026-07-01T05:00Z,2026-07-01T05:30Z,North,MISO,SWPP,120,105,30,20
2026-07-01T05:30Z,2026-07-01T06:00Z,North,MISO,SWPP,130,105,50,20
2026-07-01T07:00Z,2026-07-01T08:00Z,North,MISO,SWPP,110,100,45,20
2026-07-02T04:00Z,2026-07-02T05:00Z,North,MISO,SWPP,90,100,50,20
2026-07-02T04:00Z,2026-07-02T05:00Z,22,PJM,MISO,45,40,30,8
"""
MISO_CONSTRAINTS = """Real-Time Binding Constraints
Publish Date: 07/02/2026
Market Date,Flowgate NERCID,Constraint_ID,Constraint Name,Branch Name,Hour of  Occurrence,Preliminary Shadow Price,BP1
07/01/2026,11,901,NORTH FLO WEST,N-W,23:55,($20.93),100
07/01/2026,,902,LOCAL,L-M,00:00,"($1,200.00)",100

Prices are preliminary.
"Synthetic rows, for a test"
"""
PJM = json.dumps(
    {
        "items": [
            {
                "datetime_beginning_utc": f"2026-07-01T18:{start}:00",
                "datetime_ending_utc": f"2026-07-01T18:{end}:00",
                "monitored_facility": "ALPHA   345 KV  ",
                "contingency_facility": lost,
                "shadow_price": price,
            }
            for start, end, lost, price in (
                ("05", "10", "BETA ", -7.5),
                ("00", "05", "ACTUAL", -12),
            )
        ]
    }
)
NYISO = """Time Stamp,Time Zone,Limiting Facility,Facility PTID,Contingency,Constraint Cost($)
11/01/2026 01:05:00,EDT,CENTRAL EAST,1,Base Case,20.5
11/01/2026 01:05:00,EST,CENTRAL EAST,1,Base Case,-30
11/01/2026 01:07:12,EST,CENTRAL EAST,1,Base Case,31
"""
SPP = """IDC,Flowgate,Owner,Type,ElementType,Summer Normal,Summer Emergency,Winter Normal,Winter Emergency,TRM,IDC_From_Number,IDC_To_Number1,IDC_To_Number2,IDC_CKT_ID,
1,A,X,OTDF,Monitored,100,120,130,150,5,1,2,0,01,
1,A,X,OTDF,Contingent,9999,9999,9999,9999,5,2,3,0,01,
2,B,X,PTDF,Monitored,9999,9999,70,80,0,3,4,0,1,
3,C,X,OTDF,Monitored,50,60,50,60,0,1,4,0,01,
3,C,X,OTDF,Contingent,9999,9999,9999,9999,0,99999,0,0,01,
"""


def converted(seams, text, *options):
    outcome = seams.csv("convert", seams.file("t", text), *options)
    return [",".join(row.values()).replace("2026-", "") for row in outcome.rows], outcome.err


def test_misos_hours_are_recomputed_beside_its_credits(seams):
    file = seams.file("t", MISO_M2M)
    outcome = seams.csv("settle", "miso", file)
    assert [(at["hour"], at["recomputed"], at["difference"]) for at in outcome.rows] == [
        ("2026-07-01T00:00:00-05:00", "1500.00", "0.00"),  # 30 MW over, at the monitor's $50
        ("2026-07-01T23:00:00-05:00", "-200.00", "0.00"),  # 10 MW under, at its own $20
        ("2026-07-01T23:00:00-05:00", "150.00", "25.00"),  # MISO 5 MW over, at PJM's $30
    ]
    assert all(said in outcome.err for said in ("signs assumed", "NO RTO", "1 of 3 hours differ"))
    paid = seams.csv("settle", "m2m", file).numbers("amount", "payer", "payee")
    assert paid == {"SWPP MISO": 1500, "MISO SWPP": 200, "MISO PJM": 150}


def test_a_blank_or_repeated_figure_in_misos_file_is_a_fault(seams):
    damaged = MISO_M2M.replace("130,100", "130,") + MISO_M2M.splitlines()[2]
    message = seams.refusal("settle", "miso", seams.file("t", damaged))
    assert "row 2, column cp_ffe: the cell is empty" in message and "overlaps row 3" in message


def test_differences_are_ranked_by_dollars_and_by_cause(seams):
    outcome = seams.csv("reconcile", seams.file("ours", OURS), seams.file("theirs", MISO_M2M))
    # In the first hour we have (125 - 105) x $40, and they have (130 - 100) x $50.
    assert [(at["cause"], at["difference"]) for at in outcome.rows] == [
        ("missing hour", "-450.00"),
        ("price", "300.00"),
        ("flow", "200.00"),
        ("entitlement", "200.00"),
        ("calculation", "25.00"),
    ]
    assert "1 of 4 hours agree. Ours come to 1,200.00 and theirs to 1,475.00." in outcome.err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            MISO_CONSTRAINTS,
            [
                "07-01T00:00:00-05:00,07-01T00:05:00-05:00,LOCAL,1200.00",
                "07-01T23:55:00-05:00,07-02T00:00:00-05:00,11,20.93",
            ],
        ),
        (
            PJM,
            [
                "07-01T18:00:00+00:00,07-01T18:05:00+00:00,ALPHA 345 KV,12",
                "07-01T18:05:00+00:00,07-01T18:10:00+00:00,ALPHA 345 KV / BETA,7.5",
            ],
        ),
        (
            NYISO,
            [
                "11-01T01:00:00-04:00,11-01T01:05:00-04:00,CENTRAL EAST,20.5",
                "11-01T01:00:00-05:00,11-01T01:05:00-05:00,CENTRAL EAST,30",
                "11-01T01:05:00-05:00,11-01T01:07:12-05:00,CENTRAL EAST,31",
            ],
        ),
        (
            SPP,
            [
                "A,monitored,1,2,1,130,150,100,120,5",
                "A,contingent,2,3,1,,,,,",
                "B,monitored,3,4,1,70,80,,,0",
            ],
        ),
    ],
    ids=["MISO", "PJM", "NYISO", "SPP"],
)
def test_each_layout_is_known_by_its_header(seams, text, expected):
    assert converted(seams, text)[0] == expected


def test_what_is_assumed_is_said_and_can_be_changed(seams):
    rows, said = converted(seams, MISO_CONSTRAINTS, "--stamps", "end")
    assert rows[1].startswith("07-01T23:50") and "the end of 5 minutes" in said
    resaved = seams.file("t", PJM.replace("2026-07-01T", "01/07/2026 "))
    assert "day or its month first" in seams.refusal("convert", resaved)
    assert "its header is not that of" in seams.refusal("convert", seams.file("t", "a,b\n1,2"))


def test_spps_flowgates_go_into_the_network_commands(seams):
    table = seams.csv("convert", seams.file("spp.csv", SPP))
    assert "C is left out: row 6 has an unknown bus" in table.err
    files = seams.file("ring.raw", ring.MODEL), "--flowgates", seams.file("f.csv", table.out)
    tdfs = seams.csv("tdf", *files, "--source", "WEST", "--sink", "EAST")
    # With line 2-3 out, all of it takes line 1-2; with none out, a quarter goes round by 4-3.
    assert tdfs.numbers("tdf", "flowgate") == pytest.approx({"A": 1, "B": -0.25})


def test_nyisos_repeated_hour_goes_by_the_order_of_its_rows(seams):
    header = (
        "Timestamp,Interface Name,Point ID,Flow (MWH),Positive Limit (MWH),Negative Limit (MWH)"
    )
    text = "\n".join([header, *(f"11/01/2026 01:{at},A,1,5,9999,-8" for at in ("55", "00", "55"))])
    assert converted(seams, text)[0] == [
        f"11-01T01:{at},A,5,,-8" for at in ("55:00-04:00", "00:00-05:00", "55:00-05:00")
    ]
    spring = text.replace("11/01/2026 01", "03/08/2026 02")
    assert "does not exist" in seams.refusal("convert", seams.file("t", spring))


def test_the_published_files(seams):
    nyiso = seams.csv("convert", shared("operator-data/nyiso_20171122ExternalLimitsFlows.csv")).rows
    assert len(nyiso) == 5202
    assert list(nyiso[0].values()) == [
        "2017-11-22T00:00:00-05:00",
        "CENTRAL EAST - VC",
        "2054.26",
        "2175",
        "",
    ]
    year = (
        shared("operator-data/ieso_IntertieScheduleFlowYear_2024_Q1.csv").read_text().splitlines()
    )
    ieso = seams.csv("convert", seams.file("day.csv", "\n".join(year[:29]))).rows
    imported, exported, flow_mw = map(float, year[5].split(",")[2:5])
    assert (float(ieso[0]["scheduled_mw"]), float(ieso[0]["actual_mw"])) == (
        exported - imported,
        flow_mw,
    )
    assert ieso[-1]["end"] == "2024-01-02T05:00:00+00:00"
