import pytest

from tests.support import ring
from tests.support.daemon import daemon_thread


@pytest.fixture
def api(tmp_path):
    """A daemon on the ring, with a limit of 90 MW."""
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        ring.load(api)
        yield api
