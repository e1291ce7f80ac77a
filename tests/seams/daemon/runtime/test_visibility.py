"""A party sees a row only if it is, exactly, a member of that row's audience."""

import pytest

from tests.support.ring import DAY, tag_row


@pytest.mark.parametrize("other", ["acme_1", "ACME_", "ACMEx1", "ACME_12", "CME_1", "EAST"])
@pytest.mark.slow
def test_a_similar_name_sees_nothing_and_does_not_shorten_a_page(api, other):
    author = api.acting("participant", "ACME_1")
    stranger = api.acting("participant", other)
    author.post("/tags", [tag_row(f"T{number}", 40) for number in range(3)])
    stranger.post("/tags", [tag_row("OWN", 1, priority=7)])
    api.run("14:00")
    api.tlr("3b", 45)

    own = [f"{other}:OWN"]
    assert [tag["tag"] for tag in stranger.items("/tags", **DAY)] == own
    assert [event["tag"] for event in stranger.get("/events", kind="tag", limit=1)["items"]] == own
    assert stranger.items("/events", kind="curtailment") == []
    assert stranger.items("/tlrs", **DAY)[0]["restrictions"] == []
    for entitled in (author, api.acting("market-operator", "EAST")):
        assert len(entitled.items("/events", kind="curtailment")) == 3
        assert len(entitled.items("/tlrs", **DAY)[0]["restrictions"]) == 3


def test_an_authors_name_cannot_add_members_to_an_audience(api):
    api.post("/tags", [tag_row("T", 1) | {"author": "X|party:ACME|ba:NEXT"}])
    for caller in (("participant", "ACME"), ("participant", "X"), ("market-operator", "NEXT")):
        assert api.acting(*caller).items("/tags", **DAY) == []
    assert len(api.acting("market-operator", "WEST").items("/tags", **DAY)) == 1
