"""Finds what to believe: fits, makes the best changes of belief, and repeats until none helps."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from flowgates.arrays import Floats
from flowgates.topology import components
from idc.ac.estimation.evidence import VOLTAGE, Evidence
from idc.ac.estimation.fit import Belief, converge
from idc.ac.estimation.suspects import Scores, Suspect, Target

_MOST_ROUNDS = 60
_TOLERANCE = 2e-3  # the error that a step leaves is about its square

# A fault's residuals spread. So changes are made together only if they are this many branches
# apart, and if each has this share of the best score.
_BRANCHES_APART = 4
_LEAST_SHARE_OF_BEST = 0.02
_MOST_TIMES_CHANGED = 3

_NOISE_STEP = 1.5  # the meters' variance is rescaled if it is out by this factor
_LEAST_METER_SCALE = 0.25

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
        self.alternatives: dict[int, list[int]] = {}  # for each branch that has been switched

    def best_fit(self, voltage: Floats) -> Scores:
        for _ in range(_MOST_ROUNDS):
            scores = Scores(converge(self._evidence, self._belief, voltage, _TOLERANCE))
            if scores.fit.largest_step <= _TOLERANCE:
                voltage = scores.fit.voltage
            # Noisier meters would make every score too high, so they are allowed for first.
            rescaled_by = self._rescale(scores)
            if rescaled_by <= 1 and not self._change(scores, voltage) and rescaled_by == 1:
                break
        return scores

    def _rescale(self, scores: Scores) -> float:
        before, ratio = self._belief.meter_scale, scores.noise_ratio
        scale = before if ratio is None else max(before * ratio, _LEAST_METER_SCALE)
        if 1 / _NOISE_STEP < scale / before < _NOISE_STEP:
            return 1.0
        self._belief = replace(self._belief, meter_scale=scale)
        return scale / before

    def _change(self, scores: Scores, voltage: Floats) -> bool:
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
            if suspect.score < _LEAST_SHARE_OF_BEST * best_score:
                break
            if is_near[suspect.nodes].any() or self._would_split(belief, suspect):
                continue
            best_score = max(best_score, suspect.score)
            is_near[_around(circuit.neighbours, suspect)] = True
            chosen = self._best_rival(suspect, suspects, voltage)
            belief = _changed(belief, chosen)
            self._times_changed[chosen.target, chosen.position] += 1
        self._belief = belief
        return best_score > 0

    def _would_split(self, belief: Belief, suspect: Suspect) -> bool:
        if suspect.target != "branch":
            return False
        circuit, is_closed = self._evidence.island.circuit, _changed(belief, suspect).is_closed
        models = circuit.when_closed
        return bool(components(circuit.nodes, models.start[is_closed], models.end[is_closed]).any())

    def _best_rival(
        self, suspect: Suspect, suspects: Sequence[Suspect], voltage: Floats
    ) -> Suspect:
        """MW cannot tell apart two lines in series, or twin circuits. Their Mvar sometimes can."""
        evidence, belief = self._evidence, self._belief
        if suspect.target != "branch":
            return suspect
        near = _around(evidence.island.circuit.neighbours, suspect)
        rivals = [
            other
            for other in suspects
            if other.target == "branch"
            and _RIVAL_SHARE * suspect.score <= other.score <= suspect.score
            and other.nodes[0] in near
            and not self._would_split(belief, other)
        ][:_MOST_RIVALS]
        if len(rivals) < 2:
            return suspect
        metered = evidence.direct.place[evidence.direct.quantity != VOLTAGE]
        fits = (
            converge(evidence, _changed(belief, rival), voltage, _TOLERANCE) for rival in rivals
        )
        costs = np.nan_to_num([fit.sum_of_squares for fit in fits], nan=np.inf)
        costs -= _OWN_METER * np.isin([rival.position for rival in rivals], metered)
        order: list[int] = np.argsort(costs.round(2), kind="stable").tolist()
        best, *others = (rivals[at] for at in order if costs[at] <= costs.min() + _AS_GOOD)
        self.alternatives[best.position] = [other.position for other in others]
        return best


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
