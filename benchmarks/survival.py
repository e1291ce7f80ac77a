"""Fifty kills under write load on each database, and how long a standby takes to lead."""

import signal
import tempfile
import time
from pathlib import Path

from tests.support import ring
from tests.support.daemon import daemon_process, eventually, write_config
from tests.support.kills import kill_under_load
from tests.support.postgres import Postgres


def takeover_seconds(folder, url, fate):
    config = write_config(folder, ring.CONFIG, url)
    with daemon_process(config) as (leader, process), daemon_process(config) as (standby, _):
        ring.load(leader)
        process.send_signal(fate)
        began = time.monotonic()
        eventually(lambda: standby.request("POST", "/v1/tags", [ring.tag_row("T", 1)])[0] == 200)
        return time.monotonic() - began


def main():
    postgres = Postgres()
    try:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for fate in (signal.SIGKILL, signal.SIGSTOP):
                seconds = takeover_seconds(folder, postgres.new_database(), fate)
                print(f"Takeover after {fate.name}: {seconds:.1f} s", flush=True)
            for database in (str(folder / "seams.db"), postgres.new_database()):
                counts = kill_under_load(folder, database, kills=50)
                kind = "PostgreSQL" if "://" in database else "SQLite"
                print(f"{kind}, 50 kills, nothing lost or doubled: {counts}", flush=True)
    finally:
        postgres.remove()


if __name__ == "__main__":
    main()
