"""The API, the stored JSON and the client's values may gain things, and never lose any."""

from copy import deepcopy
from dataclasses import dataclass, field

import pytest

from seams.store.codec import adapter, decode, encode
from tests.support.compatibility import breaking_changes
from tests.support.snapshots import SNAPSHOTS, changes_that_break, pinned_and_current


@pytest.fixture(scope="module")
def pinned():
    return pinned_and_current("openapi.json")[0]


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_nothing_that_is_pinned_has_changed(name):
    assert changes_that_break(name) == []


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_every_addition_is_pinned(name):
    pinned, current = pinned_and_current(name)
    assert breaking_changes(current, pinned) == [], "run `make snapshots` to pin these"


def schema(document, name):
    return document["components"]["schemas"][name]


def parameters(document):
    return document["paths"]["/v1/tlrs"]["get"]["parameters"]


def add_field(document, name, *, required):
    schema(document, name)["properties"]["note"] = {"type": "string"}
    if required:
        schema(document, name)["required"].append("note")


BREAKS = {
    "/v1/me was removed": lambda api: api["paths"].pop("/v1/me"),
    "/v1/tlrs/post was removed": lambda api: api["paths"]["/v1/tlrs"].pop("post"),
    "relief_mw was removed": lambda api: schema(api, "TlrView")["properties"].pop("relief_mw"),
    "level may now be absent": lambda api: schema(api, "TlrView")["required"].remove("level"),
    "note is newly required": lambda api: add_field(api, "TlrRequest", required=True),
    "no longer has '3b'": lambda api: schema(api, "Level")["enum"].remove("3b"),
    "was 'number'": lambda api: schema(api, "Impact")["properties"]["mw"].update(type="string"),
    "minLength is a new restriction": (
        lambda api: schema(api, "TlrRequest")["properties"]["flowgate"].update(minLength=3)
    ),
    "parameters/limit was removed": lambda api: parameters(api).pop(0),
    "parameters/limit is newly required": lambda api: parameters(api)[0].update(required=True),
    "zone is newly required": lambda api: parameters(api).append(
        {"name": "zone", "required": True}
    ),
}


@pytest.mark.parametrize("expected", BREAKS)
def test_a_breaking_change_is_found(pinned, expected):
    changed = deepcopy(pinned)
    BREAKS[expected](changed)
    (found,) = breaking_changes(pinned, changed)
    assert expected in found


def test_a_stored_field_can_be_renamed_without_changing_the_format():
    @dataclass
    class Before:
        room_mw: float

    @dataclass
    class After:
        flow_limit_mw: float = field(metadata={"alias": "room_mw"})

    assert encode(After, After(5.0)) == '{"room_mw":5.0}'
    assert decode(After, encode(Before, Before(5.0))) == After(5.0)
    assert breaking_changes(*(adapter(shape).json_schema() for shape in (Before, After))) == []


def test_additions_are_allowed(pinned):
    changed = deepcopy(pinned)
    changed["paths"]["/v1/new"] = changed["paths"]["/v1/me"]
    changed["paths"]["/v1/me"]["put"] = changed["paths"]["/v1/me"]["get"]
    add_field(changed, "TlrView", required=True)
    add_field(changed, "TlrRequest", required=False)
    schema(changed, "Level")["enum"].append("7")
    parameters(changed).append({"name": "zone", "required": False})
    assert breaking_changes(pinned, changed) == []
