"""Plays a scenario through the real daemon, over HTTP, on a simulated clock."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeVar
from urllib.parse import quote

import aiohttp

from flowgates.operating_point import Reading
from idc.tlr.recommendation import Recommendation
from seams.cycle.results import Results
from seams.daemon.api.intervals import FlowgateView, IntervalView
from seams.daemon.api.tlrs import TlrView
from seams.daemon.statements import Settlement
from seams.simulation.coordinator import Coordinator
from seams.simulation.plant import Plant
from seams.simulation.scenario import Scenario
from seams.store.codec import decode, encode

Reply = TypeVar("Reply")


@dataclass
class SimulatedClock:
    now: datetime

    def __call__(self) -> datetime:
        return self.now


@dataclass
class Day:
    """All that the daemon answered."""

    intervals: list[Results] = field(default_factory=list)
    orders: list[TlrView] = field(default_factory=list)
    causes: list[FlowgateView] = field(default_factory=list)  # as metered when each TLR began
    settlement: Settlement | None = None


async def play_day(
    scenario: Scenario, address: str, clock: SimulatedClock, on_interval: Callable[[], None]
) -> Day:
    day, plant, coordinator = Day(), Plant(scenario), Coordinator()
    async with aiohttp.ClientSession(f"{address}/v1/", raise_for_status=True) as http:

        async def call(kind: type[Reply], method: str, path: str, **request: Any) -> Reply:
            async with http.request(method, path, **request) as response:
                return decode(kind, await response.read())

        for start in scenario.starts:
            clock.now, beginning = start, []
            for flowgate in coordinator.watching(
                day.intervals[-1].flowgates if day.intervals else ()
            ):
                path = f"flowgates/{quote(flowgate.flowgate, safe='')}"
                advice = await call(Recommendation, "GET", f"{path}/recommendation")
                if decision := coordinator.decide(flowgate, advice):
                    order = {
                        "flowgate": flowgate.flowgate,
                        "level": decision[0],
                        "relief_mw": decision[1],
                    }
                    day.orders.append(await call(TlrView, "POST", "tlrs", json=order))
                    beginning += [path] if flowgate.tlr_level is None else []
            await call(
                dict, "POST", "telemetry", data=encode(list[Reading], plant.telemetry(start))
            )
            day.intervals.append((await call(IntervalView, "POST", "intervals")).results)
            day.causes += [await call(FlowgateView, "GET", path) for path in beginning]
            plant.follow(day.intervals[-1].units)
            on_interval()

        clock.now = scenario.end
        period = {"start": scenario.start.isoformat(), "end": scenario.end.isoformat()}
        day.settlement = await call(Settlement, "GET", "settlement", params=period)
    return day
