"""How far an interval's telemetry can be trusted."""

from enum import StrEnum


class Quality(StrEnum):
    # In order from best to worst.
    GOOD = "good"
    STALE = "stale"  # an old reading stood in
    MISSING = "missing"  # the model's own value stood in


def worst(qualities: list[Quality]) -> Quality:
    return max(qualities, key=list(Quality).index, default=Quality.GOOD)
