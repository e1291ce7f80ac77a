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

from seams.daemon.server import listening
from seams.daemon.service import Service
from seams.formats.config import read_config
from seams.simulation.demo import SimulatedClock
from seams.store.database import Database
from tests.support.times import at

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Api:
    def __init__(self, address, clock=None):
        self.address, self.clock = address, clock

    def request(self, method, path, body=None, headers=(), **query):
        """The status, and the reply. A body that is not text or bytes goes as JSON."""
        if not isinstance(body, bytes | None):
            body = (body if isinstance(body, str) else json.dumps(body)).encode()
        url = f"{self.address}{path}?{urllib.parse.urlencode(query)}"
        try:
            with _DIRECT.open(
                urllib.request.Request(url, body, dict(headers), method=method)
            ) as reply:
                return reply.status, json.load(reply)
        except urllib.error.HTTPError as error:
            with error:
                return error.code, json.load(error)

    def call(self, method, path, body=None, **query):
        status, reply = self.request(method, f"/v1{path}", body, **query)
        assert status == 200, reply
        return reply

    def get(self, path, **query):
        return self.call("GET", path, **query)

    def post(self, path, body=None, **query):
        return self.call("POST", path, body, **query)

    def put(self, path, body=None, **query):
        return self.call("PUT", path, body, **query)

    def run(self, clock):
        """The results of the cycle at that time."""
        self.clock.now = at(clock)
        return self.post("/intervals")["results"]


@contextmanager
def daemon_thread(folder, config="", now="13:00"):
    (folder / "seams.toml").write_text(config)
    settings, clock = read_config(folder), SimulatedClock(at(now))
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    with closing(Database(settings.server.database)) as database:
        service = Service(settings, database, clock)
        service.seed()
        server = listening(service, 0)
        address = loop.run_until_complete(server.__aenter__())
        thread.start()
        try:
            yield Api(address, clock)
        finally:
            asyncio.run_coroutine_threadsafe(server.__aexit__(None, None, None), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()


@contextmanager
def daemon_process(*arguments):
    """Gives the API and the process, once it says where it is serving."""
    command = [sys.executable, "-m", "seams", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            found = (re.search(r"serving on (\S+)", line) for line in process.stdout)
            yield Api(next(match for match in found if match)[1]), process
        finally:
            process.kill()


def eventually(check, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := check()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found
