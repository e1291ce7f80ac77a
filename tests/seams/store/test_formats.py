"""Every released format must open whole. Never remake a sample: add one for each new format.

Each holds the synthetic event of `test_chain`, whose bills are worked out there, and a final run.
"""

import lzma

import pytest

from tests.support import ring
from tests.support.daemon import daemon_thread, write_config
from tests.support.files import CASES


@pytest.mark.parametrize("version", ["0001"])
def test_a_released_database_opens_explains_and_replays(seams, database, version):
    stored = lzma.decompress((CASES / f"format-{version}.db.xz").read_bytes())
    site = write_config(seams.folder, ring.CONFIG, database)
    assert seams("restore", site, seams.file("backup.db", stored)).status == 0
    assert "is sound" in seams("audit", site).out
    with daemon_thread(seams.folder, ring.CONFIG, database, now="15:00") as api:
        lines = [at for each in api.get("/settlements/1/statements") for at in each["lines"]]
        amounts = {each["item"] or each["kind"]: each["amount"] for each in lines}
        assert amounts == {"WILLING": "240.00", "COUNTER": "-60.00", "m2m": "100.00"}
        assert all(api.get(f"/settlements/1/lines/{each['number']}")["workings"] for each in lines)
        assert [api.get(f"/intervals/{n}/replay")["differing"] for n in (1, 2, 3)] == [0, 0, 0]
        assert [each["level"] for each in api.items("/tlrs", **ring.DAY)] == ["3b", "0"]
        assert len(api.items("/tags", **ring.DAY)) == 3
