"""A preview is kept in the database, so any daemon can issue it."""

from contextlib import ExitStack

import pytest
from pytest import approx

from tests.support import ring
from tests.support.daemon import daemon_thread, eventually
from tests.support.sql import count

ORDER = {"flowgate": "FG", "level": "3b", "relief_mw": 45}


def congest(api):
    api.post("/tags", [ring.tag_row("T", 80)])
    api.run("14:00")
    return api.acting("coordinator", "RC")


@pytest.mark.parametrize("previewed_on", ["leader", "standby"])
def test_a_preview_is_issued_after_a_failover(tmp_path, database, previewed_on):
    with ExitStack() as first:
        leader = first.enter_context(daemon_thread(tmp_path, ring.CONFIG, database))
        ring.load(leader)
        congest(leader)
        with daemon_thread(tmp_path, ring.CONFIG, database, now="14:00") as standby:
            assert not standby.get("/me")["leads"]
            asked = leader if previewed_on == "leader" else standby
            preview = asked.acting("coordinator", "RC").post("/tlrs/preview", ORDER)["preview"]
            first.close()
            eventually(lambda: standby.get("/me")["leads"])
            order = standby.tlr("3b", 45, preview=preview)
    assert [(cut["tag"], cut["cut_mw"]) for cut in order["restrictions"]] == [("T", approx(60))]


def test_only_the_newest_previews_are_kept_and_none_is_audited(api, database):
    coordinator = congest(api)
    audited = count(database, "audit_entry")
    keys = [coordinator.post("/tlrs/preview", ORDER)["preview"] for _ in range(101)]
    assert (count(database, "tlr_preview"), count(database, "audit_entry")) == (100, audited)
    assert (
        "no such preview" in coordinator.refusal("POST", "/tlrs", ORDER | {"preview": keys[0]})[1]
    )
    assert coordinator.post("/tlrs", ORDER | {"preview": keys[1]})["id"] == 1
