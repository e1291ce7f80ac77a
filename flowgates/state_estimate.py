"""What is kept of a state estimator's snapshot: how its solved case differs from the model."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from flowgates.arrays import Floats
from flowgates.network import Network


@dataclass(frozen=True, eq=False)
class StateEstimate:
    """Each array is the snapshot's figure less the model's, by position in the model.

    An entry is NaN where the snapshot has no figure. Its outputs, BA loads and PAR angles are not
    here, as they become ordinary readings.
    """

    at: datetime
    model: str  # the fingerprint of the model that it was matched to
    load_mw: Floats
    voltage_pu: Floats
    tap_share: Floats  # the change in each tap ratio, as a share of the model's
    flow_mw: Floats  # against the DC model's flow with the snapshot's own statuses and injections
    branch_status: Floats
    unit_status: Floats

    @cached_property
    def moved_taps(self) -> frozenset[tuple[int, float]]:
        moved = np.flatnonzero(np.nan_to_num(self.tap_share))
        return frozenset(zip(moved.tolist(), self.tap_share[moved].tolist(), strict=True))

    def with_taps(self, network: Network) -> Network:
        if not self.moved_taps:
            return network
        factor = 1 + np.nan_to_num(self.tap_share)
        branches = replace(
            network.branches,
            tap_ratio=network.branches.tap_ratio * factor,
            reactance_pu=network.branches.reactance_pu * factor,
        )
        return replace(network, branches=branches)
