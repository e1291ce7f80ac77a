import pytest
from hypothesis import HealthCheck, settings

from tests.support.cluster import dask_cluster
from tests.support.command import Command
from tests.support.files import missing
from tests.support.postgres import Postgres, programs

settings.register_profile(
    "seams",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seams")


def pytest_collection_modifyitems(items):
    for item in items:
        if "postgres" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    """So that no test resumes from another's work, or from the user's."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def seams(capsys, tmp_path):
    return Command(capsys, tmp_path)


@pytest.fixture
def cluster(tmp_path):
    with dask_cluster(tmp_path / "cluster") as started:
        yield started


@pytest.fixture(scope="session")
def postgres():
    if programs() is None:
        missing("PostgreSQL is not installed")
    server = Postgres()
    yield server
    server.remove()


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def database(request, tmp_path):
    """Where a new, empty database is."""
    if request.param == "sqlite":
        return str(tmp_path / "seams.db")
    return request.getfixturevalue("postgres").new_database()
