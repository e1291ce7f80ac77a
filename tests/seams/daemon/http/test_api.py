"""What every route shares: paging, idempotency, limits, the event stream, TLS and the client."""

import http.client
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import trustme

from seams.client import Client, DaemonError
from tests.support import ring
from tests.support.daemon import daemon_thread, write_config
from tests.support.files import LAKE_ERIE
from tests.support.ring import DAY, tag_row
from tests.support.times import at


def test_pages_have_every_item_once(api):
    names = [f"T{number}" for number in range(7)]
    api.post("/tags", [tag_row(name, 1) for name in names])
    assert len(api.get("/tags", limit=3, **DAY)["items"]) == 3
    assert [each["tag"] for each in api.items("/tags", limit=3, **DAY)] == names
    assert api.items("/events", limit=2) == api.items("/events")


def test_a_write_with_an_idempotency_key_is_done_once(api):
    api.run("14:00")
    coordinator, key = api.acting("coordinator", "RC"), {"Idempotency-Key": "k"}
    order = {"flowgate": "FG", "level": "1"}
    with ThreadPoolExecutor(4) as pool:
        replies = list(
            pool.map(lambda _: coordinator.request("POST", "/v1/tlrs", order, key), range(4))
        )
    assert replies == [(200, api.items("/tlrs", **DAY)[0])] * 4
    assert len(api.items("/tlrs", **DAY)) == 1
    assert coordinator.request("POST", "/v1/tlrs", order | {"level": "2"}, key)[0] == 409


def test_the_event_stream_resumes_where_it_stopped(api):
    def next_event(stream):
        return json.loads(next(line for line in stream if line.startswith(b"data: "))[6:])

    with api.open("GET", "/v1/events/stream") as stream:
        api.post("/tags", [tag_row("FIRST", 1)])
        first = next_event(stream)
    api.post("/tags", [tag_row("SECOND", 1)])
    with api.open(
        "GET", "/v1/events/stream", headers={"Last-Event-ID": str(first["id"])}
    ) as stream:
        assert (first["tag"], next_event(stream)["tag"]) == ("FIRST", "SECOND")


def test_a_body_past_its_limit_is_refused_before_it_is_sent(api):
    connection = http.client.HTTPConnection(urlsplit(api.address).netloc, timeout=30)
    headers = {"Authorization": f"Bearer {api.token}", "Content-Length": str(257 * 2**20)}
    connection.request("PUT", "/v1/model", headers=headers)
    reply = connection.getresponse()
    assert (reply.status, "limit of 256 MiB" in json.load(reply)["error"]) == (413, True)
    connection.close()


def test_deep_nesting_is_refused(api):
    deep = '{"a":' * 50_000
    assert "nested too deeply" in api.refusal("POST", "/tags", deep)[1]
    assert api.refusal("POST", "/tlrs/preview", deep)[0] == 422


def test_a_token_past_its_rate_is_refused_and_others_are_not(start):
    api = start(server="requests_per_second = 5")
    statuses = [api.request("GET", "/v1/me")[0] for _ in range(40)]
    assert 429 in statuses
    assert api.acting("analyst", "MON").request("GET", "/v1/me")[0] == 200


def test_health_readiness_and_metrics(tmp_path):
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        assert [api.request("GET", path)[0] for path in ("/healthz", "/readyz")] == [200, 503]
        ring.load(api, 60)
        api.run("14:00")
        assert api.request("GET", "/readyz", leader="")[0] == 200
        assert 'seams_flowgates{state="priced"} 1.0' in api.request("GET", "/metrics")[1]


def test_tls_and_the_client(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "own.pem"
    )
    with daemon_thread(
        tmp_path, ring.CONFIG, server='tls_certificate = "own.pem"\ntls_key = "own.pem"'
    ) as api:
        client = Client(api.address, api.token, ca_file=str(tmp_path / "ca.pem"))
        client.upload("model", ring.MODEL.encode())
        client.send_tags(json.dumps([tag_row("A/B ?", 5)]).encode())
        assert client.tag("A/B ?").profile[0].start == at("14:00")
        with pytest.raises(DaemonError, match="no interval has run"):
            client.flowgate("NONE")
        with pytest.raises(DaemonError, match="CERTIFICATE_VERIFY_FAILED"):
            Client(api.address, api.token, retry_seconds=0).identity()


def test_check_refuses_plain_http_beyond_loopback_and_changes_nothing(seams):
    inputs = f'[inputs]\nmodel = "{LAKE_ERIE / "model.raw"}"\n'
    exposed = 'host = "0.0.0.0"\n'
    assert "behind_tls_proxy" in seams.refusal(
        "check", write_config(seams.folder, inputs, server=exposed)
    )
    config = write_config(seams.folder, inputs, server=exposed + "behind_tls_proxy = true")
    assert "are sound" in seams("check", config).out
    config = write_config(seams.folder, inputs + '[dispatch]\nhosted = ["SPP"]')
    assert "names SPP, which is not a market" in seams.refusal("check", config)
    assert [path.name for path in seams.folder.iterdir()] == ["seams.toml"]


def test_daily_tasks_from_the_command_line(api, seams, monkeypatch):
    def acting(*caller):
        monkeypatch.setenv("SEAMS_TOKEN", api.acting(*caller).token)

    monkeypatch.setenv("SEAMS_URL", api.address)
    period, tags = (
        ("--start", DAY["start"], "--end", DAY["end"]),
        seams.file("t.json", json.dumps([tag_row("T", 80)])),
    )
    acting("participant", "ACME")
    assert seams.csv("tag", "quote", tags).numbers("tdf", "flowgate") == {"FG": 0.75}
    assert seams.csv("tag", "send", tags).rows[0]["state"] == "confirmed"
    api.run("14:00")
    acting("coordinator", "RC")
    assert seams.csv("status").numbers("shadow_price", "flowgate") == {"FG": 40}
    assert seams.csv("tlr", "recommend", "FG").rows[0]["level"] == "2"
    preview = seams("tlr", "preview", "FG", "3b", "--relief", 45).err.split()[-1]
    assert seams.csv("tlr", "issue", "FG", "3b", "--relief", 45, preview).numbers(
        "cut_mw", "tag"
    ) == {"ACME:T": 60}
    assert seams.csv("tlr", "log", *period).rows[0]["awaiting"] == "EAST"
    assert "row 1" in seams.refusal("send", "telemetry", seams.file("m.csv", "kind,name\n"))
    acting("market-operator", "EAST")
    assert "EAST" in seams("tlr", "acknowledge", 1).out
    acting("participant", "ACME")
    assert "cut by TLR 3b" in seams.csv("tag", "list", *period).rows[0]["limited_by"]
    assert "10.00" in seams("tag", "adjust", "ACME:T", "--mw", 10).out
    api.at("14:01")
    assert "terminated" in seams("tag", "end", "ACME:T").out
    assert seams.csv("bills", *period).rows == []


@pytest.mark.slow
def test_every_reply_to_fuzzed_requests_fits_its_schema(api, tmp_path):
    api.post("/tags", [tag_row("T", 80, buy_through="MON")])
    api.run("14:00")
    api.tlr("3b", 45)
    # With names that exist, requests get past the look-up and into the work.
    names = '[parameters]\n"path.tag" = "T"\n"path.flowgate" = "FG"\n"path.ba" = "MON"\n'
    for settings, token in (
        ("", api.token),
        (names, api.token),
        (names, api.acting("coordinator", "RC").token),
    ):
        (tmp_path / "schemathesis.toml").write_text(settings)
        checks = "not_a_server_error,content_type_conformance,response_schema_conformance"
        options = f"--checks={checks} --phases=fuzzing --max-examples=12 --seed=1 --suppress-health-check=all"
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{api.address}/openapi.json",
            *options.split(),
        ]
        run = subprocess.run(
            [*command, "-H", f"Authorization: Bearer {token}"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stdout[-6000:]
    assert 'status="500"' not in api.request("GET", "/metrics")[1]
