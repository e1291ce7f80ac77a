"""A tag: a schedule from a source to a sink over a contract path."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import StrEnum
from functools import cached_property
from itertools import pairwise

from tags.priority import FIRM
from tags.profile import Profile

_ALWAYS = datetime(1970, 1, 1, tzinfo=UTC)


class TagType(StrEnum):
    NORMAL = "normal"
    DYNAMIC = "dynamic"  # its MW are metered, and filled in afterwards
    CAPACITY = "capacity"  # reserves its profile, and flows only when it is activated
    EMERGENCY = "emergency"  # never late
    PSEUDO_TIE = "pseudo-tie"  # generation-to-load of its sink: never cut or billed as a tag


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
    type: TagType = TagType.NORMAL
    author: str | None = None  # the financially responsible party
    market_path: tuple[str, ...] = ()  # those who hold title to the energy, in turn
    raised_at: datetime | None = None  # when it last asked for more

    @property
    def bas(self) -> tuple[str, ...]:
        return tuple(segment.ba for segment in self.path)

    @cached_property
    def borders(self) -> tuple[str, ...]:
        """Those that its contract path crosses, like `IESO>MISO`."""
        return tuple(map(">".join, pairwise(self.bas)))

    @cached_property
    def start(self) -> datetime:
        return self.profile[0].start

    @cached_property
    def end(self) -> datetime:
        return self.profile[-1].end

    @property
    def unactivated(self) -> Profile:
        """What flows with no later request: for a capacity tag, nothing."""
        if self.type is not TagType.CAPACITY:
            return self.profile
        return tuple(replace(block, mw=0.0) for block in self.profile)

    @cached_property
    def _terms(self) -> dict[frozenset[str], tuple[int, datetime | None]]:
        """A TLR asks for these several times over, for thousands of tags."""
        return {}

    def _terms_on(self, monitor_bas: frozenset[str]) -> tuple[int, datetime | None]:
        """Its priority on a monitor's flowgates, and from when it buys through them."""
        if (terms := self._terms.get(monitor_bas)) is None:
            on_path = [segment.priority for segment in self.path if segment.ba in monitor_bas]
            priority = min(on_path or [segment.priority for segment in self.path])
            may_buy = not on_path and priority < FIRM and self.type is not TagType.PSEUDO_TIE
            elected = (each for each in self.buy_through if may_buy and each.ba in monitor_bas)
            since = min((each.since or _ALWAYS for each in elected), default=None)
            terms = self._terms[monitor_bas] = priority, since and since.astimezone(UTC)
        return terms

    def priority_on(self, monitor_bas: frozenset[str]) -> int:
        """On the contract path, that segment's priority; off it, the lowest of any segment."""
        return self._terms_on(monitor_bas)[0]

    def buys_through(self, monitor_bas: frozenset[str], at: datetime) -> bool:
        """Only a non-firm tag can, and only where the monitor is not on its contract path."""
        since = self._terms_on(monitor_bas)[1]
        return since is not None and since <= at
