from contextlib import ExitStack

import pytest

from tests.support import ring
from tests.support.daemon import daemon_thread


@pytest.fixture
def start(tmp_path, database):
    """Starts a daemon on the ring, with more configuration if given."""
    with ExitStack() as running:

        def start(config="", limit_mw=90, **options):
            api = running.enter_context(
                daemon_thread(tmp_path, config + ring.CONFIG, database, **options)
            )
            ring.load(api, limit_mw)
            return api

        yield start


@pytest.fixture
def api(start):
    return start()
