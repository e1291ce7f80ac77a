"""Plays a scenario through the real daemon, over HTTP, on a simulated clock."""

import math
from collections.abc import Callable, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass
from datetime import datetime, timedelta

from flowgates.readings import Reading
from seams.client import Client
from seams.cycle.results import Results
from seams.schemas.intervals import FlowgateView
from seams.schemas.overview import Loading
from seams.schemas.settlement import Settlement
from seams.schemas.tlr import TlrView
from seams.simulation.coordinator import SimulatedCoordinator
from seams.simulation.plant import Plant, Trip
from seams.simulation.scenario import Scenario
from seams.store.codec import decode, encode
from tags.timing import hour_of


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
    causes: list[FlowgateView]  # as dispatched when each flowgate's first TLR took effect
    settlement: Settlement
    trips: Sequence[Trip]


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

    def play_interval(self, world: World, start: datetime) -> Results:
        self.clock.now = start
        if world.coordinator and world.last:
            self._coordinate(world.coordinator, world.last)
        readings = encode(list[Reading], world.plant.telemetry(start, self._tag_limits_mw()))
        self.administrator.upload("telemetry", readings.encode())
        world.last = self.administrator.run_interval().results
        world.plant.follow(world.last.units, world.last.tags)
        return world.last

    def _coordinate(self, stand_in: SimulatedCoordinator, last: Results) -> None:
        now = self.clock.now
        foreseen = self._congested_next_hour() if stand_in.is_time_to_plan(now) else []
        for result in stand_in.flowgates_to_review(last.flowgates, foreseen):
            advice = self.coordinator.recommend(result.flowgate)
            if decision := stand_in.decide(result, advice, now):
                self.coordinator.issue(result.flowgate, *decision)

    def _congested_next_hour(self) -> list[str]:
        loadings = decode(list[Loading], self.coordinator.request("GET", "/loadings"))
        return [
            loading.flowgate
            for loading in loadings
            if (loading.forecast_mw or 0.0) > (loading.forecast_limit_mw or math.inf)
        ]

    def _tag_limits_mw(self) -> dict[str, float]:
        """Schedules change only on the hour, so only then does a ramp need to know its limit."""
        now = self.clock.now
        if now != hour_of(now):
            return {}
        orders = self.administrator.tlrs(now, now + timedelta(seconds=1))
        limits_mw: dict[str, float] = {}
        for order in {order.flowgate: order for order in orders}.values():
            for item in order.restrictions:
                limits_mw[item.tag] = min(item.limit_mw, limits_mw.get(item.tag, math.inf))
        return limits_mw


def play_day(
    simulation: Simulation, trips: Sequence[Trip], on_interval: Callable[[World], None]
) -> Day:
    scenario = simulation.scenario
    client = simulation.administrator
    world = World(Plant(scenario, equals_model=False, trips=trips), SimulatedCoordinator(scenario))
    intervals: list[Results] = []
    causes: list[FlowgateView] = []
    for start in scenario.starts:
        results = simulation.play_interval(world, start)
        intervals.append(results)
        explained = {view.result.flowgate for view in causes}
        causes += [
            client.flowgate(result.flowgate, dispatched=True)
            for result in results.flowgates
            if result.tlr_level and result.flowgate not in explained
        ]
        on_interval(world)
    simulation.clock.now = scenario.end
    orders = list(client.tlrs(scenario.start, scenario.end))
    return Day(intervals, orders, causes, client.settlement(scenario.start, scenario.end), trips)
