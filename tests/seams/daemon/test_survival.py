"""Real processes, really killed."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import ring
from tests.support.daemon import daemon_process, eventually, write_config
from tests.support.kills import kill_under_load
from tests.support.ring import DAY, tag_row

pytestmark = pytest.mark.slow


def test_nothing_acknowledged_is_lost_or_doubled(tmp_path, database):
    assert min(kill_under_load(tmp_path, database, kills=3).values()) > 0


def accepts(api, name):
    return api.request("POST", "/v1/tags", [tag_row(name, 1)])[0] == 200


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["dies", "hangs"])
def test_the_standby_serves_reads_and_takes_over(tmp_path, postgres, fate):
    config = write_config(tmp_path, ring.CONFIG, postgres.new_database(), "cycle_seconds = 1")
    with daemon_process(config) as (leader, process), daemon_process(config) as (standby, _):
        ring.load(leader)
        assert (accepts(leader, "BEFORE"), accepts(standby, "REFUSED")) == (True, False)
        last = leader.post("/intervals")["id"]
        assert standby.get(f"/intervals/{last}")["id"] == last
        process.send_signal(fate)
        eventually(lambda: accepts(standby, "AFTER"), 200)
        taken_over = standby.get("/intervals/latest")["id"]
        eventually(lambda: standby.get("/intervals/latest")["id"] > taken_over)
        if fate == signal.SIGSTOP:
            process.send_signal(signal.SIGCONT)
            assert not accepts(leader, "DEPOSED")
        assert [each["tag"] for each in standby.items("/tags", **DAY)] == ["AFTER", "BEFORE"]


def test_the_daemon_rides_out_a_postgresql_restart_and_logs_no_secret(tmp_path, postgres):
    url = postgres.new_database().replace("seams@", "seams:hunter2@")
    config = write_config(tmp_path, ring.CONFIG, url, "cycle_seconds = 1")
    with (tmp_path / "log").open("w") as log, daemon_process(config, stderr=log) as (api, _):
        ring.load(api)
        assert accepts(api, "BEFORE")
        postgres.stop()
        try:
            assert [api.request("GET", path)[0] for path in ("/healthz", "/readyz", "/v1/me")] == [
                200,
                503,
                503,
            ]
        finally:
            postgres.start()
        eventually(lambda: accepts(api, "AFTER"))
        last = api.post("/intervals")["id"]
        eventually(lambda: api.get("/intervals/latest")["id"] > last)
        assert len(api.items("/tags", **DAY)) == 2
    lines = (tmp_path / "log").read_text()
    assert {"at", "level", "message"} <= set.intersection(
        *(set(json.loads(line)) for line in lines.splitlines())
    )
    assert "hunter2" not in lines and api.token not in lines


def test_sigterm_finishes_the_request_under_way(tmp_path):
    config = write_config(tmp_path, ring.CONFIG)
    with daemon_process(config) as (api, process), ThreadPoolExecutor(1) as pool:
        ring.load(api)
        with api.open("GET", "/v1/events/stream"):
            sending = pool.submit(api.post, "/tags", [tag_row(f"T{n}", 1) for n in range(5000)])
            eventually(lambda: "seams_requests_open 3.0" in api.request("GET", "/metrics")[1])
            process.send_signal(signal.SIGTERM)
            assert len(sending.result()["tags"]) == 5000
            assert process.wait(60) == 0
