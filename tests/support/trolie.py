"""Synthetic TROLIE snapshots, and a server that TROLIE's own OpenAPI document keeps honest."""

import base64
import gzip
import json
import threading
import warnings
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import jsonschema_rs
from ruamel.yaml import YAML
from ruamel.yaml.error import ReusedAnchorWarning

from tests.support.files import shared

HOUR = timedelta(hours=1)
CLIENT_ID, SECRET = "seams", "a synthetic: secret"
_DURATIONS = [{"name": "ste", "duration-minutes": 30}, {"name": "lte", "duration-minutes": 240}]
_KINDS = {"/limits/realtime-snapshot": "real-time", "/limits/forecast-snapshot": "forecast"}


def snapshot(limits, begins=None, *, form="plain", unit="mw", provider="RC-X"):
    """`limits` has each resource's continuous limit: a list of hours, if the snapshot `begins`.

    Its 30-minute limit is 20% higher, and its 4-hour limit 10%.
    """

    def of_period(value):
        emergencies = [("ste", value * 1.2), ("lte", value * 1.1)]
        if form == "slim":
            return [value, *(own for _, own in emergencies)]
        return {
            "continuous-operating-limit": {unit: value},
            "emergency-operating-limits": [
                {"duration-name": name, "limit": {unit: own}} for name, own in emergencies
            ],
        } | ({"proposals-considered": []} if form == "detailed" else {})

    def of_resource(name, values):
        if form == "slim":
            return list(map(of_period, values)) if begins else of_period(values)
        if not begins:
            return {"resource-id": name} | of_period(values)
        edges = [(start + number * HOUR).isoformat() for number in range(len(values) + 1)]
        periods = [
            {"period-start": edges[number], "period-end": edges[number + 1]} | of_period(value)
            for number, value in enumerate(values)
        ]
        return {"resource-id": name, "periods": periods}

    source = {"provider": provider, "last-updated": "2026-07-15T13:00:00Z", "origin-id": "test"}
    header = {
        "source": source,
        "default-emergency-durations": _DURATIONS,
        "power-system-resources": [{"resource-id": name} for name in limits],
    }
    if begins:
        start = datetime.fromisoformat(begins)
        header["begins"] = start.isoformat()
    if begins and form == "slim":
        header["ends"] = (start + max(map(len, limits.values())) * HOUR).isoformat()
    return {"snapshot-header": header, "limits": [of_resource(*item) for item in limits.items()]}


@cache
def _document(path):
    """TROLIE's files use an anchor twice. YAML allows that, but PyYAML does not."""
    with warnings.catch_warnings(action="ignore", category=ReusedAnchorWarning):
        return YAML(typ="safe", pure=True).load(path.read_text())


def _resolved(node, path):
    """Return a part of the OpenAPI document with its references written out."""
    if isinstance(node, list):
        return [_resolved(item, path) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" not in node:
        return {key: _resolved(value, path) for key, value in node.items() if key != "example"}
    file, _, pointer = node["$ref"].partition("#")
    path = (path.parent / file).resolve() if file else path
    target = _document(path)
    for key in filter(None, pointer.split("/")):
        target = target[key]
    return _resolved(target, path)


@cache
def operation(route):
    root = shared("sources/trolie/openapi/openapi-split.yaml")
    return _resolved(_document(root)["paths"][route], root)["get"]


def departures(route, query, status, headers, body):
    """Yield each way in which one exchange differs from TROLIE's document."""
    described = operation(route)
    if unknown := query.keys() - {parameter["name"] for parameter in described["parameters"]}:
        yield f"unknown parameters {unknown}"
    response = described["responses"].get(str(status))
    if response is None:
        yield f"status {status}"
    elif unknown := headers.keys() - {"Content-Type", *response["headers"]}:
        yield f"unknown headers {unknown} with status {status}"
    elif status == 200:
        schema = response["content"][headers["Content-Type"].split(";")[0]]["schema"]
        yield from map(str, jsonschema_rs.Draft4Validator(schema).iter_errors(body))


class TrolieServer(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.limits = {}  # by kind of snapshot, as the arguments of `snapshot`
        self.unit, self.limit_type = "mw", "active-power"
        self.refusals = []  # the statuses and headers of its next replies
        self.tokens, self.granted = set(), 0
        self.exchanges = []  # the kind and the status of each
        self.departures = []

    def config(self, folder, more=""):
        (folder / "secret").write_text(SECRET + "\n")
        url = f"http://127.0.0.1:{self.server_address[1]}"
        return (
            f'[trolie.rc]\nurl = "{url}"\ntoken_url = "{url}/oauth2"\n'
            f'client_id = "{CLIENT_ID}"\nclient_secret_file = "secret"\n{more}\n'
        )


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def _reply(self, status, headers=(), content=b""):
        self.send_response(status)
        for name, value in {**dict(headers), "Content-Length": len(content)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        (security,) = operation("/limits/realtime-snapshot")["security"]
        wanted = {"grant_type": ["client_credentials"], "scope": security["oauth2-primary-flow"]}
        credentials = base64.b64encode(b"seams:a+synthetic%3A+secret").decode()  # RFC 6749, 2.3.1
        if form != wanted or self.headers["Authorization"] != f"Basic {credentials}":
            return self._reply(401)
        self.server.granted += 1
        self.server.tokens.add(token := f"token-{self.server.granted}")
        grant = {"access_token": token, "token_type": "Bearer", "expires_in": 3600}
        return self._reply(200, content=json.dumps(grant).encode())

    def do_GET(self):
        url = urlsplit(self.path)
        status, headers, body = self._answer(_KINDS[url.path])
        self.server.exchanges.append((_KINDS[url.path], status))
        self.server.departures += departures(url.path, parse_qs(url.query), status, headers, body)
        content = json.dumps(body).encode() if body else b""
        if body and "gzip" in self.headers["Accept-Encoding"]:
            headers, content = headers | {"Content-Encoding": "gzip"}, gzip.compress(content)
        self._reply(status, headers, content)

    def _answer(self, kind):
        server, accepted = self.server, self.headers["Accept"]
        if server.refusals:
            return *server.refusals.pop(0), None
        if self.headers["Authorization"].removeprefix("Bearer ") not in server.tokens:
            return 401, {}, None
        etag = f'"{hash(repr(server.limits[kind]))}"'
        if self.headers["If-None-Match"] == etag:
            return 304, {}, None
        form = next((form for form in ("slim", "detailed") if form in accepted), "plain")
        media_type = accepted + f"; limit-type={server.limit_type}" * (form == "slim")
        body = snapshot(*server.limits[kind], form=form, unit=server.unit)
        return 200, {"ETag": etag, "Content-Type": media_type}, body


@contextmanager
def trolie_server():
    with TrolieServer() as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
