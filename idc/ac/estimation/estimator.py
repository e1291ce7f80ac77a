"""Estimates a network's state from its readings, and says which of them cannot be right."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from flowgates.arrays import Flags, Floats
from flowgates.network import Network, NetworkError
from flowgates.operating_point import OperatingPoint
from flowgates.readings import Reading
from idc.ac.circuit import MAGNITUDE, P
from idc.ac.estimation.evidence import VOLTAGE, gather_evidence
from idc.ac.estimation.fit import Fit, converge
from idc.ac.estimation.search import Search
from idc.ac.estimation.suspects import Scores
from idc.ac.island import AcOptions, Correction, Island, islands_of
from idc.ac.newton import COLLAPSED_PU, Balance, NotConvergedError, flat_start, solve_island

# The gain matrix squares each admittance, so a switch needs more impedance than in a power flow.
_LEAST_IMPEDANCE_PU = 1e-5
_TOLERANCE = 1e-5

# A flow is observed if trusting the model 10 times less would not double its uncertainty.
_DISTRUST = 10.0**2
_MOST_GROWTH = 2.0**2
# A wrong injection is blamed on a meter if it is beyond this many times what the model may be off.
_MODEL_DEVIATIONS = 20.0


@dataclass(frozen=True)
class Rejected:
    reading: Reading
    estimate: float  # what it should have read
    is_reversed: bool

    @property
    def cause(self) -> str:
        return "its sign is reversed" if self.is_reversed else "the other readings contradict it"


@dataclass(frozen=True)
class Switched:
    branch: int
    in_service: bool  # as the meters have it
    alternatives: tuple[int, ...]  # branches whose switching would explain them about as well

    def describe(self, network: Network) -> str:
        found, modelled = ("closed", "open") if self.in_service else ("open", "closed")
        name = network.branch_name(self.branch)
        text = f"the readings show branch {name} {found}, but the model has it {modelled}"
        if others := " or ".join(map(network.branch_name, self.alternatives)):
            text += f"; it could also be {others}"
        return text


@dataclass(frozen=True, eq=False)
class Estimate:
    """A bus or branch that is not energised has zeros."""

    flows: Floats  # for each branch, the MW and Mvar that enter at its from end, and at its to end
    uncertainty_mw: Floats  # one standard deviation of each branch's MW
    is_observed: Flags  # the meters settle the branch's MW; otherwise they rest on the model
    voltage: Floats  # for each bus, its angle in radians and its magnitude
    added_mva: Floats  # the MW and Mvar that each bus injects, beyond the power flow's
    rejected: list[Rejected] = field(default_factory=list)
    switched: list[Switched] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # of islands in which the fit failed

    @property
    def sent_mw(self) -> Floats:
        """Each branch's MW at its sending end, positive from its from bus."""
        from_mw, to_mw = self.flows[:, P], self.flows[:, 2 + P]
        return np.where(np.abs(from_mw) >= np.abs(to_mw), from_mw, -to_mw)

    def listed(self, live_branch: Flags) -> Flags:
        """Return the branches that are in service in the model, and any other found closed."""
        is_listed = live_branch.copy()
        is_listed[[item.branch for item in self.switched]] = True
        return is_listed


def estimate_state(
    point: OperatingPoint, readings: Sequence[Reading], known: Correction | None = None
) -> Estimate:
    """`point` is the unbalanced state that these usable readings give. Raises NetworkError.

    The estimate's `added_mva` come on top of any that are already `known`.
    """
    network = point.grid.network
    branches, buses = len(network.branches.circuit), len(network.buses.number)
    estimate = Estimate(
        flows=np.zeros((branches, 4)),
        uncertainty_mw=np.zeros(branches),
        is_observed=np.zeros(branches, dtype=bool),
        voltage=np.zeros((buses, 2)),
        added_mva=np.zeros((buses, 2)),
    )
    for island in islands_of(
        point, AcOptions(), known, with_open_branches=True, least_impedance_pu=_LEAST_IMPEDANCE_PU
    ):
        prior, has_power_flow = _prior_of(island)
        search = Search(gather_evidence(prior, readings))
        try:
            _add_island(estimate, search.best_fit(prior.solution.voltage), search.alternatives)
        except NetworkError as error:
            if not has_power_flow:
                raise
            _add_power_flow(estimate, prior)
            estimate.warnings.append(f"{error}; the model's own power flow stands in")
    return estimate


def _prior_of(island: Island) -> tuple[Balance, bool]:
    """A model with no solution still gives a start, as the fit need not keep to its loads."""
    try:
        return Balance(island, solve_island(island)), True
    except NotConvergedError:
        short_pu = -float(island.injection[:, :, P].sum())
        return Balance(island, replace(flat_start(island), slack_pu=short_pu)), False


def _add_power_flow(estimate: Estimate, prior: Balance) -> None:
    circuit = prior.island.circuit
    estimate.flows[circuit.branches] = prior.flows * prior.island.grid.network.base_mva
    estimate.uncertainty_mw[circuit.branches] = np.abs(estimate.flows[circuit.branches, P])
    estimate.voltage[circuit.buses] = prior.solution.voltage


def _add_island(
    estimate: Estimate, scores: Scores, alternatives: Mapping[int, Sequence[int]]
) -> None:
    evidence, belief = scores.fit.evidence, scores.fit.belief
    island = evidence.island
    circuit, base_mva = island.circuit.with_closed(belief.is_closed), island.grid.network.base_mva
    fit = converge(evidence, belief, scores.fit.voltage, _TOLERANCE**0.5)
    if not (fit.largest_step**2 <= _TOLERANCE and fit.voltage[:, MAGNITUDE].min() > COLLAPSED_PU):
        raise NetworkError(_describe_failure(fit))
    flows, _ = circuit.flows(fit.voltage)
    estimate.flows[circuit.branches] = flows * base_mva
    estimate.voltage[circuit.buses] = fit.voltage
    added = circuit.outflow(flows) - island.injected(fit.voltage)[0] - evidence.added
    estimate.added_mva[circuit.buses] = added * base_mva

    variance = _flow_variance(scores.fit)
    doubting = Fit(evidence, replace(belief, model_scale=_DISTRUST), fit.voltage)
    is_observed = _flow_variance(doubting) <= _MOST_GROWTH * variance + (0.1 / base_mva) ** 2
    rows = evidence.direct
    is_observed[rows.place[belief.is_used & np.isin(rows.quantity, (P, 2 + P))]] = True
    estimate.uncertainty_mw[circuit.branches] = np.sqrt(variance) * base_mva
    estimate.is_observed[circuit.branches] = is_observed

    estimate.rejected.extend([*_rejected_rows(scores), *_rejected_injections(scores, added)])
    for at in np.flatnonzero(belief.is_closed != island.circuit.is_closed).tolist():
        branch, *others = circuit.branches[[at, *alternatives.get(at, ())]].tolist()
        estimate.switched.append(Switched(branch, bool(belief.is_closed[at]), tuple(others)))


def _flow_variance(fit: Fit) -> Floats:
    gradient = fit.closed_derivatives[:, P] * fit.belief.is_closed[:, None]
    return np.maximum(fit.covariance(fit.evidence.island.circuit.slots, gradient, gradient), 0.0)


def _rejected_rows(scores: Scores) -> Iterator[Rejected]:
    fit, evidence = scores.fit, scores.fit.evidence
    is_reversed = scores.is_reversed
    for row in np.flatnonzero(evidence.is_meter & ~fit.belief.is_used).tolist():
        reading, is_voltage = evidence.readings[row], evidence.direct.quantity[row] == VOLTAGE
        error = fit.residual[row] * (1.0 if is_voltage else evidence.island.grid.network.base_mva)
        yield Rejected(reading, float(reading.value - error), bool(is_reversed[row]))


def _rejected_injections(scores: Scores, added: Floats) -> Iterator[Rejected]:
    """Of several meters at one bus, the one that is furthest from the model is blamed."""
    evidence = scores.fit.evidence
    is_beyond_model = added[:, P] ** 2 > _MODEL_DEVIATIONS**2 * evidence.assumed_variance[:, P]
    for node in np.flatnonzero(scores.fit.belief.is_free[:, P] & is_beyond_model).tolist():
        at_node = evidence.node_meters.get(node, ())
        if meters := [meter for meter in at_node if not meter.reading.is_overridden]:
            meter = max(meters, key=lambda meter: meter.surprise)
            error = meter.sign * added[node, P] * evidence.island.grid.network.base_mva
            yield Rejected(meter.reading, float(meter.reading.value + error), is_reversed=False)


def _describe_failure(fit: Fit) -> str:
    island = fit.evidence.island
    worst = np.argsort(-np.nan_to_num(np.abs(fit.voltage[:, MAGNITUDE] - 1), nan=np.inf))[:3]
    numbers = ", ".join(map(str, island.grid.network.buses.number[island.circuit.buses[worst]]))
    return f"no state of the network comes near these readings; check those around bus {numbers}"
