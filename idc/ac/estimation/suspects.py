"""Scores each single change of belief that might explain a fit's residuals.

A change may reject a meter, stop believing an injection, switch a branch, or undo one of those. Its
score is the fall in the weighted sum of squares, less a penalty for how unlikely such a fault is.
All of them follow from one factorisation, as each is a change of rank one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from flowgates.arrays import Flags, Floats, Ints, sum_by
from idc.ac.circuit import P
from idc.ac.estimation.evidence import VOLTAGE
from idc.ac.estimation.fit import FREE_VARIANCE, MULTIPLIER, Fit

# No fault is suspected without a residual of this many standard deviations.
_LEAST_DEVIATIONS = 5.0
_LEAST_STATUS_DEVIATIONS = 4.5  # less, as the residual must also be of just the right size

# The penalties. One fault is preferred to another that explains the same.
_REVERSED_METER = 12.0
_WRONG_STATUS = 14.0
_WRONG_ASSUMPTION = 20.0
_WRONG_METER = 25.0
_LOAD_AT_EMPTY_BUS = 30.0

# A residual with less than this share of its row's variance is only round-off.
_LEAST_REDUNDANCY = 1e-6
_EMPTY_VARIANCE = 1e-7
_MEDIAN_DEVIATION = 0.6745  # of a normal distribution
_LEAST_METERS_TO_SCALE = 200
_LEAST_LOADS_TO_SCALE = 100
_SIGNAL_TO_NOISE_STEPS = 20, 60

Target = Literal["row", "injection", "branch"]


class Suspect(NamedTuple):
    score: float
    target: Target
    position: int  # of the direct row or the branch, or 2 * node + P or Q
    nodes: Ints


@dataclass(frozen=True, eq=False)
class Scores:
    fit: Fit

    def suspects(self) -> list[Suspect]:
        """Return the changes that would do good, the best first."""
        evidence = self.fit.evidence
        models = evidence.island.circuit.when_closed
        nodes = np.arange(evidence.island.circuit.nodes).repeat(2)
        tables: list[tuple[Target, Floats, Ints]] = [
            ("row", self._of_rows() * ~evidence.is_vouched_for, evidence.direct.ends),
            ("injection", self._of_injections().ravel(), nodes[:, None]),
            ("branch", self._of_branches(), np.column_stack((models.start, models.end))),
        ]
        found = [
            Suspect(float(scores[index]), target, index, ends[index])
            for target, scores, ends in tables
            for index in np.flatnonzero(scores > 0).tolist()
        ]
        return sorted(found, key=lambda suspect: -round(suspect.score, 3))

    @cached_property
    def _spread(self) -> Floats:
        """The variance of each direct row's residual."""
        fit = self.fit
        fitted = fit.covariance(fit.evidence.direct.slots, fit.gradient, fit.gradient)
        spread = fit.variance + np.where(fit.belief.is_used, -fitted, fitted)
        return np.where(spread > _LEAST_REDUNDANCY * fit.variance, spread, np.inf)

    @property
    def noise_ratio(self) -> float | None:
        """The meters' typical squared residual, against what was expected, if there are enough."""
        fit = self.fit
        is_checked = fit.evidence.is_meter & fit.belief.is_used & (self._spread > fit.variance / 4)
        is_checked &= np.isfinite(self._spread)
        if is_checked.sum() < _LEAST_METERS_TO_SCALE:
            return None
        rows = fit.evidence.direct
        # The noisiest kind and size of reading counts, so that none is trusted too much.
        kind = np.where(rows.quantity == VOLTAGE, VOLTAGE, rows.quantity % 2)
        share = np.abs(rows.value) / np.sqrt(rows.variance)
        group = (3 * kind + np.digitize(share, _SIGNAL_TO_NOISE_STEPS))[is_checked]
        squares = fit.residual[is_checked] ** 2 / self._spread[is_checked]
        large = np.flatnonzero(np.bincount(group) >= _LEAST_METERS_TO_SCALE // 8).tolist()
        return max(float(np.median(squares[group == own])) for own in large) / _MEDIAN_DEVIATION**2

    @property
    def load_ratio(self) -> float | None:
        """The same for the loads whose MW the meters can check."""
        fit = self.fit
        error, variance = (figures[:, P] for figures in self._injection_error)
        own_variance = fit.node_variance[:, P]
        is_checked = ~fit.belief.is_free[:, P] & (variance < 2 * own_variance)
        is_checked &= fit.evidence.load_variance * fit.belief.load_scale > own_variance / 2
        if is_checked.sum() < _LEAST_LOADS_TO_SCALE:
            return None
        return (
            float(np.median(error[is_checked] ** 2 / variance[is_checked])) / _MEDIAN_DEVIATION**2
        )

    @cached_property
    def _costs(self) -> tuple[Floats, Floats]:
        """What each direct row adds to the sum of squares, as it reads and if it were reversed."""
        fit, rows = self.fit, self.fit.evidence.direct
        own_share = np.where(fit.belief.is_used, self._spread / fit.variance, 1.0)
        with np.errstate(invalid="ignore"):
            if_reversed = (fit.residual - 2 * rows.value * own_share) ** 2 / self._spread
        can_reverse = (rows.quantity != VOLTAGE) & np.isfinite(if_reversed)
        return fit.residual**2 / self._spread, np.where(can_reverse, if_reversed, np.inf)

    @property
    def is_reversed(self) -> Flags:
        return self._costs[1] + _REVERSED_METER < _WRONG_METER

    def _of_rows(self) -> Floats:
        fit = self.fit
        cost, if_reversed = self._costs
        penalty = np.where(fit.evidence.is_meter, _WRONG_METER, _WRONG_ASSUMPTION)
        return _net_gain(
            cost, np.minimum(penalty, if_reversed + _REVERSED_METER), fit.belief.is_used
        )

    @cached_property
    def _injection_error(self) -> tuple[Floats, Floats]:
        """What the other evidence says each injection is off by, and that figure's variance."""
        fit = self.fit
        own = np.arange(MULTIPLIER, MULTIPLIER + 2)
        information = -fit.inverse[: len(fit.multiplier), own, own]
        is_known = information * fit.node_variance > _LEAST_REDUNDANCY * ~fit.belief.is_free
        variance = np.divide(1, information, out=np.full_like(information, np.inf), where=is_known)
        return fit.multiplier * np.where(is_known, variance, 0.0), variance

    def _of_injections(self) -> Floats:
        fit, evidence = self.fit, self.fit.evidence
        error, variance = self._injection_error
        is_believed = ~fit.belief.is_free
        variance = np.where(is_believed, variance, variance - FREE_VARIANCE + fit.node_variance)
        penalty = np.select(
            [evidence.assumed_variance > _EMPTY_VARIANCE, evidence.metered_variance > 0],
            [_WRONG_ASSUMPTION, _WRONG_METER],
            _LOAD_AT_EMPTY_BUS,
        )
        return _net_gain(error**2 / np.maximum(variance, fit.node_variance), penalty, is_believed)

    def _of_branches(self) -> Floats:
        """Let each branch carry some extra MW. Then ask if that fits its being switched."""
        fit, rows = self.fit, self.fit.evidence.direct
        circuit, is_closed = fit.evidence.island.circuit, fit.belief.is_closed
        models, count = circuit.when_closed, len(is_closed)
        is_mw = (rows.quantity != VOLTAGE) & (rows.quantity % 2 == P)
        branch = rows.place[is_mw]
        signed_weight = (fit.weight * (1 - rows.quantity))[is_mw]  # the to end reads the opposite

        # The extra MW as a column of the augmented matrix, for the from and the to node.
        column: Floats = np.zeros((count, 2, 4))
        for term in range(4):
            pull = signed_weight * fit.gradient[is_mw, term]
            column[:, term // 2, term % 2] = sum_by(branch, pull, count)
        column[:, :, MULTIPLIER + P] = 1.0, -1.0
        column = column.reshape(count, 8)
        evidence = sum_by(branch, signed_weight * fit.residual[is_mw], count)
        evidence -= fit.multiplier[models.start, P] - fit.multiplier[models.end, P]
        information = sum_by(branch, np.abs(signed_weight), count)
        information -= fit.covariance(circuit.slots, column, column)
        is_known = information > _LEAST_REDUNDANCY
        information = np.where(is_known, information, 1.0)
        extra = evidence * is_known / information

        # Opening needs the extra MW to cancel the branch's own, and closing needs them to equal it.
        sign = np.where(is_closed, 1.0, -1.0)
        gradient = fit.closed_derivatives[:, P] * sign[:, None]
        step = np.hstack((fit.step[models.start], fit.step[models.end]))
        own = sign * fit.closed_flows[:, P] + np.einsum("ij,ij->i", gradient, step)
        per_extra = 1 - fit.covariance(circuit.slots, gradient, column)
        variance = fit.covariance(circuit.slots, gradient, gradient) + per_extra**2 / information
        explained = extra**2 * information
        gain = explained - (own + per_extra * extra) ** 2 / np.maximum(variance, _EMPTY_VARIANCE)

        is_as_modelled = is_closed == circuit.is_closed
        is_clear = explained >= _LEAST_STATUS_DEVIATIONS**2
        score = np.where(is_as_modelled, (gain - _WRONG_STATUS) * is_clear, gain + _WRONG_STATUS)
        return np.asarray(score * is_known)


def _net_gain(cost: Floats, penalty: Floats, is_believed: Flags) -> Floats:
    """Score no longer believing each that is believed, and believing each other again."""
    is_clear = cost >= _LEAST_DEVIATIONS**2
    return np.where(is_believed, (cost - penalty) * is_clear, penalty - cost)
