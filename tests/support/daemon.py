"""The real daemon over real HTTP: on a thread with a clock that a test sets, or as a process."""

import asyncio
import json
import re
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import closing, contextmanager
from copy import copy

from seams.config import read_config
from seams.daemon.app import create_daemon
from seams.daemon.runtime.daemon import wall_clock
from seams.daemon.runtime.seeding import seed
from seams.daemon.server import contending, listening
from seams.simulation.demo import SimulatedClock
from seams.store import tokens
from seams.store.database import Database
from tests.support.times import at


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_):
        return None


_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}), _NoRedirects)


def make_token(database, role, organisation):
    with closing(Database(database)) as opened, opened.writing_without_lead() as session:
        return tokens.create(session, role, organisation, "", wall_clock(), "a test")[1]


class Api:
    def __init__(self, address, database, token=None, daemon=None):
        self.address, self.database, self.daemon = address, database, daemon
        self.token, self._others = token or make_token(database, "administrator", "ADMIN"), {}

    @property
    def clock(self):
        return self.daemon.clock

    def acting(self, role, organisation):
        if (role, organisation) not in self._others:
            other = self._others[role, organisation] = copy(self)
            other.token = make_token(self.database, role, organisation)
        return self._others[role, organisation]

    def open(self, method, path, body=None, headers=(), **query):
        """A body that is not text or bytes goes as JSON."""
        if not isinstance(body, bytes | None):
            body = (body if isinstance(body, str) else json.dumps(body)).encode()
        url = f"{self.address}{path}?{urllib.parse.urlencode(query)}"
        headers = {"Authorization": f"Bearer {self.token}"} | dict(headers)
        try:
            return _DIRECT.open(
                urllib.request.Request(url, body, headers, method=method), timeout=120
            )
        except urllib.error.HTTPError as error:
            return error

    def request(self, *arguments, **query):
        """The status, and the reply."""
        with self.open(*arguments, **query) as reply:
            is_json = reply.headers.get_content_type() == "application/json"
            return reply.status, json.load(reply) if is_json else reply.read().decode()

    def call(self, method, path, body=None, **query):
        status, reply = self.request(method, f"/v1{path}", body, **query)
        assert status == 200, reply
        return reply

    def refusal(self, method, path, body=None, **query):
        """The status, and all that the error says."""
        status, problem = self.request(method, f"/v1{path}", body, **query)
        assert status >= 400, problem
        return status, " ".join(
            [problem["error"], *(fault["cause"] for fault in problem["faults"])]
        )

    def get(self, path, **query):
        return self.call("GET", path, **query)

    def items(self, path, **query):
        page = self.get(path, **query)
        more = self.items(path, **query | {"after": page["next"]}) if page["next"] else []
        return page["items"] + more

    def post(self, path, body=None, **query):
        return self.call("POST", path, body, **query)

    def put(self, path, body=None, **query):
        return self.call("PUT", path, body, **query)

    def at(self, clock):
        self.clock.now = at(clock) if isinstance(clock, str) else clock
        return self

    def run(self, clock):
        """The results of the cycle at that time."""
        return self.at(clock).post("/intervals")["results"]

    def tlr(self, level, relief_mw=0, flowgate="FG", coordinator="RC", **more):
        order = {"flowgate": flowgate, "level": level, "relief_mw": relief_mw, **more}
        return self.acting("coordinator", coordinator).post("/tlrs", order)


def write_config(folder, config="", database=None, server=""):
    where = f"database = {json.dumps(database)}\n" if database else ""
    (folder / "seams.toml").write_text(f"{config}\n[server]\n{where}{server}\n")
    return folder / "seams.toml"


@contextmanager
def daemon_thread(folder, config="", database=None, now="13:00", server="", port=0):
    settings = read_config(write_config(folder, config, database, server))
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    with closing(Database(settings.server.database)) as opened:
        daemon = create_daemon(settings, opened, SimulatedClock(at(now)))
        with contending(daemon):
            seed(daemon)
            serving = listening(daemon, port)
            address = loop.run_until_complete(serving.__aenter__())
            thread.start()
            try:
                yield Api(address, settings.server.database, daemon=daemon)
            finally:
                asyncio.run_coroutine_threadsafe(serving.__aexit__(None, None, None), loop).result()
                loop.call_soon_threadsafe(loop.stop)
                thread.join()
                loop.close()


@contextmanager
def daemon_process(config=None, token=None, port=0, stderr=subprocess.DEVNULL):
    """`seams serve`, or with no configuration the demo. Gives the API and the process."""
    command = [
        sys.executable,
        "-m",
        "seams",
        *(["serve", config] if config else ["demo"]),
        "--port",
        str(port),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr, text=True) as process:
        try:
            said = ""
            while not (serving := re.search(r"serving on (\S+)", said)):
                said += (line := process.stdout.readline())
                assert line, "the daemon did not start"
            process.said = said
            token = token or (None if config else re.search(r"token=(\S+)", said)[1])
            yield Api(serving[1], config and read_config(config).server.database, token), process
        finally:
            process.kill()


def eventually(check, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := check()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found
