import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import ring
from tests.support.browser import Visit
from tests.support.daemon import daemon_thread
from tests.support.files import missing

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright's event loop is in the way of any other on its thread."""
    program = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if program is None:
        missing("Chromium is not installed, so the console is not tested; install `chromium`")
    expect.set_options(timeout=45_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


@pytest.fixture
def start(tmp_path):
    """Starts a daemon on the ring. Playwright has this thread's event loop, so another does it."""
    with ThreadPoolExecutor(1) as pool, ExitStack() as running:

        def start(config="", **options):
            settings = f'timezone = "America/Toronto"\n{config}{ring.CONFIG}'
            return pool.submit(
                running.enter_context, daemon_thread(tmp_path, settings, **options)
            ).result()

        start.stop = running.close
        yield start


@pytest.fixture
def api(start):
    ring.load(api := start())
    return api


@pytest.fixture
def visit(browser, start):
    """Opens the console as someone. The test fails on a console error or an outside request."""
    visits = []

    def visit(api, *who):
        visits.append(made := Visit(browser, api.address))
        if who:
            made.sign_in(api.acting(*who).token)
        return made

    yield visit
    for each in visits:
        each.close()
    assert [fault for each in visits for fault in each.faults] == []
