import pytest
from hypothesis import HealthCheck, settings

from tests.support.command import Command

settings.register_profile(
    "seams",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seams")


@pytest.fixture
def seams(capsys, tmp_path):
    return Command(capsys, tmp_path)
