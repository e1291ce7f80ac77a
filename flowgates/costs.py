"""What a model says about dispatch: cost curves, and the loads and DC lines that may move."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class PolynomialCost:
    """A cost in $/h as a polynomial in MW, with the highest power first."""

    coefficients: tuple[float, ...]


@dataclass(frozen=True)
class PiecewiseCost:
    """A piecewise linear cost through the points (MW, $/h)."""

    points: tuple[tuple[float, float], ...]


Cost = PolynomialCost | PiecewiseCost
NO_COST = PolynomialCost((0.0,))


def of_opposite_mw(cost: Cost) -> Cost:
    """Return the same cost as a function of minus the MW, so that a load can stand as a unit."""
    if isinstance(cost, PiecewiseCost):
        return PiecewiseCost(tuple((-mw, dollars) for mw, dollars in reversed(cost.points)))
    powers = range(len(cost.coefficients) - 1, -1, -1)
    terms = zip(cost.coefficients, powers, strict=True)
    return PolynomialCost(tuple(coefficient * (-1) ** power for coefficient, power in terms))


@dataclass(frozen=True)
class LoadBid:
    """A load or a store that a dispatch may move. Its MW are consumed, and a benefit costs < 0."""

    name: str
    bus_number: int
    present_mw: float  # which its bus's load includes
    min_mw: float
    max_mw: float
    cost: Cost


@dataclass(frozen=True)
class DcLineRange:
    """A DC line that a dispatch may move. It delivers what it is sent, less its losses."""

    from_number: int
    to_number: int
    present_mw: tuple[float, float]  # what it now draws at the first bus, and delivers at the other
    min_mw: float
    max_mw: float
    fixed_loss_mw: float
    loss_per_mw: float
    cost: Cost


@dataclass(frozen=True)
class DispatchTerms:
    """Only a dispatch of the whole model uses the loads, the DC lines and the warnings."""

    fixed_units: frozenset[str] = frozenset()  # they stay at their output, whatever their range
    loads: tuple[LoadBid, ...] = ()
    dc_lines: Mapping[str, DcLineRange] = field(default_factory=dict)  # by name
    warnings: tuple[str, ...] = ()
