"""Each limit in the manual, on a daemon whose memory is capped at 2.5 GB."""

import os
import resource
import tempfile
from pathlib import Path

from seams.config import RequestLimits
from tests.support import ring
from tests.support.daemon import daemon_process, write_config
from tests.support.limits import limits

CAP_BYTES = 2_500_000_000


def cpu_seconds(pid):
    """Of a process, and of the children that it has waited for."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")


def main():
    with tempfile.TemporaryDirectory() as folder:
        config = write_config(Path(folder), ring.CONFIG, server="cycle_seconds = 3600")
        with daemon_process(config) as (api, process):
            resource.prlimit(process.pid, resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
            ring.load(api)
            api.post("/intervals")
            for name, limit in limits(RequestLimits()).items():
                sender, taken = api.acting(limit.role, "ACME"), []
                for size in (limit.over, limit.most):
                    body, began = limit.make(size), cpu_seconds(process.pid)
                    status, reply = sender.request(limit.method, f"/v1{limit.path}", body)
                    taken.append(f"{status} in {cpu_seconds(process.pid) - began:.2f} s")
                    is_right = status == 200 if size == limit.most else limit.says in str(reply)
                    taken[-1] += "" if is_right else f" WRONG: {str(reply)[:200]}"
                print(f"{name}: over, {taken[0]}; just under, {taken[1]}", flush=True)


if __name__ == "__main__":
    main()
