import pytest

from seams.daemon.app import ROUTES
from tests.support import ring
from tests.support.daemon import daemon_thread
from tests.support.ring import DAY, tag_row


def test_one_bad_row_stores_nothing(api):
    status, problem = api.request("POST", "/v1/tags", [tag_row("GOOD", 5), tag_row("BAD", "x")])
    assert (status, [(f["row"], f["column"]) for f in problem["faults"]]) == (422, [(2, "mw")])
    assert api.items("/tags", **DAY) == []


def test_a_bad_model_leaves_the_last_good_one(api):
    assert api.request("PUT", "/v1/model", ring.MODEL[:200])[0] == 422
    assert api.get("/model")["buses"] == 8


def test_a_new_model_marks_what_no_longer_fits_and_the_cycle_goes_on(api):
    changed = ring.MODEL.replace("1,2,'1'", "1,2,'2'").replace("1,21,'1',0,0.1\n", "")
    api.post("/tags", [tag_row("T", 5)])
    assert "FG is unmatched" in api.put("/model", changed)["warnings"][-1]
    results = api.run("14:00")
    assert (results["flowgates"][0]["status"], results["flowgates"][0]["flow_mw"]) == (
        "unmatched",
        None,
    )
    assert any("tag T is left out" in warning for warning in results["warnings"])
    assert (
        api.acting("coordinator", "RC").request(
            "POST", "/v1/tlrs", {"flowgate": "FG", "level": "2"}
        )[0]
        == 409
    )


def test_before_there_is_a_model(tmp_path):
    with daemon_thread(tmp_path) as api:
        for method, path in (("POST", "/v1/intervals"), ("PUT", "/v1/flowgates")):
            status, problem = api.request(method, path, "x")
            assert (status, "no network model" in problem["error"]) == (409, True)


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ({"flowgate": "NONE", "level": "1"}, 404),
        ({"flowgate": "FG", "level": "3c"}, 422),
        ({"flowgate": "FG", "level": "3b"}, 422),
        ({"flowgate": "FG", "level": "1", "relief_mw": 5}, 422),
        ('{"flowgate": "FG", "level": "3b", "relief_mw": NaN}', 422),
        ("{", 422),
    ],
)
def test_tlr_requests(api, body, status):
    api.run("14:00")
    assert api.acting("coordinator", "RC").request("POST", "/v1/tlrs", body)[0] == status
    assert api.items("/tlrs", **DAY) == []


def test_a_time_with_no_zone_names_the_parameter_that_settles_it(api):
    rows = [tag_row("T", 5) | {"start": "2026-07-15 09:00"}]
    assert "?timezone=" in api.request("POST", "/v1/tags", rows)[1]["faults"][0]["cause"]
    api.post("/tags", rows, timezone="America/Chicago")
    assert api.items("/tags", **DAY)[0]["profile"][0]["start"] == "2026-07-15T14:00:00Z"


def test_the_openapi_document_has_every_route(api):
    paths = api.request("GET", "/openapi.json")[1]["paths"]
    described = {(method.upper(), path) for path, its in paths.items() for method in its}
    assert described == {(route.method, route.path) for route in ROUTES}
