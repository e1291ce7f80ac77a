"""The manual's examples run, and the commands, routes and pages that it names exist."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from typer.main import get_command

from seams.cli.app import app
from seams.config import read_config
from seams.daemon.app import ROUTES
from tests.support import ring
from tests.support.daemon import daemon_process, daemon_thread
from tests.support.files import ROOT
from tests.support.sql import query

PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
# The guides' readers. The README's examples are `make demo` and `make test`, which cannot nest.
ON_THE_DEMO = {"coordinator": "coordinator", "trader": "participant", "analyst": "analyst"}
ON_THE_DEMO |= {"api": "coordinator"}
RUN_APART = {*ON_THE_DEMO, "cluster", "README"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.M | re.S)


@pytest.fixture
def follow(seams, monkeypatch, capsys):
    """Types a page's examples in a folder like the checkout."""
    for name in ("config", "tests"):
        (seams.folder / name).symlink_to(ROOT / name)
    monkeypatch.chdir(seams.folder)

    def run(line):
        words = shlex.split(line, comments=True)
        if exported := re.fullmatch(r"export (\w+)=\$\((.*)\)", line):
            monkeypatch.setenv(exported[1], run(exported[2]).strip())
        elif words[:2] == ["seams", "serve"]:
            api, _ = running.enter_context(daemon_process(seams.folder / words[2]))
            monkeypatch.setenv("SEAMS_URL", api.address)
        elif words[0] == "seams":
            outcome = seams(*words[1 : words.index(">") if ">" in words else None])
            assert (outcome.status, bool(outcome.out)) == (0, True), f"{line}\n{outcome.err}"
            return outcome.out
        else:
            subprocess.run(["bash", "-c", line], check=True, capture_output=True)
        return None

    def follow(page, change=str):
        for block in blocks(page, "sh"):
            for line in block.replace("\\\n", "").splitlines():
                run(change(line))
        for block in blocks(page, "python"):
            exec(block, {})
            assert capsys.readouterr().out

    with ExitStack() as running:
        yield follow


@pytest.mark.parametrize("page", [p for p in PAGES if p not in RUN_APART and blocks(p, "sh")])
@pytest.mark.slow
def test_a_pages_examples_run(follow, page):
    follow(page)


@pytest.mark.slow
def test_the_guides_run_on_the_demo(follow, monkeypatch):
    with daemon_process() as (api, process):
        monkeypatch.setenv("SEAMS_URL", api.address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        tokens = dict(re.findall(r"^  (\w+): +export SEAMS_TOKEN=(\S+)", process.said, re.M))
        position = api.request("GET", "/demo/position")[1]
        for page, role in ON_THE_DEMO.items():
            index = len(position["times"]) - 1 if role == "analyst" else position["overload_index"]
            assert api.request("POST", "/demo/position", {"index": index})[0] == 200
            monkeypatch.setenv("SEAMS_TOKEN", tokens[role])
            follow(page)


@pytest.mark.slow
def test_the_cluster_page_runs(follow, seams, cluster):
    (site := seams.folder / "site").mkdir()
    with daemon_thread(site, ring.CONFIG) as api:
        ring.load(api)
        api.run("14:00")
        follow("cluster", lambda line: line.replace("tcp://127.0.0.1:8786", cluster.address))


@pytest.mark.slow
def test_the_example_feature_works_once_it_is_listed(tmp_path):
    shutil.copytree(ROOT / "seams", tmp_path / "seams")
    (tmp_path / "seams/daemon/features/margins").mkdir()
    for block in blocks("architecture", "python"):
        path, _, code = block.removeprefix("# ").partition("\n")
        (tmp_path / path).write_text(code)
    subprocess.run(
        [sys.executable, "-m", "tests.support.example_feature"],
        cwd=tmp_path,  # so that the copy is imported
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        check=True,
    )
    rows = query(str(tmp_path / "seams.db"), "SELECT interval_id, headroom_mw FROM near_limit")
    assert rows == [(2, pytest.approx(5))]  # 75 MW on a limit of 80


@pytest.mark.parametrize("page", PAGES)
def test_what_a_page_names_exists(page, tmp_path):
    text, commands = PAGES[page].read_text(), get_command(app)
    for block in blocks(page, "toml"):
        (tmp_path / "seams.toml").write_text(block)
        read_config(tmp_path)
    prose = re.sub(r"^```.*?^```", "", text, flags=re.M | re.S)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = PAGES[page].parent / target if target else PAGES[page]
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else ()
        slugs = {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}
        assert path.exists() and (not anchor or anchor in slugs), f"{target}#{anchor}"
    routes = {(each.method, each.path) for each in ROUTES}
    assert set(re.findall(r"`(GET|PUT|POST) (/v1/[^`?…]+)`", text)) <= routes
    for said in re.findall(r"`seams ([a-z][^`]*)`", text):
        command, words = commands, said.replace("\\|", " ").split()
        while hasattr(command, "commands") and words:
            command = command.commands[words.pop(0)]
        flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
        assert set(re.findall(r"--[\w-]+", said)) <= flags, said
