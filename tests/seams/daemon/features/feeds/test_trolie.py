from contextlib import ExitStack

import pytest
from pytest import approx

from seams.daemon.features.feeds.trolie import poll_trolie
from tests.support import ring
from tests.support.daemon import daemon_process, daemon_thread, eventually, make_token, write_config
from tests.support.trolie import departures, snapshot, trolie_server


@pytest.fixture
def server():
    with trolie_server() as server:
        server.limits["real-time"] = [{"FG": 85}]
        server.limits["forecast"] = [{"FG": [80, 70]}, "2026-07-15T09:00-04:00"]
        yield server
    assert server.departures == []


@pytest.fixture
def start(server, tmp_path):
    with ExitStack() as running:

        def start(more=""):
            api = running.enter_context(daemon_thread(tmp_path, server.config(tmp_path, more)))
            ring.load(api)
            return api

        yield start


def polled(api, clock):
    poll_trolie(api.at(clock).daemon)
    (result,) = api.run(clock)["flowgates"]
    return result["limit_mw"], result["rating"]


def feed_alarms(api):
    return [
        alarm["text"] for alarm in api.items("/alarms", state="active") if alarm["kind"] == "feed"
    ]


def test_the_check_against_the_document_can_fail():
    route, headers = (
        "/limits/realtime-snapshot",
        {"Content-Type": "application/vnd.trolie.realtime-limits-snapshot.v1+json"},
    )
    assert not list(departures(route, {}, 200, headers, snapshot({"FG": 85})))
    assert list(departures(route, {}, 200, headers, snapshot({"FG": 85}, unit="watts")))
    assert list(departures(route, {"colour": 1}, 418, {}, None)) == [
        "unknown parameters {'colour'}",
        "status 418",
    ]


@pytest.mark.parametrize("form", ["plain", "detailed", "slim"])
def test_each_form_is_polled(start, form):
    api = start(f'form = "{form}"\nmonitoring_set = "mine"')
    assert polled(api, "13:00") == (85, "real-time")
    later = api.get("/flowgates/FG/ratings", start="2026-07-15T13:30Z", end="2026-07-15T16:00Z")
    assert [(period["limit_mw"], period["rating_party"]) for period in later] == [
        (80, "RC-X"),
        (70, "RC-X"),
        (90, None),
    ]


def test_a_slim_snapshot_takes_its_unit_from_the_media_type(start, server):
    server.limit_type = "current"
    server.limits["real-time"] = [{"FG": 200}]
    assert polled(start('form = "slim"'), "13:00")[0] == approx(79.674)  # 1.732 x 230 kV x 200 A


def test_an_unchanged_snapshot_is_not_fetched_again_and_stays_in_force(start, server):
    api = start()
    for minute in range(0, 30, 2):
        assert polled(api, f"13:{minute:02}") == (85, "real-time")
    assert [status for _, status in server.exchanges] == [200, 200] + [304] * 28
    assert server.granted == 1
    server.limits["real-time"] = [{"FG": 60}]
    assert polled(api, "13:30") == (60, "real-time")


def test_a_new_mapping_has_the_snapshots_read_again(start, server):
    server.limits["real-time"] = [{"FG": 85, "LINE": 50}]
    api = start()
    assert polled(api, "13:00")[0] == 85
    api.put("/rating-resources", "resource,from_bus,to_bus\nLINE,2,1")
    assert polled(api, "13:01")[0] == 50


def test_a_token_is_renewed_when_it_expires_or_is_revoked(start, server):
    api = start()
    polled(api, "13:00")
    server.tokens.clear()
    polled(api, "13:01")
    assert (server.granted, server.exchanges[2:]) == (
        2,
        [("real-time", 401), ("real-time", 304), ("forecast", 304)],
    )
    polled(api, "14:01")
    assert (server.granted, feed_alarms(api)) == (3, [])


def test_a_rate_limit_is_waited_out_with_no_alarm(start, server):
    api = start("poll_seconds = 1")
    server.refusals = [(429, {"Retry-After": 50})]
    for clock in ("13:00:00", "13:00:49"):
        assert polled(api, clock) == (90, "season")
    assert (server.exchanges, feed_alarms(api)) == ([("real-time", 429)], [])
    assert polled(api, "13:00:50") == (85, "real-time")


def test_a_failed_feed_is_alarmed_and_falls_back_on_the_forecast_and_then_the_season(start, server):
    api = start()
    polled(api, "13:00")
    server.refusals = [(500, {})] * 8
    found = [polled(api, clock) for clock in ("13:05", "13:10", "14:00", "15:00")]
    assert found == [(85, "real-time"), (80, "forecast"), (70, "forecast"), (90, "season")]
    (text,) = feed_alarms(api)
    assert "The TROLIE feed rc has failed: it answered 500" in text
    assert polled(api, "15:05") == (85, "real-time")
    assert not feed_alarms(api)


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ([{"OTHER": [80]}, "2026-07-15T13:00Z"], "rates no flowgate and no mapped branch"),
        ([{"FG": [80]}, "2026-07-15T11:00Z"], "has already ended"),
    ],
)
def test_a_useless_snapshot_stays_alarmed_and_the_other_is_still_taken(
    start, server, limits, cause
):
    server.limits["forecast"] = limits
    api = start()
    for clock in ("13:00", "13:01"):
        assert polled(api, clock) == (85, "real-time")
        assert cause in feed_alarms(api)[0]


def test_a_wrong_secret_is_alarmed_and_is_not_shown(start, tmp_path):
    api = start()
    (tmp_path / "secret").write_text("WRONG")
    assert polled(api, "13:00") == (90, "season")
    (text,) = feed_alarms(api)
    assert "its token service answered 401" in text and "WRONG" not in text


def test_a_secret_may_not_cross_a_network_in_the_clear(seams):
    config = '[trolie.rc]\nurl = "https://rc.example"\ntoken_url = "http://rc.example/token"\n'
    site = write_config(seams.folder, config + 'client_id = "a"\nclient_secret_file = "secret"')
    assert "trolie.rc: the URL must be https://" in seams.refusal("check", site)


@pytest.mark.slow
def test_a_serving_daemon_polls(server, tmp_path):
    more = 'snapshots = ["real-time"]\npoll_seconds = 1\n[ac]\ncontingencies = false'
    config = write_config(tmp_path, server.config(tmp_path, more))
    token = make_token(str(tmp_path / "seams.db"), "administrator", "ADMIN")
    with daemon_process(config, token) as (api, _):
        ring.load(api)
        eventually(lambda: api.items("/flows")[0]["limit_mw"] == 85)
