"""Every parser gives a result or a clear fault. `make soak` runs the same for longer."""

from functools import partial

import pytest

from tests.support import parsers, ring
from tests.support.daemon import daemon_thread
from tests.support.fuzz import fuzz


@pytest.mark.parametrize("kind", parsers.FILES)
def test_a_damaged_file(kind):
    reader, name, sample = parsers.FILES[kind]
    count = 8 if name.endswith((".xlsx", ".json", ".mat")) else 60
    taken, _ = fuzz(partial(parsers.is_read, reader, name), sample, count)
    assert taken < count


@pytest.mark.slow
@pytest.mark.parametrize("kind", parsers.UPLOADS)
def test_a_damaged_upload(tmp_path, kind):
    method, path, sample = parsers.UPLOADS[kind]
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        ring.load(api)
        parsers.prepare(api)
        taken, _ = fuzz(partial(parsers.is_stored, api, method, path), sample, 60)
    assert taken < 60
