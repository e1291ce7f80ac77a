"""The network model: buses, branches, units and DC lines, with their AC data.

Each table is a set of columns of equal length. Tables refer to a bus by its position in `Buses`;
a bus number is only a name. Equipment that is out of service keeps its row, so that positions do
not change with a status.

Per-unit values are on the system MVA base and the base voltage of the bus. Where a file has no
figure, a column holds the neutral value (no shunt, a tap ratio of one, no limit) or, if there is
no such value, NaN. A figure that only an AC power flow needs is also NaN if it is unreadable.

The columns marked "DC model" are what the DC power flow reads. The readers work them out from the
same records as the AC columns, so code that changes one kind must change the other.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from flowgates.costs import Cost, DispatchTerms
from flowgates.flowgate import Element


class NetworkError(ValueError):
    """The network cannot be solved, or does not match its configuration."""


class BusType(IntEnum):
    """The bus type codes that MATPOWER and PSS/E share."""

    PQ = 1
    PV = 2
    SWING = 3
    ISOLATED = 4


@dataclass(frozen=True, eq=False)
class Buses:
    """The buses, each with the sum of its loads and shunts that are in service.

    Loads and shunts are given at 1 pu voltage. At a voltage of V pu, a bus's load is

        constant power + constant current * V + constant admittance * V**2

    Positive load is consumption, so an inductive load has positive Mvar. Shunts vary with V**2.
    Positive conductance consumes MW, and positive susceptance (a capacitor) supplies Mvar.
    """

    number: Ints
    # The same, except for a part that open switches have split from a bus. It names equipment.
    file_number: Ints
    name: tuple[str, ...]  # empty where the file has none
    area: Ints
    zone: Ints  # this and the owner are zero where the file has none
    owner: Ints
    bus_type: Ints  # a BusType
    star: Flags  # the internal bus of a three-winding transformer
    in_service: Flags
    kv: Floats  # the base voltage; zero where the file has none

    load_mw: Floats  # DC model: `demand_mw` plus `shunt_conductance_mw`

    constant_power_mw: Floats
    constant_power_mvar: Floats
    constant_current_mw: Floats
    constant_current_mvar: Floats
    constant_admittance_mw: Floats
    constant_admittance_mvar: Floats
    shunt_conductance_mw: Floats
    fixed_shunt_mvar: Floats
    switched_shunt_mvar: Floats  # at the present setting

    voltage_pu: Floats  # as stored in the file, which need not hold a solved case
    angle_deg: Floats
    min_voltage_pu: Floats
    max_voltage_pu: Floats
    emergency_min_voltage_pu: Floats
    emergency_max_voltage_pu: Floats

    @cached_property
    def swing(self) -> Flags:
        return np.asarray(self.bus_type == BusType.SWING)

    @cached_property
    def demand_mw(self) -> Floats:
        """The active load at 1 pu voltage, without shunt conductance."""
        return self.constant_power_mw + self.constant_current_mw + self.constant_admittance_mw

    @cached_property
    def load_mvar(self) -> Floats:
        """The reactive load at 1 pu voltage, without shunts."""
        return self.constant_power_mvar + self.constant_current_mvar + self.constant_admittance_mvar


@dataclass(frozen=True, eq=False)
class Branches:
    """Lines, transformers and switches, each as a pi model with its tap at the from end.

        from bus --+-- tap : 1 --+-- R + jX --+-------+-- to bus
                   |             |            |       |
              from shunt       jB/2         jB/2   to shunt

    With y = 1 / (R + jX) and t = tap_ratio * exp(j * shift), the admittance matrix is

        Yff = (y + jB/2) / |t|**2 + from shunt      Yft = -y / conj(t)
        Ytf = -y / t                                Ytt = y + jB/2 + to shunt

    The two shunts are connected directly to their buses and are switched with the branch. They
    hold line-end reactors and the magnetising admittance of transformers. A three-winding
    transformer is three branches, each from a winding's bus to a star bus.
    """

    from_bus: Ints
    to_bus: Ints
    circuit: tuple[str, ...]
    name: tuple[str, ...]  # the file's own label, or empty; see also `Network.branch_name`
    in_service: Flags
    transformer: Flags
    shifter: Flags  # has a phase shift, or can take one
    shift_deg: Floats  # a positive shift reduces the flow from `from_bus`

    reactance_pu: Floats  # DC model: X times the tap ratio
    resistance_pu: Floats  # DC model: used only to estimate marginal losses
    rating_mw: Floats  # DC model: rating A at unity power factor

    series_resistance_pu: Floats  # R
    series_reactance_pu: Floats  # X
    charging_pu: Floats  # B, for the whole branch
    tap_ratio: Floats
    from_conductance_pu: Floats
    from_susceptance_pu: Floats  # negative for a reactor or a magnetising branch
    to_conductance_pu: Floats
    to_susceptance_pu: Floats

    # A rating is infinite where the file has none.
    rating_a_mva: Floats
    rating_b_mva: Floats
    rating_c_mva: Floats

    # Limits on the angle of `from_bus` less that of `to_bus`; infinite where there are none.
    min_angle_deg: Floats
    max_angle_deg: Floats


@dataclass(frozen=True, eq=False)
class Units:
    """Generating units. Positive MW and Mvar are injected into the bus."""

    name: tuple[str, ...]
    bus: Ints
    output_mw: Floats
    min_mw: Floats
    max_mw: Floats
    cost: tuple[Cost | None, ...]
    in_service: Flags

    output_mvar: Floats
    min_mvar: Floats
    max_mvar: Floats
    voltage_setpoint_pu: Floats  # NaN for a unit that cannot regulate voltage
    regulated_bus: Ints  # the unit's own bus, unless it regulates a remote one
    machine_base_mva: Floats


@dataclass(frozen=True)
class VoltageSourceConverter:
    """A DC terminal that controls its reactive power. Positive Mvar are injected into the bus."""

    output_mvar: float = math.nan
    min_mvar: float = -math.inf
    max_mvar: float = math.inf
    voltage_setpoint_pu: float = math.nan  # NaN if the converter runs at a fixed power factor
    power_factor: float = math.nan  # NaN if the converter regulates voltage
    regulated_bus: int | None = None  # None for the converter's own bus


@dataclass(frozen=True)
class LineCommutatedConverter:
    """A thyristor DC terminal. The Mvar that it consumes follow from these and the AC voltage."""

    bridges: float  # the number in series
    valve_kv: float  # the open-circuit AC voltage at a bridge, at the present tap and 1 pu
    commutating_resistance_ohm: float  # per bridge
    commutating_reactance_ohm: float
    capacitor_reactance_ohm: float  # zero unless the converter is capacitor commutated
    min_angle_deg: float  # the firing angle of a rectifier, or extinction angle of an inverter
    max_angle_deg: float
    current_ka: float  # the DC current at the scheduled power


Converter = VoltageSourceConverter | LineCommutatedConverter


@dataclass(frozen=True, eq=False)
class DcLines:
    """Two-terminal DC lines, each a withdrawal at one bus and an injection at another."""

    name: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    sent_mw: Floats  # withdrawn at `from_bus`
    received_mw: Floats  # injected at `to_bus`
    in_service: Flags
    from_converter: tuple[Converter, ...]
    to_converter: tuple[Converter, ...]


@dataclass(frozen=True)
class BranchGroup:
    """A three-winding transformer or a multi-section line, which is switched as one element."""

    buses: tuple[int, ...]  # the numbers of a transformer's three buses, or of a line's two ends
    circuit: str
    branches: tuple[int, ...]  # each winding's, or each section's from the first end
    # 1 for a branch that runs from its winding's bus, or along the line; otherwise -1.
    directions: tuple[int, ...]


def normalised_circuit(circuit: str) -> str:
    """Normalise a circuit id for comparison, so that `01`, `1` and `'1 '` are the same."""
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
    groups: tuple[BranchGroup, ...] = ()
    dispatch_terms: DispatchTerms = field(default_factory=DispatchTerms)
    warnings: tuple[str, ...] = ()
    # Equipment that is left out or simplified, and that matters only to an AC power flow.
    ac_warnings: tuple[str, ...] = ()

    @cached_property
    def bus_position(self) -> dict[int, int]:
        """The position of each bus, by its number."""
        return {number: bus for bus, number in enumerate(self.buses.number.tolist())}

    @cached_property
    def unit_position(self) -> dict[str, int]:
        """The position of each unit, by its name."""
        return {name: unit for unit, name in enumerate(self.units.name)}

    @cached_property
    def _branch_positions(self) -> dict[tuple[int, int, str], int]:
        normalised = {
            circuit: normalised_circuit(circuit) for circuit in set(self.branches.circuit)
        }
        keys = zip(
            self.buses.file_number[self.branches.from_bus].tolist(),
            self.buses.file_number[self.branches.to_bus].tolist(),
            [normalised[circuit] for circuit in self.branches.circuit],
            strict=True,
        )
        return {key: branch for branch, key in enumerate(keys)}

    def find_branch(self, from_bus: int, to_bus: int, circuit: str) -> tuple[int, int] | None:
        """Return the position and direction of the branch between two bus numbers, or None.

        The direction is 1 if the model has the buses in this order, and -1 if it has them reversed.
        """
        circuit = normalised_circuit(circuit)
        branch = self._branch_positions.get((from_bus, to_bus, circuit))
        if branch is not None:
            return branch, 1
        branch = self._branch_positions.get((to_bus, from_bus, circuit))
        if branch is not None:
            return branch, -1
        return None

    @cached_property
    def groups_at(self) -> Mapping[int, Sequence[BranchGroup]]:
        """The groups that end at each bus number."""
        groups: dict[int, list[BranchGroup]] = {}
        for group in self.groups:
            for number in group.buses:
                groups.setdefault(number, []).append(group)
        return groups

    def branches_of(self, element: Element) -> Sequence[tuple[int, int]]:
        """Return the position and direction of each branch that an element consists of, if any.

        The first is the one at `from_bus`, whose flow is the element's.
        """
        buses, circuit = element.buses, element.circuit
        if len(buses) == 2 and (found := self.find_branch(buses[0], buses[1], circuit)):
            return (found,)
        for group in self.groups_at.get(buses[0], ()):
            is_circuit = normalised_circuit(group.circuit) == normalised_circuit(circuit)
            if not is_circuit or sorted(group.buses) != sorted(buses):
                continue
            members = list(zip(group.branches, group.directions, strict=True))
            if len(buses) == 3:
                return [members[group.buses.index(number)] for number in buses]
            is_forward = buses[0] == group.buses[0]
            return members if is_forward else [(at, -sign) for at, sign in reversed(members)]
        return ()

    @cached_property
    def _circuits(self) -> dict[frozenset[int], list[str]]:
        circuits: dict[frozenset[int], list[str]] = {}
        for from_bus, to_bus, circuit in self._branch_positions:
            circuits.setdefault(frozenset((from_bus, to_bus)), []).append(circuit)
        return circuits

    def circuits(self, from_bus: int, to_bus: int) -> list[str]:
        """Return the circuit id of every branch between two bus numbers."""
        return self._circuits.get(frozenset((from_bus, to_bus)), [])

    def branch_key(self, branch: int) -> tuple[int, int, str]:
        """Return a branch's from bus number, to bus number and circuit id."""
        return (
            int(self.buses.file_number[self.branches.from_bus[branch]]),
            int(self.buses.file_number[self.branches.to_bus[branch]]),
            self.branches.circuit[branch],
        )

    def branch_name(self, branch: int) -> str:
        """Return the name by which telemetry and reports know a branch: `from_to_circuit`."""
        from_bus, to_bus, circuit = self.branch_key(branch)
        return f"{from_bus}_{to_bus}_{circuit}"
