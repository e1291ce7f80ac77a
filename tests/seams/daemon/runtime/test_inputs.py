"""Typed inputs, and the unit of work that stores them."""

import pkgutil
from importlib import import_module

import pytest

from flowgates.readings import Reading
from seams.daemon import features
from seams.daemon.app import APPLICATION, ROUTES
from seams.daemon.features.telemetry.intake import take_telemetry
from seams.daemon.features.telemetry.readings import TELEMETRY
from seams.daemon.http.routing import Routes
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.inputs import InputKind
from seams.formats.source import Source
from tests.support.times import at


def declared(kind):
    modules = pkgutil.walk_packages(features.__path__, f"{features.__name__}.")
    values = (value for module in modules for value in vars(import_module(module.name)).values())
    return [value for value in values if isinstance(value, kind)]


def test_the_application_lists_every_input_and_route_that_a_feature_declares():
    assert set(declared(InputKind)) == set(APPLICATION.inputs)
    assert len(set(APPLICATION.input_names)) == len(APPLICATION.input_names)
    assert {route for routes in declared(Routes) for route in routes} == set(ROUTES)


def test_a_version_that_is_rolled_back_is_not_mistaken_for_the_next(api):
    """SQLite gives the next row the same id."""
    daemon = api.daemon
    with pytest.raises(ZeroDivisionError), daemon.work(DAEMON, "fail") as work:
        take_telemetry(work, Source("lost", b"kind,name,value\nunit,1_1,111"))
        assert work.inputs.get(TELEMETRY) == (Reading("unit", "1_1", 111, at("13:00")),)
        raise ZeroDivisionError
    api.post("/telemetry", "kind,name,value\nunit,1_1,222")
    with daemon.work(DAEMON) as work:
        assert [reading.value for reading in work.inputs.get(TELEMETRY)] == [222]
