"""Scheduled interfaces, the bids to move power over them, and the record of a clearing."""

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
    """A scheduled border between BAs of two markets. The first BA's market clears it."""

    border: tuple[str, str]
    method: Method
    minutes: int = 60  # the scheduling period: 60, 15, or 5 if the interface is controllable
    deadline_minutes: int = 75  # how long before a period its bids close
    limit_mw: float | None = None
    reverse_limit_mw: float | None = None
    ramp_mw: float | None = None  # the most that the net schedule may change between periods
    proxy: ProxyKind = "ordinary"
    hourly_fallback: bool = False

    @property
    def name(self) -> str:
        return ">".join(self.border)

    @property
    def period_minutes(self) -> int:
        """The scheduling period now in use, which is an hour during a fallback."""
        return 60 if self.hourly_fallback else self.minutes

    def crossing(self, path: tuple[str, ...]) -> int:
        """Return 1 if a path crosses the interface forward, -1 if in reverse, and otherwise 0."""
        borders = list(pairwise(path))
        return borders.count(self.border) - borders.count(self.border[::-1])


@dataclass(frozen=True)
class Bid:
    """A bid to move power along a path of BAs. Any part of it may clear.

    It has either a `spread`, or both an `export_price` and an `import_price`.
    """

    name: str
    party: str | None
    path: tuple[str, ...]
    start: datetime
    end: datetime
    mw: float
    spread: float | None = None  # the least by which the sink's price must exceed the source's
    export_price: float | None = None  # the most that the bidder will pay the source market
    import_price: float | None = None  # the least that the bidder will take from the sink market

    @property
    def is_wheel(self) -> bool:
        """Whether the path passes through a BA between its source and its sink."""
        return len(self.path) > 2


@dataclass(frozen=True)
class Binding:
    """An interface limit that was binding in a clearing."""

    constraint: Literal["transfer", "ramp"]
    forward: bool
    shadow_price: float


@dataclass(frozen=True)
class Clearing:
    """The record of what was scheduled over some interfaces for one period."""

    start: datetime
    end: datetime
    method: str
    interfaces: tuple[str, ...]
    tags: tuple[Tag, ...]
    prices: Mapping[str, float]  # look-ahead energy prices, by market
    binding: Mapping[str, Binding]  # by interface
