"""Ratings: how much each flowgate may carry. They change hourly, and no factor depends on them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from flowgates.flowgate import Flowgate, LimitType

# In their order of precedence.
RatingKind = Literal["override", "real-time", "forecast", "season"]


@dataclass(frozen=True)
class Rating:
    limit_mw: float | None  # None for a flowgate that is monitored but has no limit
    limit_type: LimitType = "SOL"
    trm_mw: float = 0.0  # transmission reliability margin
    cbm_mw: float = 0.0  # capacity benefit margin
    both_ways: bool = False  # another flowgate limits the reverse flow
    kind: RatingKind = "season"
    party: str | None = None  # whose rating it is

    @property
    def bound_mw(self) -> float:
        return math.inf if self.limit_mw is None else self.limit_mw


# The rating of each flowgate at one time, by the flowgate's name.
Ratings = Mapping[str, Rating]


def ratings_of(flowgates: Iterable[Flowgate]) -> Ratings:
    """Return each flowgate's `limit_mw` and margins. Choose the season first, with `for_season`."""
    return {
        flowgate.name: Rating(
            flowgate.limit_mw,
            flowgate.mark,
            flowgate.trm_mw,
            flowgate.cbm_mw,
            both_ways=flowgate.other_direction is not None,
        )
        for flowgate in flowgates
    }
