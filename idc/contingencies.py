"""Expresses post-contingency flows as weighted sums of flows in the intact network.

The weights on the contingent branches are line outage distribution factors (LODFs), so most
flowgates need no factorisation of their own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from flowgates.arrays import Ints
from flowgates.placement import Placement
from idc.power_flow import PowerFlow, selector

# An LODF divides by the share of a transfer across a branch that takes other paths. Below this
# share, as for a branch with almost no impedance, the division is too inaccurate.
SMALLEST_DETOUR_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class FlowgateWeights:
    """Flowgates whose flows are `weights @ branch flows` in one power flow."""

    power_flow: PowerFlow
    weights: sparse.csr_array  # a row for each member
    members: Ints  # the flowgates' columns in the factors
    # For each member's contingent branches, the most by which its LODFs can magnify their flow.
    outages: sparse.csr_array | None = None
    # The columns of the members whose contingencies cut off buses.
    cutting: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


def weight_matrix(rows: Sequence[Mapping[int, float]], branch_count: int) -> sparse.csr_array:
    """Return a matrix with a row for each mapping of columns to values."""
    starts = np.cumsum([0] + [len(row) for row in rows])
    columns = np.array([branch for row in rows for branch in row], dtype=np.int64)
    values = np.array([weight for row in rows for weight in row.values()], dtype=float)
    return sparse.csr_array((values, columns, starts), shape=(len(rows), branch_count))


def intact_view(
    power_flow: PowerFlow, placements: Sequence[Placement]
) -> tuple[FlowgateWeights, dict[tuple[int, ...], list[int]]]:
    """Return a view of all the flowgates on the intact network, and those that it cannot compute.

    The latter are grouped by contingency. Each group needs an `outage_view`.

    Losing branches K adds w PTDF(K) inverse(I - PTDF(K, K)) to the weights on K. This is also true
    of flows that include phase shifts, so a lost phase shifter takes its shift with it.
    """
    branch_count = len(power_flow.joins)
    rows = [dict(placement.weights) for placement in placements]
    with_outages = [column for column, placement in enumerate(placements) if placement.outages]

    # For each contingent branch, find the PTDF of a transfer across it: first on its flowgate,
    # and then on each branch of the same contingency.
    branches_then_flowgates = sparse.vstack(
        [selector(np.arange(branch_count), branch_count), weight_matrix(rows, branch_count)],
        format="csr",
    )
    monitored: list[int] = []
    across: list[int] = []
    for column in with_outages:
        outages = placements[column].outages
        for outage in outages:
            monitored += [branch_count + column, *outages]
            across += [outage] * (1 + len(outages))
    ptdfs = power_flow.transfers(
        branches_then_flowgates[np.array(monitored, dtype=np.int64)],
        np.array(across, dtype=np.int64),
    )

    ill_conditioned: dict[tuple[int, ...], list[int]] = {}
    magnification: list[dict[int, float]] = [{} for _ in rows]
    offset = 0
    for column in with_outages:
        outages = placements[column].outages
        size = len(outages)
        block = ptdfs[offset : offset + size * (size + 1)].reshape(size, size + 1)
        offset += block.size
        detour = np.eye(size) - block[:, 1:]
        smallest_singular_value = np.linalg.svd(detour, compute_uv=False)[-1]
        if smallest_singular_value < SMALLEST_DETOUR_SHARE:
            ill_conditioned.setdefault(outages, []).append(column)
            rows[column] = {}
        else:
            for outage, lodf in zip(outages, np.linalg.solve(detour, block[:, 0]), strict=True):
                rows[column][outage] = float(lodf)
            magnification[column] = dict.fromkeys(outages, 1 / min(smallest_singular_value, 1.0))
    view = FlowgateWeights(
        power_flow=power_flow,
        weights=weight_matrix(rows, branch_count),
        members=np.arange(len(rows)),
        outages=weight_matrix(magnification, branch_count),
    )
    return view, ill_conditioned


def outage_view(
    intact: PowerFlow, placements: Sequence[Placement], members: Sequence[int]
) -> FlowgateWeights:
    """Return a view of flowgates that share a contingency, factorised with its branches out."""
    power_flow = PowerFlow(intact.grid, placements[members[0]].outages)
    weights = weight_matrix([placements[column].weights for column in members], len(intact.joins))
    return FlowgateWeights(power_flow, weights, np.array(members, dtype=np.int64))
