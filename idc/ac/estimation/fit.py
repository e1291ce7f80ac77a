"""The weighted least squares fit of an island's voltages to its evidence.

A bus with no load has an injection that is known almost exactly. So the injections are kept out of
the gain matrix G, in Hachtel's augmented form, where J is their Jacobian and R their variance:

    | G   J' | | step       |   | weighted residuals of the direct rows |
    | J  -R  | | multiplier | = | residuals of the injections           |

The matrix then has the power flow's own pattern, with four unknowns at each node.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flowgates.arrays import Flags, Floats, Ints, sum_by
from idc.ac.block_lu import BlockLu
from idc.ac.circuit import ANGLE, MAGNITUDE, P, add_branch_blocks, branch_flows
from idc.ac.estimation.evidence import VOLTAGE, Evidence
from idc.ac.newton import usable_part
from idc.compiling import compiled

MULTIPLIER = 2  # the first of a node's two, which follow its angle and magnitude

FREE_VARIANCE = 1e4  # of an injection that is not believed
_GROUND_WEIGHT = 1e8
# Every voltage is drawn very weakly to where it is, so that the matrix is never singular.
_DAMPING = 1e-3
_MOST_STEPS = 30


@dataclass(frozen=True, eq=False)
class Belief:
    """Which evidence counts, and which branches are taken to be closed."""

    is_used: Flags  # for each direct row
    is_free: Flags  # for each node's P and Q
    is_closed: Flags
    meter_scale: float = 1.0  # on the meters' variances
    model_scale: float = 1.0  # on those of all the model's assumptions
    load_scale: float = 1.0  # and further, on those of its loads' MW


class Fit:
    """One Gauss-Newton step from some voltages, with the residuals that it would leave."""

    def __init__(self, evidence: Evidence, belief: Belief, start: Floats) -> None:
        self.evidence, self.belief, self.start = evidence, belief, start
        island, rows = evidence.island, evidence.direct
        circuit = island.circuit
        self.closed_flows, self.closed_derivatives = branch_flows(circuit.when_closed, start)
        flows = self.closed_flows * belief.is_closed[:, None]
        derivatives = self.closed_derivatives * belief.is_closed[:, None, None]

        is_flow = rows.quantity != VOLTAGE
        of_flows = rows.place[is_flow], rows.quantity[is_flow]
        modelled = start[rows.ends[:, 0], MAGNITUDE]
        modelled[is_flow] = flows[of_flows]
        self.gradient = np.zeros((len(modelled), 4))
        self.gradient[:, MAGNITUDE] = 1.0
        self.gradient[is_flow] = derivatives[of_flows]
        scale = np.where(evidence.is_meter, belief.meter_scale, belief.model_scale)
        self.variance = rows.variance * scale
        self.weight = belief.is_used / self.variance
        self.node_variance = (
            evidence.metered_variance * belief.meter_scale
            + evidence.assumed_variance * belief.model_scale
        )
        self.node_variance[:, P] += (
            evidence.load_variance * (belief.load_scale - 1) * belief.model_scale
        )

        injected, injected_per_volt = island.injected(start)
        right_side = np.zeros((circuit.nodes, 4))
        right_side[:, MULTIPLIER:] = injected + evidence.added - circuit.outflow(flows)
        pull = self.gradient * (self.weight * (rows.value - modelled))[:, None]
        for part in range(2):
            right_side[:, part] = sum_by(rows.ends.ravel(), pull[:, part::2].ravel(), circuit.nodes)
        self._factors = BlockLu(circuit.pattern, self._matrix(derivatives, injected_per_volt))
        solution = self._factors.solve(right_side)
        self.step, self.multiplier = solution[:, :MULTIPLIER], solution[:, MULTIPLIER:]
        moved = np.einsum("ij,ij->i", self.gradient, self.step[rows.ends].reshape(-1, 4))
        self.residual = rows.value - modelled - moved

    def _matrix(self, derivatives: Floats, injected_per_volt: Floats) -> Floats:
        island = self.evidence.island
        circuit = island.circuit
        blocks = circuit.pattern.zeros(4)
        _add_gains(blocks, self.evidence.direct.slots, self.gradient, self.weight)
        add_branch_blocks(blocks, circuit.slots, derivatives, MULTIPLIER, 0)
        transposed = np.ascontiguousarray(derivatives.transpose(0, 2, 1))
        add_branch_blocks(blocks, circuit.slots, transposed, 0, MULTIPLIER)
        diagonal = blocks[: circuit.nodes]
        diagonal[:, MULTIPLIER:, MAGNITUDE] -= injected_per_volt
        diagonal[:, MAGNITUDE, MULTIPLIER:] -= injected_per_volt
        variance = np.where(self.belief.is_free, FREE_VARIANCE, self.node_variance)
        for part in range(2):
            diagonal[:, part, part] += _DAMPING
            diagonal[:, MULTIPLIER + part, MULTIPLIER + part] -= variance[:, part]
        diagonal[island.ground, ANGLE, ANGLE] += _GROUND_WEIGHT
        return blocks

    @cached_property
    def voltage(self) -> Floats:
        island = self.evidence.island
        closed = replace(island, circuit=island.circuit.with_closed(self.belief.is_closed))
        return self.start + usable_part(closed, self.step) * self.step

    @property
    def largest_step(self) -> float:
        """The most by which the step moves a voltage, or the angle across a closed branch."""
        models = self.evidence.island.circuit.when_closed
        across = np.abs(self.step[models.start, ANGLE] - self.step[models.end, ANGLE])
        return float(
            np.max(
                [
                    across[self.belief.is_closed].max(initial=0.0),
                    np.abs(self.step[:, MAGNITUDE]).max(),
                ]
            )
        )

    @property
    def sum_of_squares(self) -> float:
        believed = (self.multiplier**2 * self.node_variance)[~self.belief.is_free]
        return float(self.weight @ self.residual**2 + believed.sum())

    @cached_property
    def inverse(self) -> Floats:
        """Its top left corner is the covariance of the voltages."""
        return self._factors.sparse_inverse()

    def covariance(self, slots: Ints, left: Floats, right: Floats) -> Floats:
        """Return left' inverse right for each pair of nodes. A row has 2 or 4 terms a node."""
        return _covariance(
            self.inverse, slots, np.ascontiguousarray(left), np.ascontiguousarray(right)
        )


def converge(evidence: Evidence, belief: Belief, voltage: Floats, tolerance: float) -> Fit:
    """Return the first fit whose step is within the tolerance or, if there is none, the last."""
    for _ in range(_MOST_STEPS):
        fit = Fit(evidence, belief, voltage)
        if not fit.largest_step > tolerance:
            break
        voltage = fit.voltage
    return fit


@compiled
def _add_gains(blocks: Floats, slots: Ints, gradient: Floats, weight: Floats) -> None:
    for row in range(len(weight)):
        for i in range(4):
            for j in range(4):
                gain = weight[row] * gradient[row, i] * gradient[row, j]
                blocks[slots[row, i // 2, j // 2], i % 2, j % 2] += gain


@compiled
def _covariance(inverse: Floats, slots: Ints, left: Floats, right: Floats) -> Floats:
    products = np.zeros(len(slots))
    height, width = left.shape[1] // 2, right.shape[1] // 2
    for row in range(len(slots)):
        for first in range(2):
            for second in range(2):
                slot = slots[row, first, second]
                for i in range(height):
                    for j in range(width):
                        terms = left[row, first * height + i] * right[row, second * width + j]
                        products[row] += terms * inverse[slot, i, j]
    return products
