"""A case: the grid's topology, its ratings and its state, which change at different speeds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowgates.arrays import Floats
from flowgates.operating_point import OperatingPoint
from flowgates.ratings import Ratings
from idc.factors import Factors


@dataclass(frozen=True, eq=False)
class Case:
    """Only a new topology needs new factors. New ratings or a new state need no solve."""

    factors: Factors  # the topology, with its shift factors on every flowgate
    ratings: Ratings
    state: OperatingPoint
    unexplained_mw: Floats | float = 0.0  # each flowgate's measured less modelled flow

    @cached_property
    def limit_mw(self) -> Floats:
        return limits_mw(self.factors, self.ratings)

    @cached_property
    def flow_mw(self) -> Floats:
        return self.factors.flow_mw(self.state) + self.unexplained_mw


def limits_mw(factors: Factors, ratings: Ratings) -> Floats:
    """Return each flowgate's limit. It is infinite if there is none or the status is not `ok`."""
    limits = [ratings[flowgate.name].bound_mw for flowgate in factors.flowgates]
    return np.where(factors.usable, limits, np.inf)
