"""The OPC UA subscriber, against a real server."""

import signal
from contextlib import contextmanager

import pytest
from pytest import approx

from seams.config import read_config
from seams.daemon.features.feeds.opcua import check_feeds, subscribing
from seams.formats.faults import InputError
from tests.support import ring
from tests.support.daemon import daemon_process, daemon_thread, eventually, write_config
from tests.support.meters import active_alarms
from tests.support.opcua_server import NAMESPACE, free_url, gateway, write_secrets

# The line's meter is in kW and is wired the other way. The breaker reads 2 closed and 1 open.
POINT_MAP = f"""kind,name,node,scale,time,in_service,out_of_service,good_codes,bad_codes
branch,1_2_1,nsu={NAMESPACE};s=Line.kW,-0.001,,,,UncertainSubstituteValue,GoodLocalOverride
branch_status,1_4_1,ns=2;s=Breaker;A,,,2,1,,
load,MON,ns=2;s=Load,,source,,,,
unit,2_1,,,,,,,
"""
VALUES = {"Line.kW": -80_000.0, "Breaker;A": 2, "Load": 200.0}


def settings(folder, url, point_map=POINT_MAP, more=""):
    (folder / "points.csv").write_text(point_map)
    feed = f'[opcua.scada]\nurl = "{url}"\npoints = "points.csv"\nscan_seconds = 1\n'
    return ring.CONFIG + feed + more


@contextmanager
def subscribed(folder, config):
    with daemon_thread(folder, config) as api:
        ring.load(api)
        with subscribing(api.daemon):
            yield api


def shows(api, flow_mw, source="measured"):
    def is_shown():
        (flow,) = api.get("/flows")["items"]
        return (flow["flow_mw"], flow["flow_source"]) == (approx(flow_mw), source)

    return eventually(is_shown)


def set_aside(api, name):
    readings = api.get("/telemetry")["set_aside"]
    return next(((item["quality"], item["cause"]) for item in readings if item["name"] == name), ())


def feed_alarm(api):
    return active_alarms(api).get("feed", {}).get("text", "")


@pytest.mark.slow
def test_a_daemon_outlasts_a_server_that_starts_late_dies_and_hangs(tmp_path):
    url = free_url()
    with daemon_process(write_config(tmp_path, settings(tmp_path, url))) as (api, process):
        ring.load(api)
        assert "scada is lost" in eventually(lambda: feed_alarm(api))
        with gateway(url, VALUES) as server:
            shows(api, 80)
            eventually(lambda: not feed_alarm(api))
            server.publish("Line.kW", -85_000.0)
            shows(api, 85)
        eventually(lambda: feed_alarm(api))
        with gateway(url, VALUES | {"Line.kW": -99_000.0}) as server:
            shows(api, 99)
            eventually(lambda: not feed_alarm(api))
            server.process.send_signal(signal.SIGSTOP)
            eventually(lambda: feed_alarm(api))
            server.process.send_signal(signal.SIGCONT)
            server.publish("Line.kW", -70_000.0)
            shows(api, 70)
            process.terminate()
            assert process.wait(20) == 0


@pytest.mark.slow
def test_quality_codes_statuses_and_time_stamps(tmp_path):
    url = free_url()
    with gateway(url, VALUES) as server, subscribed(tmp_path, settings(tmp_path, url)) as api:
        shows(api, 80)
        for code, quality in (
            ("UncertainSensorNotAccurate", "suspect"),
            ("BadCommunicationError", "bad"),
            ("GoodLocalOverride", "bad"),
        ):
            server.publish("Line.kW", -500_000.0, code)
            expected = quality, f"its sender marked it so, as its status is {code}"
            eventually(lambda expected=expected: set_aside(api, "1_2_1") == expected)
        server.publish("Line.kW", -82_000.0, "UncertainSubstituteValue")
        shows(api, 82)

        server.publish("Breaker;A", 0)
        assert "neither in service nor out" in eventually(lambda: set_aside(api, "4_1_1"))[1]
        server.publish("Breaker;A", 1)
        eventually(lambda: api.get("/flows")["items"][0]["model_mw"] == approx(300))

        server.publish("Load", 200.0, stamp="2026-07-15T13:30Z")
        eventually(lambda: "at 2026-07-15T13:30" in str(set_aside(api, "MON")))
        server.publish("Load", 200.0, stamp="2026-07-15T13:00:30Z")
        eventually(lambda: not set_aside(api, "MON"))

        # The line's steady value is renewed. The load goes by its own stamp, which is now old.
        api.at("13:20")
        shows(api, 82)
        api.run("13:20")
        assert active_alarms(api)["stale"]["text"] == "MON's telemetry is stale for load MON."


@pytest.mark.slow
def test_a_point_that_the_server_or_the_model_lacks_is_alarmed_and_the_rest_are_read(tmp_path):
    url = free_url()
    point_map = POINT_MAP + "unit,1_1,ns=2;s=Missing\nunit,99_1,ns=2;s=Load\n"
    with gateway(url, VALUES), subscribed(tmp_path, settings(tmp_path, url, point_map)) as api:
        shows(api, 80)
        text = eventually(lambda: feed_alarm(api))
        assert "ns=2;s=Missing (BadNodeIdUnknown)" in text and "no unit '99_1'" in text


@pytest.mark.slow
def test_an_encrypted_session_needs_the_servers_own_certificate(tmp_path):
    url = free_url()
    write_secrets(tmp_path)

    def config(trusted):
        files = (
            f'certificate = "client.der"\nkey = "client.pem"\nserver_certificate = "{trusted}"\n'
        )
        return settings(tmp_path, url, more=files + 'user = "seams"\npassword_file = "password"')

    with gateway(url, VALUES, secrets=tmp_path):
        with subscribed(tmp_path, config("impostor.der")) as api:
            assert "is lost" in eventually(lambda: feed_alarm(api))
            shows(api, 75, "modelled")
        with subscribed(tmp_path, config("server.der")) as api:
            shows(api, 80)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("unit,1_1,Line.MW", "row 6, column node: 'Line.MW' is not a node id"),
        ("load,MON,ns=2;i=4", "row 6, column name: load MON already has a node"),
        ("unit,1_1,i=4,0", "row 6, column scale"),
        ("unit_status,1_1,i=4,,,0", "row 6, column in_service"),
        ("unit,1_1,i=4,,,,,Uncertian", "'Uncertian' is not an OPC UA status code"),
    ],
)
def test_a_bad_point_map_is_refused(tmp_path, row, cause):
    config = read_config(write_config(tmp_path, settings(tmp_path, free_url(), POINT_MAP + row)))
    with pytest.raises(InputError, match=cause):
        check_feeds(config)


def test_a_server_on_another_machine_needs_encryption_or_a_waiver(tmp_path):
    url = "opc.tcp://gateway.example:4840"
    with pytest.raises(InputError, match="unsigned"):
        read_config(write_config(tmp_path, settings(tmp_path, url)))
    waived = settings(tmp_path, url, more="unencrypted = true")
    assert read_config(write_config(tmp_path, waived)).opcua["scada"].url == url
