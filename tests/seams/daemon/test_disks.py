"""A real daemon on a disk that fills, and on a database that freezes or turns read-only."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from seams.store.database import Database
from tests.support import ring
from tests.support.daemon import daemon_process, eventually, write_config
from tests.support.files import ROOT
from tests.support.ring import DAY, tag_row

pytestmark = pytest.mark.slow
NO_LIMIT = resource.RLIM_INFINITY


def readiness(api):
    return api.request("GET", "/readyz", leader="")


def metric(api, name):
    status, text = api.request("GET", "/metrics")
    assert status == 200
    return next((float(line.split()[-1]) for line in text.splitlines() if line.startswith(name)), 0)


def test_a_full_disk_makes_the_leader_unready_until_there_is_room(tmp_path):
    with daemon_process(write_config(tmp_path, ring.CONFIG)) as (api, process):
        ring.load(api)
        eventually(lambda: readiness(api)[0] == 200)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, NO_LIMIT))
        assert api.refusal("POST", "/tags", [tag_row("LOST", 1)])[0] == 503
        status, problem = readiness(api)
        assert (status, "cannot be written" in problem["error"]) == (503, True)
        assert metric(api, "seams_database_up") == 0

        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (NO_LIMIT, NO_LIMIT))
        eventually(lambda: readiness(api)[0] == 200)
        api.post("/tags", [tag_row("KEPT", 1)])
        assert [tag["tag"] for tag in api.items("/tags", **DAY)] == ["KEPT"]


@pytest.mark.parametrize("exists", [False, True])
def test_starting_on_a_full_disk_exits_with_a_status_that_systemd_restarts(tmp_path, exists):
    if exists:
        Database(str(tmp_path / "seams.db")).close()
    finished = subprocess.run(
        [
            sys.executable,
            "-m",
            "seams",
            "serve",
            write_config(tmp_path, ring.CONFIG),
            "--port",
            "0",
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1, NO_LIMIT)),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (finished.returncode, "the database failed" in finished.stderr) == (75, True)
    assert "RestartPreventExitStatus=2\n" in (ROOT / "config" / "seams.service").read_text()


def test_check_fails_a_read_only_database(seams, database):
    Database(database).close()
    config = write_config(seams.folder, ring.CONFIG, database)
    assert seams("check", config).status == 0
    if "://" in database:
        with psycopg.connect(database, autocommit=True) as connection:
            name = database.rsplit("/", 1)[1]
            connection.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
    else:
        with Path(database).open("r+b") as file:  # a file's mode would not stop root
            file.seek(18)  # SQLite only reads a file whose write version is above 2
            file.write(b"\3")
    assert "cannot be written" in seams.refusal("check", config)


def test_a_frozen_backend_is_given_up_counted_and_replaced(tmp_path, postgres):
    url = postgres.new_database()
    config = write_config(tmp_path, ring.CONFIG, url, "query_seconds = 2")
    with daemon_process(config) as (api, _), closing(psycopg.connect(url, autocommit=True)) as own:
        ring.load(api)
        holder = "SELECT pid FROM pg_locks JOIN pg_database ON database = oid WHERE locktype = 'advisory' AND datname = current_database()"
        (backend,) = own.execute(holder).fetchone()
        os.kill(backend, signal.SIGSTOP)
        try:
            assert api.refusal("POST", "/tags", [tag_row("LOST", 1)])[0] == 503
            assert readiness(api)[0] == 503
            eventually(lambda: metric(api, 'seams_job_failures_total{job="lead"}'))
        finally:
            os.kill(backend, signal.SIGCONT)
        eventually(lambda: readiness(api)[0] == 200)
        assert api.items("/tags", **DAY) == []


def test_metrics_are_served_while_the_database_is_down(tmp_path, postgres):
    with daemon_process(write_config(tmp_path, ring.CONFIG, postgres.new_database())) as (api, _):
        assert metric(api, "seams_database_up") == 1
        postgres.stop()
        try:
            assert metric(api, "seams_database_up") == 0
            assert api.request("GET", "/metrics", None, {"Authorization": "Bearer x"})[0] == 503
        finally:
            postgres.start()


def test_kernels_compile_in_memory_when_no_folder_can_hold_them(tmp_path):
    """A file stands where each folder would be, which stops root too."""
    shutil.copy(ROOT / "idc" / "compiling.py", tmp_path)
    (tmp_path / "__pycache__").touch()
    program = (
        "from compiling import compiled\n@compiled\ndef add(a):\n    return a + 1\nprint(add(1))"
    )
    (tmp_path / "kernel.py").write_text(program)
    nowhere = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], f"{tmp_path}/__pycache__/x"
    )
    finished = subprocess.run(
        [sys.executable, tmp_path / "kernel.py"],
        env=os.environ | nowhere,
        capture_output=True,
        text=True,
    )
    assert (finished.stdout, "NUMBA_CACHE_DIR" in finished.stderr) == ("2\n", True)
