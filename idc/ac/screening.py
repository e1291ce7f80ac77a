"""AC contingency analysis: overloads, voltages out of range, and outages with no solution."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.contingency import Contingency, Monitored, VoltageRanges
from idc.ac.island import Island
from idc.ac.newton import Solution
from idc.ac.outages.changes import BaseCase
from idc.ac.outages.findings import ACTIVE, REACTIVE, Watch
from idc.ac.outages.runs import OutageStudy, Outcome
from idc.ac.power_flow import AcState
from idc.contingencies import weight_matrix
from idc.screening import SMALLEST_CHANGE, ContingencyFlow

# A voltage that is already out of range is listed for an outage that moves it this much further.
SMALLEST_CHANGE_PU = 0.005
_AT_LIMIT_PU = 1e-6  # a plant may hold its bus exactly at a limit

# The screen's errors are well within these: a share of the rating, and a voltage.
_SCREENING_MARGIN = 0.004
_SCREENING_MARGIN_PU = 0.001


@dataclass(frozen=True, eq=False)
class Scope:
    """What to watch, and what to try."""

    contingencies: Sequence[Contingency]
    monitored: Sequence[Monitored]  # after every one of those
    voltages: VoltageRanges
    # These are watched only after a contingency of their own, or with none, in the base case.
    flowgates: Sequence[tuple[Monitored, Contingency | None]] = ()
    loading: float = 1.0  # the least share of a rating that is listed
    worst: int = 1  # how many contingencies to list for each flow and voltage


@dataclass(frozen=True)
class VoltageViolation:
    bus: int  # its position
    contingency: Contingency | None  # None for the base case
    voltage_pu: float
    limit_pu: float


@dataclass
class AcScreening:
    pairs: list[ContingencyFlow] = field(default_factory=list)  # the most loaded first
    voltages: list[VoltageViolation] = field(default_factory=list)  # the furthest out first
    outages: int = 0  # the number that were solved
    unsolved: list[tuple[Contingency, str]] = field(default_factory=list)  # they split the network
    not_converged: list[tuple[Contingency, str]] = field(default_factory=list)


def screen_ac(
    state: AcState,
    scope: Scope,
    advance: Callable[[int], None] = lambda _: None,
    threads: int | None = None,
) -> AcScreening:
    """`advance` is called with each number of contingencies that an island has screened."""
    screen = _Screen(state, scope)
    for island, solution in state.islands:
        screen.add_island(island, solution, advance, threads)
    return screen.finish()


def monitored_flows(state: AcState, monitored: Sequence[Monitored]) -> Floats:
    """Return a row of MW and Mvar for each, in the direction that it is written.

    A branch is metered at its more loaded end, and each of an interface's where the flow enters it.
    """
    weights = weight_matrix([item.weights for item in monitored], len(state.flows))
    at_from, at_to = state.flows[:, :2], -state.flows[:, 2:]
    is_to_larger = np.hypot(*at_to.T) > np.hypot(*at_from.T)
    of_branches = weights @ np.where(is_to_larger[:, None], at_to, at_from)
    of_interfaces = weights.maximum(0) @ at_from + weights.minimum(0) @ at_to
    is_interface = np.array([item.interface is not None for item in monitored], dtype=bool)
    return np.asarray(np.where(is_interface[:, None], of_interfaces, of_branches))


class _Screen:
    """The monitored elements are the first items, and the flowgates follow."""

    def __init__(self, state: AcState, scope: Scope) -> None:
        self._state, self._scope = state, scope
        self._items = [*scope.monitored, *(item for item, _ in scope.flowgates)]
        self._weights = weight_matrix([item.weights for item in self._items], len(state.flows))
        self._is_interface = np.array([bool(item.interface) for item in self._items], dtype=bool)
        self._base_flows = monitored_flows(state, self._items)
        self._flowgate_flows = self._base_flows.copy()

        # A contingency that only a flowgate names is tried for that flowgate alone.
        own = list(dict.fromkeys(lost for _, lost in scope.flowgates if lost))
        number_of = {contingency: number for number, contingency in enumerate(own)}
        self._own_contingencies = own
        self._wanted: dict[int, list[int]] = {}
        for item, (_, contingency) in enumerate(scope.flowgates, len(scope.monitored)):
            if contingency:
                self._wanted.setdefault(number_of[contingency], []).append(item)

        self._result = AcScreening()
        self._islanding: dict[Contingency, str] = {}
        self._not_converged: dict[Contingency, str] = {}

    def add_island(
        self,
        island: Island,
        solution: Solution,
        advance: Callable[[int], None],
        threads: int | None,
    ) -> None:
        scope = self._scope
        base = BaseCase(island, solution)
        base_mva = island.grid.network.base_mva
        watched = np.flatnonzero(island.circuit.node_of_bus[scope.voltages.buses] >= 0)
        weights = self._weights[:, island.circuit.branches]
        weights.sort_indices()
        is_inside = np.diff(weights.indptr) > 0
        elsewhere = self._flows_in_other_islands(island)

        def floors(margin: float, margin_pu: float) -> Floats:
            floor_pu = (self._flow_floors_mw(margin) - elsewhere[:, 0]) / base_mva
            strain = np.where(self._is_interface, floor_pu, np.maximum(floor_pu, 0) ** 2)
            of_flows = np.where(is_inside, strain, np.inf)
            return np.concatenate((of_flows, self._voltage_floors(watched) - margin_pu))

        watch = Watch(
            first_term=weights.indptr.astype(np.int64),
            term_branch=weights.indices.astype(np.int64),
            term_weight=weights.data,
            is_interface=self._is_interface,
            buses=island.circuit.node_of_bus[scope.voltages.buses[watched]],
            floor=floors(0.0, 0.0),
        )
        if scope.contingencies:
            lower = floors(_SCREENING_MARGIN, _SCREENING_MARGIN_PU)
            study = OutageStudy(base, scope.contingencies, watch, lower, {}, scope.worst)
            outcome = study.run(advance, threads)
            self._note_failures(outcome, scope.contingencies)
            self._add_findings(outcome, watched, elsewhere, base_mva)
        if self._wanted:
            never = np.full(len(watch.floor), np.inf)
            own = self._own_contingencies
            study = OutageStudy(base, own, watch._replace(floor=never), never, self._wanted, 1)
            outcome = study.run(lambda _: None, threads)
            self._note_failures(outcome, own)
            for (_, item), figures in outcome.answers.items():
                if is_inside[item]:
                    after = figures[[ACTIVE, REACTIVE]] * base_mva + elsewhere[item]
                    self._flowgate_flows[item] += after - self._base_flows[item]

    def _flows_in_other_islands(self, island: Island) -> Floats:
        """Only an interface can have any."""
        flows = self._state.flows.copy()
        flows[island.circuit.branches] = 0.0
        other = self._weights.maximum(0) @ flows[:, :2] - self._weights.minimum(0) @ flows[:, 2:]
        return np.asarray(other * self._is_interface[:, None])

    def _flow_floors_mw(self, margin: float) -> Floats:
        """A flow that is already listed must rise by a share of its rating, or pass the rating."""
        scope, count = self._scope, len(self._scope.monitored)
        rating = np.array([item.emergency_mw for item in scope.monitored])
        mw, mvar = self._base_flows[:count].T
        base = np.where(self._is_interface[:count], mw, np.hypot(mw, mvar)) / rating
        risen = np.where(base < 1, np.minimum(base + SMALLEST_CHANGE, 1), base + SMALLEST_CHANGE)
        share = np.where(base < scope.loading, scope.loading, risen)
        return np.concatenate(((share - margin) * rating, np.full(len(scope.flowgates), np.inf)))

    def _voltage_floors(self, watched: Ints) -> Floats:
        ranges = self._scope.voltages
        voltage_pu = self._state.voltage_pu[ranges.buses[watched]]
        low_pu, high_pu = ranges.emergency_pu[watched].T
        base, limit = np.c_[-voltage_pu, voltage_pu], np.c_[-low_pu, high_pu] + _AT_LIMIT_PU
        return np.ravel(np.where(base > limit, base + SMALLEST_CHANGE_PU, limit))

    def _note_failures(self, outcome: Outcome, contingencies: Sequence[Contingency]) -> None:
        for number, cause in sorted(outcome.islanding.items()):
            self._islanding[contingencies[number]] = cause
        for number, cause in sorted(outcome.not_converged.items()):
            self._not_converged[contingencies[number]] = cause

    def _add_findings(
        self, outcome: Outcome, watched: Ints, elsewhere: Floats, base_mva: float
    ) -> None:
        scope, result = self._scope, self._result
        for item, number, figures in zip(*outcome.worst(scope.worst), strict=True):
            contingency = scope.contingencies[number]
            if item < len(self._items):
                mw, mvar = (figures[[ACTIVE, REACTIVE]] * base_mva + elsewhere[item]).tolist()
                result.pairs.append(ContingencyFlow(self._items[item], contingency, mw, mvar))
                continue
            place, side = divmod(item - len(self._items), 2)
            bus = int(scope.voltages.buses[watched[place]])
            limit_pu = float(scope.voltages.emergency_pu[watched[place], side])
            result.voltages.append(
                VoltageViolation(bus, contingency, float(figures[ACTIVE]), limit_pu)
            )

    def finish(self) -> AcScreening:
        scope, result = self._scope, self._result
        failed = self._islanding.keys() | self._not_converged.keys()
        pairs = [*result.pairs, *self._flows_with_no_outage_or_their_own()]
        pairs = [pair for pair in pairs if pair.contingency not in failed]
        result.pairs = sorted(
            (pair for pair in pairs if pair.loading >= scope.loading),
            key=lambda pair: -pair.loading,
        )
        result.voltages += self._base_case_voltages()
        result.voltages.sort(key=lambda found: -abs(found.voltage_pu - found.limit_pu))
        result.outages = len(scope.contingencies) + len(self._own_contingencies) - len(failed)
        result.unsolved = list(self._islanding.items())
        result.not_converged = list(self._not_converged.items())
        return result

    def _flows_with_no_outage_or_their_own(self) -> Iterator[ContingencyFlow]:
        contingencies = [None] * len(self._scope.monitored) + [
            contingency for _, contingency in self._scope.flowgates
        ]
        rows = zip(self._items, contingencies, self._flowgate_flows.tolist(), strict=True)
        return (ContingencyFlow(item, lost, mw, mvar) for item, lost, (mw, mvar) in rows)

    def _base_case_voltages(self) -> Iterator[VoltageViolation]:
        ranges = self._scope.voltages
        voltage_pu = self._state.voltage_pu[ranges.buses]
        nearest_pu = np.clip(voltage_pu, *ranges.normal_pu.T)
        for at in np.flatnonzero((voltage_pu > 0) & (abs(voltage_pu - nearest_pu) > _AT_LIMIT_PU)):
            yield VoltageViolation(
                int(ranges.buses[at]), None, float(voltage_pu[at]), float(nearest_pu[at])
            )
