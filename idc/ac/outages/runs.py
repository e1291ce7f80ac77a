"""Runs a list of contingencies on one island: screens them all, and confirms those that matter."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.contingency import Contingency
from flowgates.cut_offs import IslandingError
from idc.ac.newton import NotConvergedError, solve_again
from idc.ac.outages.batch import Linearised, empty_batch, linearise
from idc.ac.outages.changes import BaseCase, Change, packed
from idc.ac.outages.compensation import empty_ports
from idc.ac.outages.findings import STRAIN, Findings, Queries, Watch, no_findings
from idc.ac.outages.neighbourhood import solve_nearby
from idc.ac.outages.solver import Accuracy, Run, record_solved, solve_outages
from idc.solver import cores

_SCREENING = Accuracy(tolerance_pu=2e-3, most_steps=25)
_CONFIRMING = Accuracy(tolerance_pu=1e-5, most_steps=40)
# Single precision cannot resolve the drop across a branch with more admittance than this.
_MOST_SINGLE_ADMITTANCE_PU = 2e5
_LEAST_SINGLE_NODES = 5000  # in a smaller island, it saves less time than it takes to compile
# Screening keeps this many more outages for each item, in case it has them in the wrong order.
_SPARE_PLACES = 2
_PATIENCE = 5  # of Newton's method, which starts close to the solution
_LARGEST_RUN = 2048


@dataclass
class Outcome:
    """Each contingency is known by its position in the list."""

    findings: list[Findings] = field(default_factory=list)
    answers: dict[tuple[int, int], Floats] = field(default_factory=dict)  # by contingency and item
    islanding: dict[int, str] = field(default_factory=dict)  # each with its cause
    not_converged: dict[int, str] = field(default_factory=dict)

    def worst(self, places: int) -> tuple[Ints, Ints, Floats]:
        """Return the item, contingency and figures of each item's worst, the worst first."""
        outage = np.concatenate([findings.outage for findings in self.findings], axis=1)
        figures = np.concatenate([findings.figures for findings in self.findings], axis=1)
        items = np.flatnonzero((outage >= 0).any(axis=1))
        outage, figures = outage[items], figures[items]
        # Of outages with the same effect, such as those of twin circuits, the first is named.
        strain = np.where(outage >= 0, figures[:, :, STRAIN].round(6), -np.inf)
        order = np.lexsort((outage, -strain), axis=1)[:, :places]
        row, place = np.nonzero(np.take_along_axis(outage, order, axis=1) >= 0)
        return items[row], outage[row, order[row, place]], figures[row, order[row, place]]


@dataclass(frozen=True, eq=False)
class OutageStudy:
    base: BaseCase
    contingencies: Sequence[Contingency]
    watch: Watch
    screening_floor: Floats  # a little below the watch's own, to allow for the screen's error
    wanted: Mapping[int, Sequence[int]]  # the items to report after a contingency, however small
    places: int  # how many contingencies to keep for each item

    def run(self, advance: Callable[[int], None], threads: int | None = None) -> Outcome:
        """`advance` is called with each number of contingencies that have been screened."""
        threads = threads or cores()
        circuit = self.base.island.circuit
        is_stiff = (
            np.hypot(*circuit.pi_models.series.T).max(initial=0.0) > _MOST_SINGLE_ADMITTANCE_PU
        )
        is_single = circuit.nodes >= _LEAST_SINGLE_NODES and not is_stiff
        places = self.places + _SPARE_PLACES
        screened = _Pass(self, np.float32 if is_single else np.float64, is_final=False)
        screened.solve(range(len(self.contingencies)), threads, advance)

        suspects = set(screened.outcome.worst(places)[1].tolist())
        suspects |= self.wanted.keys()
        confirmed = _Pass(self, np.float64, is_final=True)
        confirmed.solve(sorted(suspects - set(screened.failed)), threads, lambda _: None)
        confirmed.solve_each_alone(sorted(screened.failed + confirmed.failed), threads)
        confirmed.outcome.islanding |= screened.outcome.islanding
        return confirmed.outcome


class _Workspace:
    """The memory of one thread."""

    def __init__(self, linearised: Linearised, watch: Watch, places: int) -> None:
        self.batch = empty_batch(linearised)
        self.ports = empty_ports(linearised)
        self.findings = no_findings(watch, places)


class _Pass:
    def __init__(
        self, study: OutageStudy, precision: type[np.floating[Any]], *, is_final: bool
    ) -> None:
        self.outcome = Outcome()
        self.failed: list[int] = []
        self._study = study
        self._is_final = is_final
        self._free: SimpleQueue[_Workspace] = SimpleQueue()
        self._linearised = linearise(study.base, precision)
        self._watch = study.watch if is_final else study.watch._replace(floor=study.screening_floor)

    def solve(self, numbers: Sequence[int], threads: int, advance: Callable[[int], None]) -> None:
        size = min(_LARGEST_RUN, len(numbers) // (4 * threads) + 64)
        runs = [numbers[first : first + size] for first in range(0, len(numbers), size)]
        self._share_out(self._solve_run, runs, threads, advance)

    def solve_each_alone(self, numbers: Sequence[int], threads: int) -> None:
        self._share_out(
            self._solve_alone, [[number] for number in numbers], threads, lambda _: None
        )

    def _share_out(
        self,
        solve: Callable[[_Workspace, Sequence[int]], None],
        runs: Sequence[Sequence[int]],
        threads: int,
        advance: Callable[[int], None],
    ) -> None:
        threads = max(min(threads, len(runs)), 1)
        for _ in range(threads - len(self.outcome.findings)):
            workspace = _Workspace(
                self._linearised, self._watch, self._study.places + _SPARE_PLACES
            )
            self.outcome.findings.append(workspace.findings)
            self._free.put(workspace)

        def solve_run(run: Sequence[int]) -> int:
            workspace = self._free.get()
            try:
                solve(workspace, run)
            finally:
                self._free.put(workspace)
            return len(run)

        pool = ThreadPoolExecutor(threads)
        try:
            for count in pool.map(solve_run, runs):
                advance(count)
        finally:
            pool.shutdown(cancel_futures=True)

    def _solve_run(self, workspace: _Workspace, numbers: Sequence[int]) -> None:
        study = self._study
        changes = {}
        for number in numbers:
            try:
                if change := study.base.change_of(study.contingencies[number]):
                    changes[number] = change
            except IslandingError as error:
                self.outcome.islanding[number] = str(error)
        usual = {number: change for number, change in changes.items() if study.base.suits(change)}
        run = self._run_of(usual)
        accuracy = _CONFIRMING if self._is_final else _SCREENING
        batch, findings = workspace.batch, workspace.findings
        solve_outages(
            self._linearised, batch, workspace.ports, run, accuracy, self._watch, findings
        )
        self._keep_answers(run)
        self.failed += changes.keys() - set(run.names[run.is_solved].tolist())

    def _solve_alone(self, workspace: _Workspace, numbers: Sequence[int]) -> None:
        """Newton's method decides, with a new factorisation at each step."""
        base, (number,) = self._study.base, numbers
        change = base.change_of(self._study.contingencies[number])
        assert change is not None
        try:
            solution = solve_again(*solve_nearby(base, change), _PATIENCE, _CONFIRMING.tolerance_pu)
        except NotConvergedError as error:
            self.outcome.not_converged[number] = error.cause
            return
        run = self._run_of({number: change})
        workspace.batch.moved[:, 0] = (solution.voltage - base.balance.solution.voltage).ravel()
        record_solved(self._linearised, workspace.batch, run, self._watch, workspace.findings)
        self._keep_answers(run)

    def _run_of(self, changes: Mapping[int, Change]) -> Run:
        wanted = [
            self._study.wanted.get(number, ()) if self._is_final else () for number in changes
        ]
        items = np.array([item for own in wanted for item in own], dtype=np.int64)
        return Run(
            changes=packed(list(changes.values())),
            names=np.array(list(changes), dtype=np.int64),
            queries=Queries(np.cumsum([0, *map(len, wanted)]), items, np.zeros((len(items), 3))),
            is_solved=np.zeros(len(changes), dtype=bool),
            steps=np.zeros(len(changes), dtype=np.int64),
        )

    def _keep_answers(self, run: Run) -> None:
        first, items, figures = run.queries
        for at in np.flatnonzero(run.is_solved & (np.diff(first) > 0)).tolist():
            for query in range(first[at], first[at + 1]):
                self.outcome.answers[int(run.names[at]), int(items[query])] = figures[query]
