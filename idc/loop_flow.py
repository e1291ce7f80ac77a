"""Loop flow: what an interface carries beyond its schedule."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np


@dataclass(frozen=True)
class InterfaceFlow:
    interface: str
    start: datetime
    end: datetime
    scheduled_mw: float
    actual_mw: float

    @property
    def loop_mw(self) -> float:
        return self.actual_mw - self.scheduled_mw


@dataclass(frozen=True)
class LoopFlowSummary:
    interface: str
    intervals: int
    mean_mw: float
    mean_abs_mw: float


def summarise_loop_flow(flows: Iterable[InterfaceFlow]) -> list[LoopFlowSummary]:
    """Return the time-weighted mean loop flow of each interface."""
    by_interface: dict[str, list[InterfaceFlow]] = {}
    for flow in flows:
        by_interface.setdefault(flow.interface, []).append(flow)
    summaries = []
    for interface, intervals in by_interface.items():
        loop_mw = np.array([flow.loop_mw for flow in intervals])
        seconds = [(flow.end - flow.start).total_seconds() for flow in intervals]
        summaries.append(
            LoopFlowSummary(
                interface=interface,
                intervals=len(intervals),
                mean_mw=float(np.average(loop_mw, weights=seconds)),
                mean_abs_mw=float(np.average(np.abs(loop_mw), weights=seconds)),
            )
        )
    return summaries
