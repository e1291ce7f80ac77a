"""Marginal losses, estimated from the DC flows and the branches' resistance."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from flowgates.arrays import Floats, sum_by
from flowgates.operating_point import OperatingPoint
from idc.power_flow import PowerFlow, selector

_MOST_FACTOR = 0.5  # past this a straight line through the losses means nothing


@dataclass(frozen=True, eq=False)
class Losses:
    island_mw: Floats
    bus_factor: Floats  # MW more lost for each MW injected at a bus and taken out at the load


def find_losses(power_flow: PowerFlow, point: OperatingPoint) -> Losses:
    network, topology = point.grid.network, point.grid.topology
    flow_mw, buses = power_flow.flows(point), len(topology.island)
    slope = 2 * network.branches.resistance_pu * flow_mw / network.base_mva
    factor = power_flow.factors(sparse.csr_array(slope[None]), selector(np.arange(buses), buses))
    island_mw = sum_by(
        topology.island[network.branches.from_bus], slope * flow_mw / 2, topology.islands
    )
    return Losses(island_mw, np.clip(factor[:, 0], -_MOST_FACTOR, _MOST_FACTOR))
