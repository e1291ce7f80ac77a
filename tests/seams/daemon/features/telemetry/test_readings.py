"""Readings are appended once, and kept for a time. The ring's flow is 75 MW with no reading."""

from datetime import timedelta

from pytest import approx

from seams.daemon.features.telemetry.readings import delete_old_readings
from tests.support import ring
from tests.support.daemon import daemon_thread
from tests.support.sql import count, query
from tests.support.times import at


def send(api, **output_mw):
    rows = [{"kind": "unit", "name": name[1:], "value": mw} for name, mw in output_mw.items()]
    return api.post("/telemetry", rows)["id"]


def flow_mw(api, clock):
    return approx(api.run(clock)["flowgates"][0]["flow_mw"])


def test_an_upload_stores_only_its_own_readings(api, database):
    first = send(api, u1_1=200, u11_1=70, u3_1=30)
    blobs = count(database, "blob")
    second = send(api.at("13:01"), u3_1=31)
    assert query(database, "SELECT input_id, name, value FROM telemetry_reading ORDER BY 1, 2") == [
        (first, "11_1", 70),
        (first, "1_1", 200),
        (first, "3_1", 30),
        (second, "3_1", 31),
    ]
    assert count(database, "blob") == blobs


def test_a_restart_finds_the_newest_reading_of_each_point(tmp_path, database):
    with daemon_thread(tmp_path, ring.CONFIG, database) as api:
        ring.load(api)
        send(api, u11_1=70, u3_1=30)
        assert flow_mw(api, "13:00") == 60
        send(api.at("13:02"), u1_1=180, u2_1=20)
        late = {"kind": "unit", "name": "2_1", "value": 99, "at": "2026-07-15T13:01Z"}
        api.post("/telemetry", [late])
    with daemon_thread(tmp_path, ring.CONFIG, database) as api:
        assert flow_mw(api, "13:05") == 45  # 20 MW more has moved, at a factor of 3/4


def test_a_point_that_has_left_the_grid_does_not_come_back_after_a_restart(tmp_path, database):
    with daemon_thread(tmp_path, ring.CONFIG, database) as api:
        ring.load(api)
        send(api, u21_1=40, u32_1=160)
        api.put("/model", ring.MODEL.replace("21,'1',0,0,0", "21,'2',0,0,0"))
        send(api, u32_1=200)
        api.put("/model", ring.MODEL)
    with daemon_thread(tmp_path, ring.CONFIG, database) as api:
        assert flow_mw(api, "13:00") == 75


def test_old_readings_are_deleted_and_their_intervals_still_replay(start, tmp_path, database):
    api = start(server="telemetry_days = 2")
    for minute in range(25):  # more than one batch
        send(api.at(at("13:00") + timedelta(minutes=minute)), u11_1=94 - minute, u3_1=6 + minute)
    assert flow_mw(api, "13:30") == 60
    send(api, u1_1=180, u2_1=20)

    api.at(at("13:00") + timedelta(days=2))
    assert delete_old_readings(api.daemon) == 0
    api.at(at("13:00") + timedelta(days=3))
    assert delete_old_readings(api.daemon) == 25
    # No interval has run on the last upload, so nothing else holds its readings.
    assert count(database, "telemetry_reading") == 2
    with daemon_thread(tmp_path, ring.CONFIG, database) as standby:
        assert standby.get("/intervals/1/replay")["differing"] == 0
        what_if = standby.get("/what-if", from_bus=3, to_bus=4)
        assert what_if["items"][0]["flow_mw"] == approx(45)
