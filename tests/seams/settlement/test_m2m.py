import pytest

from tests.support.files import CASES, rows_of

HEADER = (CASES / "settle-m2m.csv").read_text().splitlines()[0]


@pytest.mark.parametrize("method", ["hourly", "interval"])
def test_example(seams, method):
    rows = seams.csv("settle", "m2m", CASES / "settle-m2m.csv", "--method", method).rows
    assert {row.pop("hour") for row in rows} == {"2026-07-15T14:00:00-05:00"}
    expected = rows_of(CASES / "settle-m2m.expected.csv")
    assert rows == [row for row in expected if row.pop("method") == method]


def hours(seams, *rows):
    outcome = seams.csv("settle", "m2m", seams.file("t", "\n".join([HEADER, *rows])))
    return [(row["hour"], row["amount"]) for row in outcome.rows]


def test_an_interval_across_the_hour_is_split(seams):
    row = "2026-07-15T14:50-05:00,2026-07-15T15:05-05:00,F,A,B,130,100,0,120,0"
    expected = [("2026-07-15T14:00:00-05:00", "600.00"), ("2026-07-15T15:00:00-05:00", "300.00")]
    assert hours(seams, row) == expected


def test_the_repeated_autumn_hour_is_two_hours(seams):
    rows = (
        f"2026-11-01T01:00{z},2026-11-01T01:30{z},F,A,B,10,0,0,20,0" for z in ("-05:00", "-06:00")
    )
    expected = [("2026-11-01T01:00:00-05:00", "100.00"), ("2026-11-01T01:00:00-06:00", "100.00")]
    assert hours(seams, *rows) == expected


def test_excess_is_weighted_by_time(seams):
    # Excess (40 x 10 + 10 x 20) / 30 = 20 MW; price 60 x 30 / 60 = $30.
    first = "2026-07-15T14:00Z,2026-07-15T14:10Z,F,A,B,40,0,0,60,0"
    second = "2026-07-15T14:10Z,2026-07-15T14:30Z,F,A,B,10,0,0,60,0"
    assert hours(seams, first, second) == [("2026-07-15T14:00:00+00:00", "600.00")]
