"""Contingencies as low-rank corrections: a flowgate becomes weights on the intact network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from flowgates.arrays import Ints
from flowgates.placement import Placement
from idc.power_flow import PowerFlow, selector

# A branch far shorter than its detour carries nearly all of a transfer across it, and the
# correction then divides by almost nothing.
_SMALLEST_DETOUR = 1e-6


@dataclass(frozen=True, eq=False)
class View:
    """Flowgates `members` flow `weights @ branch flows` in `power_flow`."""

    power_flow: PowerFlow
    weights: sparse.csr_array
    members: Ints
    # Each member's contingent branches, with the most that a correction magnifies their flow.
    outages: sparse.csr_array | None = None


def _matrix(rows: Sequence[Mapping[int, float]], branches: int) -> sparse.csr_array:
    starts = np.cumsum([0] + [len(row) for row in rows])
    columns = np.array([branch for row in rows for branch in row], dtype=np.int64)
    values = np.array([weight for row in rows for weight in row.values()], dtype=float)
    return sparse.csr_array((values, columns, starts), shape=(len(rows), branches))


def intact_view(
    power_flow: PowerFlow, placements: Sequence[Placement]
) -> tuple[View, dict[tuple[int, ...], list[int]]]:
    """All flowgates on the intact network, and by outage those that need their own factorisation.

    Losing branches K adds w PTDF(K) inverse(I - PTDF(K, K)) to the weights on K. That holds for
    flows with phase shifts in them too, so a shifter's shift leaves with it.
    """
    branches = len(power_flow.joins)
    rows = [dict(placement.weights) for placement in placements]
    corrected = [at for at, placement in enumerate(placements) if placement.outages]

    # For each outage of each flowgate: its effect on the flowgate, then on each outage.
    watched: list[int] = []
    across: list[int] = []
    for at in corrected:
        outages = placements[at].outages
        for outage in outages:
            watched += [branches + at, *outages]
            across += [outage] * (1 + len(outages))
    candidates = sparse.vstack(
        [selector(np.arange(branches), branches), _matrix(rows, branches)], format="csr"
    )
    effects = power_flow.transfers(
        candidates[np.array(watched, dtype=np.int64)], np.array(across, dtype=np.int64)
    )

    apart: dict[tuple[int, ...], list[int]] = {}
    magnified, used = [dict[int, float]() for _ in rows], 0
    for at in corrected:
        outages = placements[at].outages
        size = len(outages)
        block = effects[used : used + size * (size + 1)].reshape(size, size + 1)
        used += block.size
        detour = np.eye(size) - block[:, 1:]
        if (least := np.linalg.svd(detour, compute_uv=False)[-1]) < _SMALLEST_DETOUR:
            apart.setdefault(outages, []).append(at)
            rows[at] = {}
        else:
            for outage, lodf in zip(outages, np.linalg.solve(detour, block[:, 0]), strict=True):
                rows[at][outage] = float(lodf)
            magnified[at] = dict.fromkeys(outages, 1 / min(least, 1.0))
    weights, lost = _matrix(rows, branches), _matrix(magnified, branches)
    return View(power_flow, weights, np.arange(len(rows)), lost), apart


def outage_view(intact: PowerFlow, placements: Sequence[Placement], members: Sequence[int]) -> View:
    """Flowgates with one contingency, in a factorisation of their own without it."""
    power_flow = PowerFlow(intact.grid, placements[members[0]].outages)
    weights = _matrix([placements[at].weights for at in members], len(intact.joins))
    return View(power_flow, weights, np.array(members, dtype=np.int64))
