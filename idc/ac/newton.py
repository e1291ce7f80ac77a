"""Newton's method on one island, with reactive limits and a distributed slack.

Every node keeps both of its equations. A voltage is held by a very stiff term in the rows of the
plants that hold it, so a plant that reaches a limit changes one number and not the matrix's shape.
"""

from dataclasses import dataclass, replace

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.network import NetworkError
from idc.ac.block_lu import BlockLu
from idc.ac.circuit import ANGLE, MAGNITUDE, P, Q, add_branch_blocks
from idc.ac.island import Island
from idc.ac.regulation import AT_MAX, FREE, Sharing, limits_reached, share_out

_TOLERANCE_PU = 1e-8
_ROUND_OFF = 1e-15  # of a node's stiffness
_LIMITS_FROM_PU = 1e-2  # limits are checked once the mismatch is this small
_LIMIT_MARGIN_PU = 1e-6
MOST_RELEASES = 3  # a plant that keeps coming off its limit is then left at it
_PROGRESS = 0.9  # a step must leave less than this share of the least mismatch so far
_PATIENCE = 15
_MOST_STEPS = 120
_HOLDING_STIFFNESS = 1e6  # as a multiple of the node's own
_IMMOVABLE = 1e20

# One step changes no voltage, and no angle across a branch, by more than these.
_LARGEST_STEP_PU = 0.2
_LARGEST_STEP_RADIANS = 0.7

# The equations also have solutions at low voltages, at which no grid can run.
COLLAPSED_PU = 0.4


class NotConvergedError(NetworkError):
    """The AC power flow has no solution, or none that Newton's method can find."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"the AC power flow does not converge: {cause}")
        self.cause = cause


@dataclass(frozen=True, eq=False)
class Solution:
    voltage: Floats
    limit: Ints  # for each plant: AT_MIN, FREE or AT_MAX
    slack_pu: float = 0.0  # added to the injections, by their shares


class Balance:
    """An island's equations, evaluated at a trial solution."""

    def __init__(self, island: Island, solution: Solution) -> None:
        self.island = island
        self.solution = solution
        self.flows, self.derivatives = island.circuit.flows(solution.voltage)
        injected, self._injected_per_volt = island.injected(solution.voltage)
        injected[:, P] += solution.slack_pu * island.slack_share
        # What each node has left over, before the plants give their Mvar.
        self.surplus = injected - island.circuit.outflow(self.flows)
        self.surplus[~island.is_alive] = 0.0

    @property
    def sharing(self) -> Sharing:
        plants, solution = self.island.plants, self.solution
        return share_out(plants, solution.limit, -self.surplus[plants.node, Q], solution.voltage)

    def mismatch(self, holding_stiffness: float) -> Floats:
        plants, sharing = self.island.plants, self.sharing
        pull = holding_stiffness * self._holding() * sharing.voltage_error
        mismatch = self.surplus.copy()
        mismatch[plants.node, Q] += sharing.output + pull
        return mismatch

    def factorise(self, holding_stiffness: float) -> BlockLu:
        island, circuit = self.island, self.island.circuit
        blocks = circuit.pattern.zeros(2)
        add_branch_blocks(blocks, circuit.slots, self.derivatives, 0, 0)
        blocks[: circuit.nodes, :, MAGNITUDE] -= self._injected_per_volt
        blocks[np.flatnonzero(~island.is_alive)] = _IMMOVABLE * np.eye(2)
        blocks[island.plants.slot, Q, MAGNITUDE] += holding_stiffness * self._holding()
        if not island.is_part:
            blocks[island.ground, P, ANGLE] += circuit.stiffness[island.ground]
        return BlockLu(circuit.pattern, blocks)

    def _holding(self) -> Floats:
        plants = self.island.plants
        return np.where(self.solution.limit == FREE, plants.gain[plants.group] * plants.weight, 0.0)


def solve_island(island: Island, start: Solution | None = None) -> Solution:
    """Solve from `start` or the stored voltages, or else flat. Raises NotConvergedError."""
    buses, circuit = island.grid.network.buses, island.circuit
    if start is None:
        stored = np.column_stack((np.radians(buses.angle_deg), buses.voltage_pu))[circuit.buses]
        is_stored = np.isfinite(stored).all() and (stored[:, MAGNITUDE] > COLLAPSED_PU).all()
        if not (is_stored and np.ptp(stored[:, ANGLE]) > 0):
            return newton(island, flat_start(island))
        start = starting_at(island, stored)
    try:
        return newton(island, start)
    except NotConvergedError as error:
        try:
            return newton(island, flat_start(island))
        except NotConvergedError:
            raise error from None


def solve_again(
    island: Island, start: Solution, patience: int = _PATIENCE, tolerance_pu: float = _TOLERANCE_PU
) -> Solution:
    """Solve a changed island from its earlier solution. Raises NotConvergedError.

    Limits are checked only near a solution, and there may be none until a plant comes off its
    limit. So a second try starts with every plant free.
    """
    try:
        return newton(island, start, patience, tolerance_pu)
    except NotConvergedError:
        freed = replace(start, limit=starting_at(island, start.voltage).limit)
        if (freed.limit == start.limit).all():
            raise
        return newton(island, freed, patience, tolerance_pu)


def starting_at(island: Island, voltage: Floats) -> Solution:
    plants = island.plants
    limit = np.where((plants.weight > 0) & (plants.low < plants.high), FREE, AT_MAX)
    return Solution(voltage[island.circuit.joined_to], limit)


def flat_start(island: Island) -> Solution:
    """Return the voltages at which little Mvar flows, with the angles of a DC power flow."""
    circuit, plants = island.circuit, island.plants
    models = circuit.pi_models
    admittance = np.hypot(*models.series.T)
    across = np.kron([[1, -1], [-1, 1]], np.eye(2))
    blocks = circuit.pattern.zeros(2)
    add_branch_blocks(blocks, circuit.slots, admittance[:, None, None] * across, 0, 0)
    blocks[np.flatnonzero(~island.is_alive)] = np.eye(2)
    blocks[island.ground, P, ANGLE] += circuit.stiffness[island.ground]
    holding = _HOLDING_STIFFNESS * circuit.stiffness[plants.regulated]
    blocks[plants.regulated, Q, MAGNITUDE] += holding

    # The second unknown is the logarithm of the voltage, in which a tap acts as a shift does.
    forced = admittance[:, None] * np.column_stack((models.shift, np.log(models.tap_ratio)))
    driving = circuit.outflow(np.hstack((forced, -forced)))
    injected = island.injection.sum(axis=0)[:, P] * island.is_alive
    # Until the losses are known, the loads take a surplus: it could not all flow to one bus.
    spread = island.grid.slack_share[circuit.buses] * island.is_alive
    driving[:, P] += injected - injected.sum() * spread / max(spread.sum(), 1e-9)
    driving[plants.regulated, Q] += holding * np.log(plants.setpoint)
    voltage = BlockLu(circuit.pattern, blocks).solve(driving)
    voltage[:, MAGNITUDE] = np.exp(np.clip(voltage[:, MAGNITUDE], -0.5, 0.5))
    return starting_at(island, voltage)


def newton(
    island: Island,
    solution: Solution,
    patience: int = _PATIENCE,
    tolerance_pu: float = _TOLERANCE_PU,
) -> Solution:
    """Raises NotConvergedError, once `patience` steps have brought it no closer."""
    allowed_pu = tolerance_pu + _ROUND_OFF * island.circuit.stiffness[:, None]
    releases = np.zeros(len(solution.limit), dtype=np.int64)
    closest_pu, closest = np.inf, np.zeros_like(solution.voltage)
    wasted = 0
    with np.errstate(all="ignore"):  # a diverging solution overflows
        for _ in range(_MOST_STEPS):
            balance = Balance(island, solution)
            mismatch = balance.mismatch(holding_stiffness=1.0)
            worst_pu = np.abs(mismatch).max()
            wasted += not worst_pu < _PROGRESS * closest_pu
            if worst_pu < closest_pu:
                closest_pu, closest = worst_pu, mismatch
            is_solved = (np.abs(mismatch) <= allowed_pu).all()
            if worst_pu < _LIMITS_FROM_PU and _switch_plants(balance, releases):
                closest_pu, wasted = np.inf, 0
            elif is_solved:
                return _unless_collapsed(island, solution)
            if wasted > patience or not np.isfinite(worst_pu):
                break
            solution = _step(balance)
    raise NotConvergedError(_describe(island, closest))


def _switch_plants(balance: Balance, releases: Ints) -> bool:
    """Move plants to and from their limits, and return whether any moved."""
    solution = balance.solution
    limit = limits_reached(balance.island.plants, solution.limit, balance.sharing, _LIMIT_MARGIN_PU)
    is_stuck = (releases >= MOST_RELEASES) & (solution.limit != FREE)
    limit[is_stuck] = solution.limit[is_stuck]
    releases += (limit == FREE) & (solution.limit != FREE)
    balance.solution = replace(solution, limit=limit)
    return bool((limit != solution.limit).any())


def _step(balance: Balance) -> Solution:
    island, solution = balance.island, balance.solution
    factors = balance.factorise(_HOLDING_STIFFNESS)
    step = factors.solve(balance.mismatch(_HOLDING_STIFFNESS))
    slack_pu = 0.0
    if not island.is_part:
        per_slack = factors.solve(np.column_stack((island.slack_share, 0 * island.slack_share)))
        # The slack takes whatever leaves nothing to flow into the ground.
        slack_pu = -step[island.ground, ANGLE] / per_slack[island.ground, ANGLE]
        step += slack_pu * per_slack
    part = usable_part(island, step)
    return Solution(
        solution.voltage + part * step, solution.limit, solution.slack_pu + part * slack_pu
    )


def usable_part(island: Island, step: Floats) -> float:
    """Return how much of a step in the voltages can be taken before its linear model fails."""
    models, is_closed = island.circuit.when_closed, island.circuit.is_closed
    across = np.abs(step[models.start, ANGLE] - step[models.end, ANGLE])[is_closed]
    size_by_angle = across.max(initial=0.0) / _LARGEST_STEP_RADIANS
    size_by_magnitude = np.abs(step[:, MAGNITUDE]).max() / _LARGEST_STEP_PU
    return float(1 / max(1.0, size_by_angle, size_by_magnitude))


def _unless_collapsed(island: Island, solution: Solution) -> Solution:
    magnitude = np.where(island.is_alive, solution.voltage[:, MAGNITUDE], 1.0)
    if magnitude.min() >= COLLAPSED_PU:
        return solution
    lowest = np.argsort(magnitude)[: min(3, int((magnitude < COLLAPSED_PU).sum()))]
    names = ", ".join(_bus_label(island, node) for node in lowest.tolist())
    raise NotConvergedError(f"the voltage collapses at {names}")


def _describe(island: Island, mismatch: Floats) -> str:
    mismatch_mw = np.nan_to_num(mismatch) * island.grid.network.base_mva
    worst = np.argsort(-np.hypot(*mismatch_mw.T), kind="stable")[:3]
    places = "; ".join(
        f"{_bus_label(island, node)} is {abs(mismatch_mw[node, P]):,.1f} MW and "
        f"{abs(mismatch_mw[node, Q]):,.1f} Mvar out of balance"
        for node in worst.tolist()
    )
    return f"at its closest, {places}"


def _bus_label(island: Island, node: int) -> str:
    buses, bus = island.grid.network.buses, island.circuit.buses[node]
    return f"bus {buses.number[bus]}" + (f" ({buses.name[bus]})" if buses.name[bus] else "")
