"""Finds what to believe: fits, makes the best changes of belief, and repeats until none helps."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from flowgates.arrays import Floats
from flowgates.topology import components
from idc.ac.estimation.evidence import VOLTAGE, Evidence
from idc.ac.estimation.fit import Belief, Fit, converge
from idc.ac.estimation.suspects import Scores, Suspect, Target

_MOST_ROUNDS = 100
_TOLERANCE = 2e-3  # the error that a step leaves is about its square
_GROSS_SCORE = 200.0  # a fault that is clear even before the voltages have settled

# A fault's residuals spread. So changes are made together only if they are this many branches
# apart, and if each has this share of the best score.
_BRANCHES_APART = 4
_LEAST_SHARE_OF_BEST = 0.02
_MOST_TIMES_CHANGED = 3

_NOISE_STEP = 1.5  # a variance is rescaled if it is out by this factor
_LEAST_SCALE = 0.25

# Branches whose scores are within this share of the best are each tried with the full equations.
_RIVAL_SHARE = 0.8
_MOST_RIVALS = 4
_AS_GOOD = 6.0  # in the sum of squares
_OWN_METER = 2.0  # a branch that has a meter is preferred by this much


class Search:
    def __init__(self, evidence: Evidence) -> None:
        circuit = evidence.island.circuit
        self._evidence = evidence
        self._belief = Belief(
            is_used=np.ones(len(evidence.direct.value), dtype=bool),
            is_free=np.zeros((circuit.nodes, 2), dtype=bool),
            is_closed=circuit.is_closed,
        )
        self._times_changed: Counter[tuple[Target, int]] = Counter()
        self._rivals: dict[int, list[Suspect]] = {}  # those that are still to be tried
        self.alternatives: dict[int, list[int]] = {}  # for each branch that has been switched

    def best_fit(self, voltage: Floats) -> Scores:
        """The voltages move only when no gross fault is left, as one could make them collapse."""
        for _ in range(_MOST_ROUNDS):
            scores = Scores(Fit(self._evidence, self._belief, voltage))
            is_settled = scores.fit.largest_step <= _TOLERANCE
            # Noisier evidence would make every score too high, so it is allowed for first.
            rescaled_by = self._rescale(scores)
            least_score = 0.0 if is_settled and rescaled_by <= 1 else _GROSS_SCORE * rescaled_by
            if self._change(scores, least_score):
                continue
            voltage = scores.fit.voltage
            if is_settled and rescaled_by == 1 and not self._try_rivals(voltage):
                break
        return scores

    def _rescale(self, scores: Scores) -> float:
        """Fit the meters' and loads' variances to the residuals. Returns the larger factor."""
        before = self._belief
        meter_scale = _rescaled(before.meter_scale, scores.noise_ratio)
        load_scale = _rescaled(before.load_scale, scores.load_ratio)
        self._belief = replace(before, meter_scale=meter_scale, load_scale=load_scale)
        factors = {meter_scale / before.meter_scale, load_scale / before.load_scale}
        return max(factors - {1.0}, default=1.0)

    def _change(self, scores: Scores, least_score: float) -> bool:
        """Make the best changes, and return whether there were any."""
        circuit = self._evidence.island.circuit
        suspects = [
            suspect
            for suspect in scores.suspects()
            if self._times_changed[suspect.target, suspect.position] < _MOST_TIMES_CHANGED
        ]
        belief = self._belief
        is_near = np.zeros(circuit.nodes, dtype=bool)
        best_score = 0.0
        for suspect in suspects:
            if suspect.score < max(_LEAST_SHARE_OF_BEST * best_score, least_score):
                break
            if is_near[suspect.nodes].any() or self._would_split(belief, suspect):
                continue
            best_score = max(best_score, suspect.score)
            near = _around(circuit.neighbours, suspect)
            is_near[near] = True
            if suspect.target == "branch":
                self._rivals[suspect.position] = self._rivals_of(suspect, suspects, near)
            belief = _changed(belief, suspect)
            self._times_changed[suspect.target, suspect.position] += 1
        self._belief = belief
        return best_score > 0

    def _would_split(self, belief: Belief, suspect: Suspect) -> bool:
        if suspect.target != "branch":
            return False
        circuit, is_closed = self._evidence.island.circuit, _changed(belief, suspect).is_closed
        models = circuit.when_closed
        return bool(components(circuit.nodes, models.start[is_closed], models.end[is_closed]).any())

    def _rivals_of(
        self, suspect: Suspect, suspects: Sequence[Suspect], near: Sequence[int]
    ) -> list[Suspect]:
        """Return a branch, followed by those near it whose switching explains nearly as much."""
        others = [
            other
            for other in suspects
            if other is not suspect
            and other.target == "branch"
            and _RIVAL_SHARE * suspect.score <= other.score
            and other.nodes[0] in near
        ]
        return [suspect, *others][:_MOST_RIVALS]

    def _try_rivals(self, voltage: Floats) -> bool:
        """Fit each switched branch's rivals in its place. Returns whether any is better.

        MW cannot tell apart two lines in series, or twin circuits. Their Mvar sometimes can.
        """
        evidence, before = self._evidence, self._belief
        metered = evidence.direct.place[evidence.direct.quantity != VOLTAGE]
        as_modelled = evidence.island.circuit.is_closed
        while self._rivals:
            branch, rivals = self._rivals.popitem()
            if len(rivals) < 2 or self._belief.is_closed[branch] == as_modelled[branch]:
                continue
            undone = _changed(self._belief, rivals[0])
            rivals = [rival for rival in rivals if not self._would_split(undone, rival)]
            fits = (
                converge(evidence, _changed(undone, rival), voltage, _TOLERANCE) for rival in rivals
            )
            costs = np.nan_to_num([fit.sum_of_squares for fit in fits], nan=np.inf)
            costs -= _OWN_METER * np.isin([rival.position for rival in rivals], metered)
            order: list[int] = np.argsort(costs.round(2), kind="stable").tolist()
            best, *others = (rivals[at] for at in order if costs[at] <= costs.min() + _AS_GOOD)
            self.alternatives[best.position] = [other.position for other in others]
            self._belief = _changed(undone, best)
        return bool((self._belief.is_closed != before.is_closed).any())


def _rescaled(before: float, ratio: float | None) -> float:
    scale = before if ratio is None else max(before * ratio, _LEAST_SCALE)
    return before if 1 / _NOISE_STEP < scale / before < _NOISE_STEP else scale


def _changed(belief: Belief, suspect: Suspect) -> Belief:
    name = {"row": "is_used", "injection": "is_free", "branch": "is_closed"}[suspect.target]
    flags = getattr(belief, name).copy()
    flags.flat[suspect.position] ^= True
    return replace(belief, **{name: flags})


def _around(neighbours: sparse.csr_array, suspect: Suspect) -> list[int]:
    starts, others = neighbours.indptr, neighbours.indices
    found = edge = set(suspect.nodes.tolist())
    for _ in range(_BRANCHES_APART):
        edge = {
            far for node in edge for far in others[starts[node] : starts[node + 1]].tolist()
        } - found
        found = found | edge
    return list(found)
