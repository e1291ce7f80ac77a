"""A tag: a schedule from a source to a sink over a contract path."""

from collections.abc import Set
from dataclasses import dataclass
from datetime import datetime

from tags.priority import FIRM
from tags.profile import Profile


@dataclass(frozen=True)
class Segment:
    """One BA of the contract path, and the service bought from it."""

    ba: str
    priority: int


@dataclass(frozen=True)
class Election:
    """The choice to buy through one BA's congestion, in force from `since`."""

    ba: str
    since: datetime | None = None


@dataclass(frozen=True)
class Tag:
    name: str
    source: str  # a BA, or a point registered at one bus
    sink: str
    path: tuple[Segment, ...]
    profile: Profile
    buy_through: tuple[Election, ...] = ()

    @property
    def start(self) -> datetime:
        return self.profile[0].start

    @property
    def end(self) -> datetime:
        return self.profile[-1].end

    def priority_on(self, monitor_bas: Set[str]) -> int:
        """On the contract path, that segment's priority; off it, the lowest of any segment."""
        on_path = [segment.priority for segment in self.path if segment.ba in monitor_bas]
        return min(on_path or [segment.priority for segment in self.path])

    def buys_through(self, monitor_bas: Set[str], at: datetime) -> bool:
        """Only a non-firm tag can, and only where the monitor is not on its contract path."""
        return (
            any(
                each.ba in monitor_bas and (each.since is None or each.since <= at)
                for each in self.buy_through
            )
            and not any(segment.ba in monitor_bas for segment in self.path)
            and self.priority_on(monitor_bas) < FIRM
        )
