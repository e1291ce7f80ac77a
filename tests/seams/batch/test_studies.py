"""Four days on the ring, at hourly intervals. The flowgate is never reached.

MON serves L MW at $20, NEXT 100 MW at $30 and EAST 200 MW at $60. A 50 MW tag on the second day
replaces $60 with WEST's $10. L is 100 at each midnight and 200 at each noon, so 150 on average.
"""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import partial

import psutil
import pytest
from pytest import approx

from tests.support import ring
from tests.support.daemon import eventually

pytestmark = pytest.mark.slow

COST = 4 * 24 * (150 * 20 + 100 * 30 + 200 * 60) - 24 * 50 * 50
POLICIES = ["--policy=tlr", "--policy=relief-curve", "--policy=shadow-price", "--format=csv"]


@pytest.fixture
def site(seams):
    load = [
        f"2026-07-{15 + half // 2}T{12 * (half % 2):02}:00Z,load,MON,{100 + 100 * (half % 2)}"
        for half in range(9)
    ]
    files = {
        "model": ring.MODEL,
        "flowgates": ring.flowgates(500),
        "offers": ring.OFFERS,
        "tags": "tag,source,sink,start,end,mw,priority,path\n"
        "T,WEST,EAST,2026-07-16T00:00Z,2026-07-17T00:00Z,50,2,WEST>EAST",
    }
    seams.file("load", "\n".join(["at,kind,name,value", *load]))
    named = "".join(f'{kind} = "{seams.file(kind, text).name}"\n' for kind, text in files.items())
    more = f'[server]\ncycle_seconds = 3600\n[study]\nload = "load"\n[inputs]\n{named}'
    return seams.file("seams.toml", ring.CONFIG + more)


@contextmanager
def under_way(site, *options):
    """A study as a process, from the moment at which its first part is finished."""
    kept = site.parent / "kept"
    command = [sys.executable, "-m", "seams", "study", site, *POLICIES, "--work-dir", kept]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background job ignores Ctrl-C, and so would its children.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([*command, *options], preexec_fn=heed, **pipes) as process:
        try:
            eventually(lambda: any(kept.glob("*")) or process.poll() is not None, 120)
            assert process.poll() is None, process.communicate()
            yield process
        finally:
            process.kill()


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [each for each in children if "spawn_main" in " ".join(each.cmdline())]


def test_the_answer_is_the_same_however_it_is_run_and_whatever_dies(seams, site, cluster):
    alone = seams("study", site, *POLICIES, "--workers", 1)
    assert list(alone.numbers("cost", "policy").values()) == approx([COST] * 3)

    with under_way(site, "--workers=2") as process:
        workers_of(process)[0].kill()
        assert process.communicate()[0] == alone.out
    with under_way(site, "--cluster", cluster.address) as process:
        cluster.workers[0].kill()
        assert process.communicate()[0] == alone.out
    assert not any((site.parent / "kept").iterdir())


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes_and_leaves_no_worker_behind(seams, site, how):
    with under_way(site, "--workers=1") as process:
        [worker] = workers_of(process)
        os.kill(process.pid, how)
        out, said = process.communicate()
    assert (out, "again to resume" in said) == ("", how == signal.SIGINT)
    eventually(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)

    options = "study", site, *POLICIES, "--work-dir", site.parent / "kept", "--workers", 1
    if how == signal.SIGINT:
        resumed = seams(*options)
        assert "of 12 parts done" in resumed.err
        assert list(resumed.numbers("cost", "policy").values()) == approx([COST] * 3)
    else:  # what was kept is of other offers
        seams.file("offers", ring.OFFERS.replace("300,30", "300,31"))
        afresh = seams(*options)
        assert "resuming" not in afresh.err
        assert afresh.numbers("cost", "policy")["tlr"] == approx(COST + 4 * 24 * 100)


def test_a_cluster_that_cannot_be_used_is_refused(seams, site):
    assert "no Dask scheduler answers" in seams.refusal("study", site, "--cluster", "none://x")
    assert "one or the other" in seams.refusal("study", site, "--cluster=x", "--workers=2")


def test_an_interchange_study_serves_the_models_losses_too(seams, site):
    """The case has 510 MW of supply for 500 MW of load, so each market serves 2% more."""
    seams.file("model", ring.MODEL.replace("\n1,'1',200,", "\n1,'1',210,"))
    site.write_text(site.read_text().replace('load = "load"', "").replace('tags = "tags"\n', ""))
    cost = seams.csv("study", site, "--interchange").numbers("cost", "method")
    assert cost["tags alone"] == approx(1.02 * (200 * 20 + 100 * 30 + 200 * 60))
