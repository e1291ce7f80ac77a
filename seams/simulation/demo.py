"""Plays a scenario through the real daemon, over HTTP, on a simulated clock."""

from collections.abc import Callable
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


def play_day(
    scenario: Scenario,
    administrator: Client,
    coordinator_client: Client,
    clock: SimulatedClock,
    on_interval: Callable[[], None],
) -> Day:
    plant, coordinator = Plant(scenario), Coordinator()
    intervals: list[Results] = []
    causes: list[FlowgateView] = []
    for start in scenario.starts:
        clock.now, beginning = start, []
        for flowgate in coordinator.watching(intervals[-1].flowgates if intervals else ()):
            name = flowgate.flowgate
            if decision := coordinator.decide(flowgate, coordinator_client.recommend(name)):
                coordinator_client.issue(name, *decision)
                beginning += [name] if flowgate.tlr_level is None else []
        administrator.upload("telemetry", encode(list[Reading], plant.telemetry(start)).encode())
        intervals.append(administrator.run_interval().results)
        causes += [administrator.flowgate(name) for name in beginning]
        plant.follow(intervals[-1].units)
        on_interval()
    clock.now, period = scenario.end, (scenario.start, scenario.end)
    return Day(
        intervals, list(administrator.tlrs(*period)), causes, administrator.settlement(*period)
    )
