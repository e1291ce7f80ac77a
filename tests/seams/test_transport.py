"""Time-outs, retries and reply limits, for the client and the peer link alike, on a real socket."""

import http.server
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace

import pytest

from seams import client
from seams.client import Client, DaemonError
from seams.config import Peer
from seams.daemon.runtime import peer_link
from seams.daemon.runtime.peer_link import PeerError, PeerLink


class Handler(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.requests.append((self.path, self.headers["Idempotency-Key"]))
        self.rfile.read(int(self.headers["Content-Length"]))
        replies = self.server.replies
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        with suppress(ConnectionError):  # the caller has given up
            reply(self)

    def log_message(self, *_):
        pass


def answer(status, body=b"7", length=None, **headers):
    def reply(handler):
        handler.send_response(status)
        for name, value in {"Content-Length": str(length or len(body)), **headers}.items():
            handler.send_header(name, value)
        handler.end_headers()
        handler.wfile.write(body)

    return reply


def hang_up(_handler):
    pass


def silence(handler):
    handler.server.finished.wait(30)


def trickle(handler):
    answer(200, b" ", length=10_000)(handler)
    while not handler.server.finished.wait(0.05):
        handler.wfile.write(b" ")


@pytest.fixture
def server():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.finished = [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/behind/a/proxy/"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.finished.set()
        server.shutdown()


@pytest.fixture(params=["client", "peer link"])
def call(request, server, tmp_path, monkeypatch):
    """Posts with half a second for a reply of at most 1,000 bytes, and some retries."""
    limits = {"silence_seconds": 0.5, "attempt_seconds": 0.5, "largest_reply_bytes": 1000}
    monkeypatch.setattr(client, "_POLICY", replace(client._POLICY, **limits))
    monkeypatch.setattr(peer_link, "_LARGEST_REPLY_BYTES", 1000)
    (tmp_path / "token").write_text("secret\n")
    peer = Peer(url=server.url, token_file=tmp_path / "token", timeout_seconds=0.5)

    def call(*replies):
        server.replies = list(replies)
        if request.param == "client":
            return int(
                Client(server.url, "secret", retry_seconds=1).request("POST", "/a%2Fb", b"1")
            )
        return PeerLink("NEXT", peer).call(int, "POST", "/a%2Fb", "1", "key")

    return call


@pytest.mark.parametrize("failure", [hang_up, silence, answer(200, length=5)])
def test_a_lost_reply_is_asked_for_again_with_the_same_key(call, server, failure):
    assert call(failure, answer(200)) == 7
    first, second = server.requests
    assert first == second and first[1]
    assert first[0].startswith("/behind/a/proxy/v1/a%2Fb")


@pytest.mark.parametrize(
    ("reply", "cause"), [(silence, "timed out"), (trickle, "took too long"), (hang_up, "closed")]
)
@pytest.mark.slow
def test_a_daemon_that_never_answers_in_full_is_given_up_on(call, reply, cause):
    with pytest.raises((DaemonError, PeerError), match=f"did not answer: .*{cause}"):
        call(reply)


def test_a_reply_past_the_limit_is_refused_and_not_asked_for_again(call, server):
    assert call(answer(200, b"7".ljust(1000))) == 7
    with pytest.raises((DaemonError, PeerError), match="larger than 1,000 bytes"):
        call(answer(200, b"7".ljust(1001)))
    assert len(server.requests) == 2


def test_a_redirect_is_not_followed(call, server):
    with pytest.raises((DaemonError, PeerError)):
        call(answer(307, Location="/elsewhere"), answer(200))
    assert len(server.requests) == 1


def test_the_client_waits_out_a_busy_daemon_and_not_a_refusal(server):
    server.replies = [answer(429), answer(503), answer(409, b'{"error": "no"}'), answer(200)]
    with pytest.raises(DaemonError, match="no") as refused:
        Client(server.url, "secret").request("POST", "/tlrs", b"1")
    assert (refused.value.status, len(server.requests)) == (409, 3)


def test_a_proxy_is_never_used_for_a_daemon_on_this_machine(server, monkeypatch):
    monkeypatch.setenv("https_proxy", "http://127.0.0.1:9")
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:9")
    monkeypatch.delenv("no_proxy", raising=False)
    server.replies = [answer(200)]
    assert Client(server.url, "secret", retry_seconds=0).request("POST", "/me", b"1") == b"7"


def test_the_client_tunnels_through_the_environments_proxy(server, monkeypatch):
    def refuse_tunnel(handler):
        server.requests.append((handler.path, handler.headers["Proxy-Authorization"]))
        answer(403)(handler)

    monkeypatch.setattr(Handler, "do_CONNECT", refuse_tunnel, raising=False)
    monkeypatch.setenv("https_proxy", f"http://a:b%40@127.0.0.1:{server.server_port}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(DaemonError, match="403"):
        Client("https://daemon.invalid", "secret", retry_seconds=0).identity()
    assert server.requests == [("daemon.invalid:443", "Basic YTpiQA==")]  # a:b@


def test_importing_the_client_loads_no_daemon_and_no_numerical_code():
    program = "import sys, seams.client; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert "seams.client" in loaded.split()
    heavy = ("seams.daemon", "seams.store", "sqlalchemy", "sqlmodel", "numba", "numpy", "aiohttp")
    assert [name for name in loaded.split() if name.startswith(heavy)] == []
