"""Reading interface flows from IESO's report or a plain table, through `seams loop-flow`."""

from pytest import approx

from tests.support.files import shared

HOUR = "2026-07-15T14:00Z,2026-07-15T15:00Z"


def test_ieso_loop_flow(seams):
    outcome = seams.csv(
        "loop-flow", shared("operator-data/ieso_IntertieScheduleFlowYear_2024_Q1.csv")
    )
    magnitudes_mw = outcome.numbers("mean_abs_mw", "interface", "intervals")
    assert magnitudes_mw["MICHIGAN 2184"] == approx(147.26, abs=0.005)
    assert magnitudes_mw["NEW-YORK 2184"] == approx(147.80, abs=0.005)


def test_loop_flow_is_weighted_by_time(seams):
    text = (
        "start,end,interface,scheduled_mw,actual_mw\n"
        f"{HOUR},A,100,140\n2026-07-15T15:00Z,2026-07-15T18:00Z,A,100,80"
    )
    (row,) = seams.csv("loop-flow", seams.file("t", text)).rows
    assert [float(row[name]) for name in list(row)[1:]] == [2, -5, 25]


def test_a_name_pasted_with_a_no_break_space_is_the_same_name(seams):
    text = f"start,end,interface,scheduled_mw,actual_mw\n{HOUR},NEW\xa0YORK,100,140"
    assert seams.csv("loop-flow", seams.file("t", text)).rows[0]["interface"] == "NEW YORK"
