"""Three Wednesdays on the ring. NEXT's flow is a quarter of its unit at bus 1, less the other's."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pytest import approx
from sqlmodel import update

from seams.batch.days import days_of
from seams.daemon.features.intervals.tables import IntervalRun
from tests.support import ring
from tests.support.daemon import daemon_thread
from tests.support.times import at

pytestmark = pytest.mark.slow

PERIOD = "--start", "2026-07-01T00:00Z", "--end", "2026-08-01T00:00Z"


@pytest.fixture
def api(tmp_path, database):
    with daemon_thread(tmp_path, ring.CONFIG, database) as api:
        ring.load(api, limit_mw=60)
        api.put("/entitlements", "flowgate,market,entitlement_mw,basis\nFG,NEXT,15,history")
        for week, mw in enumerate((100, 70, 82)):
            now = at("14:00") + timedelta(weeks=week)
            readings = f"kind,name,value\nunit,11_1,{mw}\nunit,3_1,{100 - mw}"
            api.at(now).post("/telemetry", readings)
            api.run(now)
        yield api


def test_history_and_replay_on_a_cluster_and_here(api, seams, cluster, monkeypatch):
    site, there = seams.folder, ("--cluster", cluster.address)
    history = seams.csv("history", site, *PERIOD, *there)
    assert history.numbers("mean_mw", "flowgate", "market", "season", "hour_of_week") == {
        "FG NEXT summer 62": approx((25 + 10 + 16) / 3)
    }
    monkeypatch.setenv("SEAMS_URL", api.address)
    monkeypatch.setenv("SEAMS_TOKEN", api.token)
    assert seams("send", "historic-flows", seams.file("means.csv", history.out)).status == 0
    assert api.items("/entitlements")[0]["entitlement_mw"] == approx(17)

    sound = seams.csv("replay", "--config", site, *PERIOD, *there)
    assert (sound.rows, "Intervals: 3." in sound.err) == ([], True)
    with api.daemon.database.writing() as session:
        altered = session.get(IntervalRun, 2).billable.replace(
            '"shadow_price":', '"shadow_price":1'
        )
        session.exec(update(IntervalRun).where(IntervalRun.id == 2).values(billable=altered))
    on_cluster, here, by_daemon = (
        seams.csv("replay", *PERIOD, *options)
        for options in (("--config", site, *there), ("--config", site, "--workers=1"), ())
    )
    assert (here.status, here.out.splitlines()[1][:2]) == (1, "2,")
    assert on_cluster.out == here.out == by_daemon.out


def test_days_follow_the_clock_change():
    period = datetime(2026, 10, 31, 12, tzinfo=UTC), datetime(2026, 11, 2, 6, tzinfo=UTC)
    days = days_of(*period, ZoneInfo("America/Toronto"))
    assert [(end - start) / timedelta(hours=1) for start, end in days] == [16, 25, 1]


def test_a_database_that_is_not_there_is_not_made(seams):
    site = seams.file("seams.toml", "")
    assert "does not exist" in seams.refusal("history", site, *PERIOD)
    assert not (seams.folder / "seams.db").exists()
