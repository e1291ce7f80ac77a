"""Marginal losses, estimated from the DC flows and the branches' resistance."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from flowgates.arrays import Floats, sum_by
from flowgates.operating_point import OperatingPoint
from idc.power_flow import PowerFlow, selector

# Beyond this, a linear estimate of the losses is no longer meaningful.
_LARGEST_LOSS_FACTOR = 0.5


@dataclass(frozen=True, eq=False)
class Losses:
    island_mw: Floats  # the total losses of each island
    bus_factor: Floats  # the extra MW lost per MW injected at a bus and withdrawn at the load


def find_losses(power_flow: PowerFlow, point: OperatingPoint) -> Losses:
    network = point.grid.network
    topology = point.grid.topology
    bus_count = len(topology.island)
    flow_mw = power_flow.flows(point)
    # A branch loses R * flow**2, so this is its extra loss per extra MW of flow.
    marginal_loss = 2 * network.branches.resistance_pu * flow_mw / network.base_mva
    every_bus = selector(np.arange(bus_count), bus_count)
    factor = power_flow.factors(sparse.csr_array(marginal_loss[None]), every_bus)[:, 0]
    island_mw = sum_by(
        topology.island[network.branches.from_bus], marginal_loss * flow_mw / 2, topology.islands
    )
    return Losses(island_mw, np.clip(factor, -_LARGEST_LOSS_FACTOR, _LARGEST_LOSS_FACTOR))
