"""The inputs and the solution of a security-constrained economic dispatch (SCED).

A balance is one power balance constraint: a group of units whose output must meet one total.
"""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from seams.markets.dispatch.offers import OfferStack
from seams.markets.rules import Steps

TOLERANCE_MW = 1e-6


class Limits(Protocol):
    """Transmission limits, each of which is linear in the output of a stack's units."""

    def loading_mw(self, output_mw: Floats) -> Floats:
        """Return the flow that the units put on every limit."""

    def gsf(self, limits: Ints) -> Floats:
        """Return a row of the units' shift factors for each of these limits."""


@dataclass(frozen=True, eq=False)
class DenseLimits:
    """A limit for every flowgate at each point in time, from a dense matrix of shift factors.

    It is for a stack that repeats its units at each point.
    """

    unit_gsf: Floats  # a row for each unit, and a column for each flowgate
    points: int = 1

    def loading_mw(self, output_mw: Floats) -> Floats:
        return (output_mw.reshape(self.points, len(self.unit_gsf)) @ self.unit_gsf).ravel()

    def gsf(self, limits: Ints) -> Floats:
        unit_count, flowgate_count = self.unit_gsf.shape
        point, column = np.divmod(limits, flowgate_count)
        rows = np.zeros((len(limits), self.points, unit_count))
        rows[np.arange(len(limits)), point] = self.unit_gsf[:, column].T
        return rows.reshape(len(limits), self.points * unit_count)


@dataclass(frozen=True, eq=False)
class Ramps:
    """Ramp limits: a stack's outputs at `earlier[k]` and `later[k]` may differ by `mw[k]`."""

    earlier: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    later: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    mw: Floats = field(default_factory=lambda: np.zeros(0))

    def allow(self, output_mw: Floats) -> bool:
        """Return whether these outputs are within every ramp limit."""
        change_mw = np.abs(output_mw[self.later] - output_mw[self.earlier])
        return bool((change_mw <= self.mw + TOLERANCE_MW).all())


@dataclass(frozen=True, eq=False)
class Problem:
    """The part of a dispatch that stays the same from one solve to the next."""

    stack: OfferStack
    balance_of_unit: Ints
    balance_count: int
    limits: Limits
    delivery_factor: Floats  # of each unit: the MW that reach load for each MW generated
    ramps: Ramps = field(default_factory=Ramps)
    limit_curve: Steps = ()  # the demand curve for flow over a limit
    energy_curve: Steps = ()  # the demand curve for load not served


@dataclass(frozen=True, eq=False)
class Requirements:
    """What one solve must meet. Each may be violated at a cost, so there is always a solution."""

    generation_mw: Floats  # of each balance
    under_cost: Floats  # $/MWh of generating less than that
    over_cost: Floats  # $/MWh of generating more than that
    flow_limit_mw: Floats  # the most flow that the units may put on each limit; may be infinite
    shortage_cost: Floats  # $/MWh of exceeding each limit
    uses_limit_curve: Flags  # the limits to which the demand curve applies
    unit_charge: Floats | None = None  # $/MWh added to each unit's offer

    @property
    def offer_adder(self) -> Floats | float:
        """The charge on each unit, or zero if there is none."""
        return 0.0 if self.unit_charge is None else self.unit_charge


@dataclass(frozen=True, eq=False)
class Solution:
    """The outputs, flows and prices that one solve found."""

    cleared_mw: Floats  # of each step
    output_mw: Floats  # of each unit
    energy_price: Floats  # of each balance
    unserved_mw: Floats  # of each balance; negative for excess generation
    loading_mw: Floats  # the units' flow on each limit
    shadow_price: Floats  # of each limit
