"""Tags, with their contract paths, priorities and buy-through elections."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import StrEnum
from functools import cached_property
from itertools import pairwise

from tags.priority import FIRM
from tags.profile import Profile

_EARLIEST_TIME = datetime(1970, 1, 1, tzinfo=UTC)


class TagType(StrEnum):
    """The transaction type of a tag."""

    NORMAL = "normal"
    DYNAMIC = "dynamic"  # its MW are metered, and filled in afterwards
    CAPACITY = "capacity"  # reserves its profile, and flows only when it is activated
    EMERGENCY = "emergency"  # never late
    PSEUDO_TIE = "pseudo-tie"  # generation-to-load of its sink: not curtailed or billed


@dataclass(frozen=True)
class Segment:
    """One BA of the contract path, and the priority of the transmission service bought from it."""

    ba: str
    priority: int


@dataclass(frozen=True)
class Election:
    """The choice to buy through one BA's congestion, in force from `since` or else always."""

    ba: str
    since: datetime | None = None


@dataclass(frozen=True)
class Tag:
    """A schedule of energy from a source to a sink over a contract path."""

    name: str
    source: str  # a BA, or a point registered at one bus
    sink: str
    path: tuple[Segment, ...]
    profile: Profile
    buy_through: tuple[Election, ...] = ()
    type: TagType = TagType.NORMAL
    author: str | None = None  # the financially responsible party
    market_path: tuple[str, ...] = ()  # the parties that take title to the energy, in turn
    raised_at: datetime | None = None  # when it was created or its MW were last increased

    @property
    def bas(self) -> tuple[str, ...]:
        """The BAs of the contract path, in order."""
        return tuple(segment.ba for segment in self.path)

    @cached_property
    def borders(self) -> tuple[str, ...]:
        """The borders that the contract path crosses, each written like `IESO>MISO`."""
        return tuple(map(">".join, pairwise(self.bas)))

    @cached_property
    def start(self) -> datetime:
        return self.profile[0].start

    @cached_property
    def end(self) -> datetime:
        return self.profile[-1].end

    @property
    def unactivated(self) -> Profile:
        """The profile that flows if no request changes it, which is zero for a capacity tag."""
        if self.type is not TagType.CAPACITY:
            return self.profile
        return tuple(replace(block, mw=0.0) for block in self.profile)

    def priority_on(self, monitor_bas: frozenset[str]) -> int:
        """Return the tag's priority on the flowgates of the market that has these BAs.

        It is the lowest priority of the path's segments in that market. If the market is off the
        path, it is the lowest of any segment.
        """
        return self._service_on(monitor_bas)[0]

    def buys_through(self, monitor_bas: frozenset[str], at: datetime) -> bool:
        """Return whether, at an instant, the tag buys through the market that has these BAs.

        Only a non-firm tag can, and only if the market is off its contract path.
        """
        since = self._service_on(monitor_bas)[1]
        return since is not None and since <= at

    def _service_on(self, monitor_bas: frozenset[str]) -> tuple[int, datetime | None]:
        """Return its priority on a market's flowgates, and when it starts to buy through them."""
        if (service := self._service_cache.get(monitor_bas)) is not None:
            return service
        on_path = [segment.priority for segment in self.path if segment.ba in monitor_bas]
        priority = min(on_path or [segment.priority for segment in self.path])
        since = None
        if not on_path and priority < FIRM and self.type is not TagType.PSEUDO_TIE:
            starts = [
                election.since or _EARLIEST_TIME
                for election in self.buy_through
                if election.ba in monitor_bas
            ]
            if starts:
                since = min(starts).astimezone(UTC)
        self._service_cache[monitor_bas] = priority, since
        return priority, since

    @cached_property
    def _service_cache(self) -> dict[frozenset[str], tuple[int, datetime | None]]:
        # A TLR needs each result several times, for thousands of tags.
        return {}
