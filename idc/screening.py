"""Contingency screening: the flow on every monitored element after every contingency."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Floats
from flowgates.contingency import Contingency, Monitored
from flowgates.flowgate import Element
from flowgates.operating_point import OperatingPoint
from idc.contingencies import weight_matrix
from idc.outage_effects import find_effects
from idc.power_flow import PowerFlow

# The monitored elements are taken in blocks, so that the table of flows has at most this size.
_MAX_TABLE_CELLS = 2**23

# An outage must change a flow by this fraction of the rating. Otherwise a branch that is overloaded
# in the base case would be reported with every outage.
SMALLEST_CHANGE = 0.01

# If reactive flow leaves less of a rating than this, the remedy is in the voltages and not the MW.
_LEAST_LIMIT_SHARE = 0.5


@dataclass(frozen=True)
class ContingencyFlow:
    monitored: Monitored
    contingency: Contingency | None  # None for the base case
    flow_mw: float  # as the monitored elements are oriented
    flow_mvar: float = 0.0

    @property
    def elements_along_flow(self) -> Sequence[Element]:
        elements = self.monitored.elements
        return elements if self.flow_mw >= 0 else [element.reversed() for element in elements]

    @property
    def monitored_name(self) -> str:
        return self.monitored.interface or self.elements_along_flow[0].name

    @property
    def name(self) -> str:
        """As operators write it, with `flo` for "for the loss of"."""
        return self.monitored_name + (f" flo {self.contingency.name}" if self.contingency else "")

    @property
    def rating_mw(self) -> float:
        return self.monitored.emergency_mw if self.contingency else self.monitored.normal_mw

    @property
    def loading(self) -> float:
        """A branch's rating is in MVA, and an interface's in MW."""
        flow_mva = math.hypot(self.flow_mw, self.flow_mvar)
        return (self.flow_mw if self.monitored.interface else flow_mva) / self.rating_mw

    @property
    def limit_mw(self) -> float:
        """The MW that a branch's rating leaves beside this reactive flow."""
        if self.monitored.interface:
            return self.rating_mw
        room_mw = math.sqrt(max(self.rating_mw**2 - self.flow_mvar**2, 0.0))
        return max(room_mw, _LEAST_LIMIT_SHARE * self.rating_mw)

    @property
    def can_be_relieved_by_mw(self) -> bool:
        """Whether a flowgate can stand for this: it has MW to cut, and moves no bus's load."""
        moves_a_bus = bool(self.contingency and self.contingency.changes)
        return abs(self.flow_mw) >= _LEAST_LIMIT_SHARE * self.rating_mw and not moves_a_bus


@dataclass(frozen=True)
class Screening:
    pairs: list[ContingencyFlow]  # the most loaded first
    outages: int  # the number that were solved
    unsolved: list[tuple[Contingency, str]]  # each with the cause


def screen(
    power_flow: PowerFlow,
    point: OperatingPoint,
    monitored: Sequence[Monitored],
    contingencies: Sequence[Contingency],
    loading: float,
    worst: int,
    advance: Callable[[int], None] = lambda _: None,
) -> Screening:
    """Find each monitored element's base case and `worst` outages, if loaded to `loading` or more.

    `advance` is called with the number of monitored elements done, after each block of them.
    """
    branch_mw = power_flow.flows(point)
    weights = weight_matrix([item.weights for item in monitored], len(branch_mw))
    flow_mw = weights @ branch_mw
    effects = find_effects(power_flow, point, contingencies)
    pairs = [
        ContingencyFlow(item, None, mw)
        for item, mw in zip(monitored, flow_mw.tolist(), strict=True)
    ]

    block_size = _MAX_TABLE_CELLS // max(len(effects.solved), 1) + 1
    for first in range(0, len(monitored) if effects.solved else 0, block_size):
        block = slice(first, first + block_size)
        change_mw = effects.change_mw(weights[block])
        pairs += _worst(monitored[block], effects.solved, flow_mw[block], change_mw, loading, worst)
        advance(len(monitored[block]))
    pairs = [pair for pair in pairs if pair.loading >= loading]
    pairs.sort(key=lambda pair: -pair.loading)
    return Screening(pairs, len(contingencies) - len(effects.unsolved), effects.unsolved)


def _worst(
    monitored: Sequence[Monitored],
    contingencies: Sequence[Contingency],
    flow_mw: Floats,
    change_mw: Floats,
    loading: float,
    worst: int,
) -> Iterator[ContingencyFlow]:
    """`change_mw` has a row for each contingency, and a column for each monitored element."""
    rating_mw = np.array([item.emergency_mw for item in monitored])
    highest_mw = np.maximum(flow_mw + change_mw.max(axis=0), -flow_mw - change_mw.min(axis=0))
    for column in np.flatnonzero(highest_mw >= loading * rating_mw).tolist():
        item = monitored[column]
        after_mw = flow_mw[column] + change_mw[:, column]
        loaded_mw = after_mw if item.interface else np.abs(after_mw)
        is_changed = np.abs(change_mw[:, column]) >= SMALLEST_CHANGE * item.emergency_mw
        rows = np.flatnonzero(is_changed & (loaded_mw >= loading * item.emergency_mw))
        for row in rows[np.argsort(-loaded_mw[rows].round(9), kind="stable")[:worst]].tolist():
            yield ContingencyFlow(item, contingencies[row], float(after_mw[row]))


def screen_flowgates(
    power_flow: PowerFlow,
    point: OperatingPoint,
    flowgates: Sequence[tuple[Monitored, Contingency]],
    loading: float,
) -> Screening:
    """Find the flow on elements that each have a contingency of their own."""
    contingencies = list(dict.fromkeys(contingency for _, contingency in flowgates))
    effects = find_effects(power_flow, point, contingencies)
    row_of = {contingency: row for row, contingency in enumerate(effects.solved)}
    for contingency, _ in effects.unsolved:
        row_of.pop(contingency, None)
    solved = [pair for pair in flowgates if pair[1] in row_of]
    branch_mw = power_flow.flows(point)
    pairs = []
    block_size = _MAX_TABLE_CELLS // max(len(row_of), 1) + 1
    for first in range(0, len(solved), block_size):
        block = solved[first : first + block_size]
        weights = weight_matrix([item.weights for item, _ in block], len(branch_mw))
        after_mw = weights @ branch_mw + effects.change_mw(weights)
        for column, (item, contingency) in enumerate(block):
            pairs.append(ContingencyFlow(item, contingency, after_mw[row_of[contingency], column]))
    return Screening(
        [pair for pair in pairs if pair.loading >= loading], len(row_of), effects.unsolved
    )
