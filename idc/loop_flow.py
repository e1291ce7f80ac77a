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
    """Means are weighted by time."""
    by_interface: dict[str, list[InterfaceFlow]] = {}
    for flow in flows:
        by_interface.setdefault(flow.interface, []).append(flow)
    summaries = []
    for interface, its in by_interface.items():
        loop_mw = np.array([flow.loop_mw for flow in its])
        seconds = [(flow.end - flow.start).total_seconds() for flow in its]
        means = (float(np.average(mw, weights=seconds)) for mw in (loop_mw, np.abs(loop_mw)))
        summaries.append(LoopFlowSummary(interface, len(its), *means))
    return summaries
