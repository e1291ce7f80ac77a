"""The quality of an interval's telemetry."""

from enum import StrEnum


class Quality(StrEnum):
    """How far telemetry can be trusted, in order from best to worst."""

    GOOD = "good"
    MANUAL = "manual"  # an operator entered a value, or had a meter believed without checks
    STALE = "stale"  # an old reading was used
    MISSING = "missing"  # there was no reading, so the model's own value was used
    SUSPECT = "suspect"  # a reading was set aside, so the last good value was used


def worst(qualities: list[Quality]) -> Quality:
    """Return the worst of some qualities, or `GOOD` if there are none."""
    return max(qualities, key=list(Quality).index, default=Quality.GOOD)
