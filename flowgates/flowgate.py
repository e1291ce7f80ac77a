"""Flowgates. Each is a weighted sum of branch flows, with or without a contingency."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

Status = Literal["ok", "islanding", "unmatched", "unsolvable"]
LimitType = Literal["SOL", "IROL"]
# Where a flow comes from. It is `held` if a meter has failed and its last difference stands in.
FlowSource = Literal["measured", "estimated", "assumed", "partly-measured", "held", "modelled"]
Season = Literal["winter", "spring", "summer", "fall"]
SEASONS: tuple[Season, ...] = ("winter", "spring", "summer", "fall")
REVERSE_SUFFIX = "-reverse"


def season_of(local: datetime) -> Season:
    """Return the season of a local time. Winter is December to February, and so on."""
    return SEASONS[local.month % 12 // 3]


@dataclass(frozen=True)
class Element:
    """A branch, a multi-section line or a three-winding transformer, by name.

    Positive flow runs from `from_bus` towards `to_bus`.
    """

    from_bus: int
    to_bus: int
    circuit: str = "1"
    coefficient: float = 1.0
    third_bus: int | None = None  # of a three-winding transformer

    def __str__(self) -> str:
        return f"{'-'.join(map(str, self.buses))} circuit {self.circuit}"

    @property
    def buses(self) -> tuple[int, ...]:
        third = () if self.third_bus is None else (self.third_bus,)
        return self.from_bus, self.to_bus, *third

    @property
    def name(self) -> str:
        return "_".join(map(str, (*self.buses, self.circuit)))

    def reversed(self) -> "Element":
        """Return the element with the opposite flow. Of three windings, the same is metered."""
        if self.third_bus is None:
            return replace(self, from_bus=self.to_bus, to_bus=self.from_bus)
        return replace(self, coefficient=-self.coefficient)


@dataclass(frozen=True)
class FlowgateDefinition:
    """What a flowgate monitors, and under which contingency. Its factors depend on nothing else."""

    name: str
    monitor: str  # the monitoring market, which manages its congestion
    monitored: tuple[Element, ...]
    contingent: tuple[Element, ...] = ()  # all are taken out together
    lost_units: tuple[str, ...] = field(default=(), kw_only=True)
    lost_dc_lines: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def has_contingency(self) -> bool:
        return bool(self.contingent or self.lost_units or self.lost_dc_lines)


@dataclass(frozen=True)
class Flowgate(FlowgateDefinition):
    """A flowgate as its table gives it: its definition, with its limits and margins."""

    limit_mw: float | None = None  # applies to positive flow only
    normal_mw: Mapping[Season, float] = field(default_factory=dict, hash=False)
    emergency_mw: Mapping[Season, float] = field(default_factory=dict, hash=False)
    mark: LimitType = "SOL"
    trm_mw: float = 0.0  # transmission reliability margin
    cbm_mw: float = 0.0  # capacity benefit margin
    until: datetime | None = None  # when a temporary flowgate expires
    substitute_for: str | None = None
    other_direction: str | None = None  # the flowgate that watches the same flow in reverse
    start: datetime | None = None  # when a temporary flowgate comes into force, if not at once

    @property
    def definition(self) -> FlowgateDefinition:
        return FlowgateDefinition(
            name=self.name,
            monitor=self.monitor,
            monitored=self.monitored,
            contingent=self.contingent,
            lost_units=self.lost_units,
            lost_dc_lines=self.lost_dc_lines,
        )

    def both_ways(self, reverse_limit_mw: float | None = None) -> tuple["Flowgate", "Flowgate"]:
        """Return this flowgate and its reverse, which has the same limits unless given its own."""
        monitored = tuple(element.reversed() for element in self.monitored)
        reverse = replace(
            self,
            name=self.name + REVERSE_SUFFIX,
            monitored=monitored,
            substitute_for=None,
            other_direction=self.name,
        )
        if reverse_limit_mw is not None:
            reverse = replace(reverse, limit_mw=reverse_limit_mw, normal_mw={}, emergency_mw={})
        return replace(self, other_direction=reverse.name), reverse

    def for_season(self, season: Season) -> "Flowgate":
        """Return the flowgate with a season's limit: the emergency one if it has a contingency."""
        limit_mw = self.normal_mw.get(season, self.limit_mw)
        if self.has_contingency:
            limit_mw = self.emergency_mw.get(season, limit_mw)
        return self if limit_mw == self.limit_mw else replace(self, limit_mw=limit_mw)

    def at_lowest_rating(self) -> "Flowgate":
        """Return the flowgate with the lowest of its seasonal limits."""
        seasonal = (self.for_season(season) for season in SEASONS)
        limited = (flowgate for flowgate in seasonal if flowgate.limit_mw is not None)
        return min(limited, key=lambda flowgate: flowgate.limit_mw or 0.0, default=self)
