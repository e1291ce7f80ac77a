"""Plays a scenario through the real daemon, over HTTP, on a simulated clock."""

from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import dataclass
from datetime import datetime

from flowgates.operating_point import Reading
from seams.client import Client
from seams.cycle.results import Results
from seams.daemon.api.intervals import FlowgateView
from seams.daemon.api.tlrs import TlrView
from seams.daemon.statements import Settlement
from seams.simulation.coordinator import Coordinator
from seams.simulation.plant import Plant
from seams.simulation.scenario import Scenario
from seams.store.codec import encode


@dataclass
class SimulatedClock:
    now: datetime

    def __call__(self) -> datetime:
        return self.now


@dataclass(frozen=True)
class Day:
    """All that the daemon answered."""

    intervals: list[Results]
    orders: list[TlrView]
    causes: list[FlowgateView]  # as metered when each TLR began
    settlement: Settlement


@dataclass
class Cast:
    """All that a day remembers outside the daemon."""

    plant: Plant
    coordinator: Coordinator | None  # none once a person has taken over
    last: Results | None = None

    def copy(self) -> "Cast":
        return Cast(copy(self.plant), deepcopy(self.coordinator), self.last)


@dataclass(frozen=True)
class Stage:
    scenario: Scenario
    administrator: Client
    coordinator: Client
    clock: SimulatedClock

    def play_interval(self, cast: Cast, start: datetime) -> tuple[Results, list[str]]:
        """Its results, and the flowgates whose TLRs began with it."""
        self.clock.now, beginning = start, []
        if cast.coordinator and cast.last:
            for flowgate in cast.coordinator.watching(cast.last.flowgates):
                name = flowgate.flowgate
                if decision := cast.coordinator.decide(flowgate, self.coordinator.recommend(name)):
                    self.coordinator.issue(name, *decision)
                    beginning += [name] if flowgate.tlr_level is None else []
        readings = encode(list[Reading], cast.plant.telemetry(start))
        self.administrator.upload("telemetry", readings.encode())
        cast.last = self.administrator.run_interval().results
        cast.plant.follow(cast.last.units)
        return cast.last, beginning


def play_day(stage: Stage, on_interval: Callable[[Cast], None]) -> Day:
    scenario, administrator = stage.scenario, stage.administrator
    cast = Cast(Plant(scenario), Coordinator())
    intervals: list[Results] = []
    causes: list[FlowgateView] = []
    for start in scenario.starts:
        results, beginning = stage.play_interval(cast, start)
        intervals.append(results)
        causes += [administrator.flowgate(name) for name in beginning]
        on_interval(cast)
    stage.clock.now, period = scenario.end, (scenario.start, scenario.end)
    return Day(
        intervals, list(administrator.tlrs(*period)), causes, administrator.settlement(*period)
    )
