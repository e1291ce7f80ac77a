"""Limits on what is sent. `benchmarks.limits` times the same requests at the default limits."""

import gzip
import json
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from sqlalchemy import event

from seams.config import RequestLimits
from seams.daemon.features.events import stream
from seams.daemon.features.tags.folder import take_folder
from seams.daemon.http import admission
from seams.formats.tables import workbook
from tests.support import limits, ring
from tests.support.daemon import daemon_thread, eventually
from tests.support.ring import DAY, tag_row

LOW = {"rows": 600, "tags": 20, "xml_items": 2000, "file_mib": 1, "unpacked_mib": 1}
LIMITS = limits.limits(RequestLimits(staff=LOW | {"rows": 10_020}, participant=LOW))
del LIMITS["model size"], LIMITS["quote"]


def section(name, values):
    return f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())


@pytest.fixture
def api(tmp_path):
    config = section("limits", {"live_tags": 30, "live_positions": 3, "live_bids": 3})
    config += section("limits.staff", LOW | {"rows": 10_020}) + section("limits.participant", LOW)
    with daemon_thread(tmp_path, ring.CONFIG + config) as api:
        ring.load(api)
        yield api


@pytest.mark.parametrize("name", LIMITS)
def test_just_over_a_limit_is_refused_by_name_and_just_under_is_served(api, name):
    limit = LIMITS[name]
    sender = api.acting(limit.role, "ACME")
    status, said = sender.refusal(limit.method, limit.path, limit.make(limit.over))
    assert status in (413, 422) and limit.says in said
    assert api.items("/tags", start=DAY["start"], end="2026-08-01T00:00Z") == []
    sender.call(limit.method, limit.path, limit.make(limit.most))


def test_a_quote_counts_its_tags_before_it_reads_them(api):
    unreadable = limits.tags(101).replace("WEST,", "NOWHERE,")
    assert "at most" in api.refusal("POST", "/quotes", unreadable)[1]


def test_a_crash_of_the_native_reader_is_a_fault_of_the_file(api, tmp_path, monkeypatch):
    (crashing := tmp_path / "crash.py").write_text("import os\nos.abort()\n")
    monkeypatch.setattr(workbook, "_READER", crashing)
    assert "damaged" in api.refusal("POST", "/tags", limits.workbook(limits.TAG_CELLS))[1]
    assert api.run("14:00")["flowgates"]


def test_a_trader_has_a_quota_of_what_has_not_ended(api):
    acme = api.acting("participant", "ACME")
    acme.post("/tags", limits.tags(20, "A"))
    assert "at most 30 tags" in acme.refusal("POST", "/tags", limits.tags(11, "B"))[1]
    acme.post("/tags", limits.tags(10, "B"))
    api.acting("participant", "OTHER").post("/tags", limits.tags(11, "B"))

    api.put("/interfaces", "interface,clearing\nWEST>MON,spread")
    hour = {"start": "2026-07-15T16:00Z", "end": "2026-07-15T17:00Z", "mw": 1}
    for route, key, terms in (
        ("bids", "bid", {"path": "WEST>MON", "spread": 1}),
        ("positions", "position", {"market": "MON", "kind": "virtual-supply", "source": "WEST"}),
    ):
        rows = [{key: f"N{number}"} | hour | terms for number in range(4)]
        acme.post(f"/{route}", rows[:3])
        assert f"at most 3 {route}" in acme.refusal("POST", f"/{route}", rows[3:])[1]


def begin_upload(api, path, token):
    address = urlsplit(api.address)
    connection = socket.create_connection((address.hostname, address.port), timeout=60)
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n"
    connection.sendall(f"{head}Content-Length: 1000\r\n\r\ntag,".encode())
    return connection


def test_a_stalled_body_times_out_and_a_strangers_is_never_waited_for(api, monkeypatch):
    with begin_upload(api, "/v1/tags", "nobody") as stranger:
        assert stranger.recv(12) == b"HTTP/1.1 401"
    monkeypatch.setattr(admission, "_SILENCE_SECONDS", 0.2)
    with begin_upload(api, "/v1/tags", api.token) as stalled:
        assert stalled.recv(12) == b"HTTP/1.1 408"


def test_stopping_does_not_wait_for_a_stalled_body(tmp_path, monkeypatch):
    monkeypatch.setattr(admission, "_SILENCE_SECONDS", 600)
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        stalled = begin_upload(api, "/v1/tags", api.token)
        api.get("/me")
    with stalled:
        assert stalled.recv(12) == b"HTTP/1.1 503"


def test_a_compressed_body_is_taken_whole_or_refused(api):
    def send(content):
        return api.request("POST", "/v1/tags", content, {"Content-Encoding": "gzip"})[0]

    packed = gzip.compress(json.dumps([tag_row("T", 1)]).encode())
    assert send(packed[:20] + bytes(20) + packed[40:]) == send(b"not gzip") == 400
    assert send(gzip.compress(bytes(100 * 2**20))) == 413
    assert send(packed) == 200


def test_idle_streams_share_one_query(api, monkeypatch):
    polls = []
    find_news = stream.EventStreams._find_news
    monkeypatch.setattr(
        stream.EventStreams,
        "_find_news",
        lambda self, callers: polls.append(len(callers)) or find_news(self, callers),
    )
    with ExitStack() as opened:
        streams = [opened.enter_context(api.open("GET", "/v1/events/stream")) for _ in range(40)]
        queries = []
        event.listen(
            api.daemon.database.engine, "before_cursor_execute", lambda *_: queries.append(1)
        )
        first = len(polls)
        eventually(lambda: len(polls) >= first + 2)
        assert len(queries) < len(streams)
        api.run("14:00")
        for each in streams:
            assert next(line for line in each if line.startswith(b"data:"))


def test_writes_that_come_together_are_each_stored_or_refused_alone(start):
    api = start()

    def send(number):
        path = "WEST>EAST" if number % 3 else "WEST>NEXT>NOWHERE"
        return api.request("POST", "/v1/tags", [tag_row(f"T{number}", 1, path=path)])[0]

    with ThreadPoolExecutor(8) as pool:
        statuses = list(pool.map(send, range(60)))
    assert statuses == [422, 200, 200] * 20
    assert len(api.items("/tags", **DAY)) == 40


def test_a_watched_folder_has_the_limits_too(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (bomb := folder / "tags.csv.gz").write_bytes(gzip.compress(bytes(2**21)))
    os.utime(bomb, (0, 0))
    config = section("limits.staff", LOW) + section("tags", {"folder": '"in"'})
    with daemon_thread(tmp_path, ring.CONFIG + config) as api:
        ring.load(api)
        take_folder(api.daemon)
    assert "unpacks to more than 1 MiB" in (folder / "refused" / "tags.csv.gz.txt").read_text()
