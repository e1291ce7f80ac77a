"""A network model, reduced to what a DC power flow needs.

Tables are columns of equal length. They refer to a bus by its position; bus numbers are names.
Equipment that is out of service keeps its row, so that nothing's identity depends on a status.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from flowgates.arrays import Flags, Floats, Ints


class NetworkError(ValueError):
    """The network has no DC power flow."""


@dataclass(frozen=True)
class PolynomialCost:
    """$/h as a polynomial in MW, highest power first."""

    coefficients: tuple[float, ...]


@dataclass(frozen=True)
class PiecewiseCost:
    """$/h through the points (MW, $/h)."""

    points: tuple[tuple[float, float], ...]


Cost = PolynomialCost | PiecewiseCost


@dataclass(frozen=True, eq=False)
class Buses:
    number: Ints
    area: Ints
    load_mw: Floats  # shunt conductance included
    swing: Flags
    star: Flags  # the inner point of a three-winding transformer
    in_service: Flags
    kv: Floats  # zero where the model has none


@dataclass(frozen=True, eq=False)
class Branches:
    from_bus: Ints
    to_bus: Ints
    circuit: tuple[str, ...]
    reactance_pu: Floats  # x times tap, on the system base
    shift_deg: Floats  # a positive shift holds back flow from `from_bus`
    shifter: Flags  # has a shift, or can take one
    rating_mw: Floats  # infinite where there is none
    in_service: Flags
    resistance_pu: Floats  # for marginal losses alone


@dataclass(frozen=True, eq=False)
class Units:
    name: tuple[str, ...]
    bus: Ints
    output_mw: Floats
    min_mw: Floats
    max_mw: Floats
    cost: tuple[Cost | None, ...]
    in_service: Flags


@dataclass(frozen=True, eq=False)
class DcLines:
    name: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    sent_mw: Floats  # withdrawn at `from_bus`
    received_mw: Floats  # injected at `to_bus`
    in_service: Flags


def plain_circuit(circuit: str) -> str:
    """Circuit ids as compared: `01`, `1` and `'1 '` are one circuit."""
    text = circuit.strip(" '").upper()
    return text.lstrip("0") or text


@dataclass(frozen=True, eq=False)
class Network:
    base_mva: float
    buses: Buses
    branches: Branches
    units: Units
    dc_lines: DcLines
    area_names: Mapping[int, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @cached_property
    def bus_at(self) -> dict[int, int]:
        return {number: bus for bus, number in enumerate(self.buses.number.tolist())}

    @cached_property
    def unit_at(self) -> dict[str, int]:
        return {name: unit for unit, name in enumerate(self.units.name)}

    @cached_property
    def _branch_at(self) -> dict[tuple[int, int, str], int]:
        plain = {circuit: plain_circuit(circuit) for circuit in set(self.branches.circuit)}
        keys = zip(
            self.buses.number[self.branches.from_bus].tolist(),
            self.buses.number[self.branches.to_bus].tolist(),
            map(plain.__getitem__, self.branches.circuit),
            strict=True,
        )
        return {key: branch for branch, key in enumerate(keys)}

    def find_branch(self, from_bus: int, to_bus: int, circuit: str) -> tuple[int, int] | None:
        """The branch's position, and 1 or -1 for named as the model has it or in reverse."""
        for start, end, direction in ((from_bus, to_bus, 1), (to_bus, from_bus, -1)):
            branch = self._branch_at.get((start, end, plain_circuit(circuit)))
            if branch is not None:
                return branch, direction
        return None

    @cached_property
    def _circuits(self) -> dict[frozenset[int], list[str]]:
        circuits: dict[frozenset[int], list[str]] = {}
        for start, end, circuit in self._branch_at:
            circuits.setdefault(frozenset((start, end)), []).append(circuit)
        return circuits

    def circuits(self, from_bus: int, to_bus: int) -> list[str]:
        """Of every branch between two buses."""
        return self._circuits.get(frozenset((from_bus, to_bus)), [])

    def branch_key(self, branch: int) -> tuple[int, int, str]:
        return (
            int(self.buses.number[self.branches.from_bus[branch]]),
            int(self.buses.number[self.branches.to_bus[branch]]),
            self.branches.circuit[branch],
        )

    def branch_name(self, branch: int) -> str:
        return "{}_{}_{}".format(*self.branch_key(branch))
