"""Interfaces as they are scheduled, and bids to move power over them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Literal

from tags.tag import Tag

Method = Literal["import-export", "spread", "optimised"]
ProxyKind = Literal["ordinary", "non-competitive", "scheduled-line"]


@dataclass(frozen=True)
class Interface:
    """Between BAs of two markets. The first one's market convenes its clearing."""

    border: tuple[str, str]
    method: Method
    minutes: int = 60  # 60, 15, or 5 where it is controllable
    deadline_minutes: int = 75  # before a period, for its bids
    limit_mw: float | None = None
    reverse_limit_mw: float | None = None
    ramp_mw: float | None = None  # from one period to the next
    proxy: ProxyKind = "ordinary"
    hourly_fallback: bool = False

    @property
    def name(self) -> str:
        return ">".join(self.border)

    @property
    def period_minutes(self) -> int:
        return 60 if self.hourly_fallback else self.minutes

    def crossing(self, path: tuple[str, ...]) -> int:
        """1 for a path that crosses it forward, -1 in reverse, and otherwise 0."""
        legs = list(pairwise(path))
        return legs.count(self.border) - legs.count(self.border[::-1])


@dataclass(frozen=True)
class Bid:
    """It has a `spread`, or both of the other prices. Any part of it may clear."""

    name: str
    party: str | None
    path: tuple[str, ...]
    start: datetime
    end: datetime
    mw: float
    spread: float | None = None  # the least by which the sink's price must exceed the source's
    export_price: float | None = None  # the most that it pays the source
    import_price: float | None = None  # the least that it takes from the sink

    @property
    def is_wheel(self) -> bool:
        return len(self.path) > 2


@dataclass(frozen=True)
class Binding:
    """An interface's limit, as it bound in a clearing."""

    constraint: Literal["transfer", "ramp"]
    forward: bool
    shadow_price: float


@dataclass(frozen=True)
class Clearing:
    """What was scheduled over some interfaces for one period."""

    start: datetime
    end: datetime
    method: str
    interfaces: tuple[str, ...]
    tags: tuple[Tag, ...]
    prices: Mapping[str, float]  # look-ahead, of each market's energy
    binding: Mapping[str, Binding]
