"""Plays a scenario through the real daemon, over HTTP, on a simulated clock."""

from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import dataclass
from datetime import datetime

from flowgates.readings import Reading
from seams.client import Client
from seams.cycle.results import Results
from seams.schemas.intervals import FlowgateView
from seams.schemas.settlement import Settlement
from seams.schemas.tlr import TlrView
from seams.simulation.coordinator import SimulatedCoordinator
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
    """All that the daemon answered during the day."""

    intervals: list[Results]
    orders: list[TlrView]
    causes: list[FlowgateView]  # as metered when each TLR began
    settlement: Settlement


@dataclass
class World:
    """The state of everything outside the daemon."""

    plant: Plant
    coordinator: SimulatedCoordinator | None  # none once a person has taken over
    last: Results | None = None

    def copy(self) -> "World":
        return World(copy(self.plant), deepcopy(self.coordinator), self.last)


@dataclass(frozen=True)
class Simulation:
    scenario: Scenario
    administrator: Client
    coordinator: Client
    clock: SimulatedClock

    def play_interval(self, world: World, start: datetime) -> tuple[Results, list[str]]:
        """Returns the interval's results, and the flowgates whose TLRs began with it."""
        self.clock.now = start
        new_tlrs = []
        if world.coordinator and world.last:
            for result in world.coordinator.flowgates_to_review(world.last.flowgates):
                advice = self.coordinator.recommend(result.flowgate)
                if decision := world.coordinator.decide(result, advice):
                    self.coordinator.issue(result.flowgate, *decision)
                    if result.tlr_level is None:
                        new_tlrs.append(result.flowgate)
        readings = encode(list[Reading], world.plant.telemetry(start))
        self.administrator.upload("telemetry", readings.encode())
        world.last = self.administrator.run_interval().results
        world.plant.follow(world.last.units)
        return world.last, new_tlrs


def play_day(simulation: Simulation, on_interval: Callable[[World], None]) -> Day:
    scenario = simulation.scenario
    client = simulation.administrator
    world = World(Plant(scenario, equals_model=False), SimulatedCoordinator())
    intervals: list[Results] = []
    causes: list[FlowgateView] = []
    for start in scenario.starts:
        results, new_tlrs = simulation.play_interval(world, start)
        intervals.append(results)
        causes += [client.flowgate(name) for name in new_tlrs]
        on_interval(world)
    simulation.clock.now = scenario.end
    orders = list(client.tlrs(scenario.start, scenario.end))
    return Day(intervals, orders, causes, client.settlement(scenario.start, scenario.end))
