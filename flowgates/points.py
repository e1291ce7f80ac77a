"""Finds the equipment that a reading names, and the markets that it belongs to."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flowgates.grid import Grid
from flowgates.network import Network
from flowgates.readings import Point, ReadingKind

BRANCH_KINDS = "branch", "branch_mvar", "branch_status"
BUS_KINDS = "bus_load", "voltage"


def find_named_branch(network: Network, name: str) -> tuple[int, int] | None:
    """Return the position and direction of `from_to_circuit`, which may be from either end."""
    try:
        from_bus, to_bus, circuit = name.split("_", 2)
        return network.find_branch(int(from_bus), int(to_bus), circuit)
    except ValueError:
        return None


@dataclass(frozen=True, eq=False)
class Points:
    """Every point that can be telemetered, whether or not its equipment is in service."""

    grid: Grid
    monitors: Mapping[str, str]  # the monitoring market of each flowgate
    # A feed names the same points in every scan. These are the ones that have been found,
    # by the market that was allowed to send them, and then by their kind and name as spelt.
    already_checked: dict[str | None, dict[Hashable, Point]] = field(default_factory=dict)

    def name_of(self, kind: ReadingKind, text: str) -> str:
        """Return the one spelling of a point's name. Raises ValueError if it is unknown."""
        network = self.grid.network
        if kind in BRANCH_KINDS:
            if found := find_named_branch(network, text):
                branch, direction = found
                from_bus, to_bus, circuit = self._branch_keys[branch]
                if direction < 0 and kind != "branch_status":  # each end has its own meter
                    return f"{to_bus}_{from_bus}_{circuit}"
                return f"{from_bus}_{to_bus}_{circuit}"
            raise ValueError(f"the model has no branch {text!r}; name it from_to_circuit")
        if kind == "load":
            return self.grid.authorities.ba(text)
        if kind in BUS_KINDS:
            if text.isascii() and text.isdigit() and int(text) in network.bus_position:
                return str(int(text))
            raise ValueError(f"the model has no bus {text!r}")
        if kind == "flowgate":
            if text in self.monitors:
                return text
            raise ValueError(f"there is no flowgate {text!r}")
        equipment = "unit" if kind == "unit_status" else kind
        if text in self._positions[equipment]:
            return text
        raise ValueError(f"the model has no {equipment} {text!r}")

    def exists(self, kind: ReadingKind, name: str) -> bool:
        if name not in self._existing[kind]:
            with suppress(ValueError):
                self._existing[kind].add(self.name_of(kind, name))
        return name in self._existing[kind]

    @cached_property
    def _existing(self) -> dict[ReadingKind, set[str]]:
        return defaultdict(set)

    def markets_of(self, kind: ReadingKind, name: str) -> set[str]:
        """Return the markets that own a point. Equipment with two ends belongs to both."""
        grid = self.grid
        network = grid.network
        if kind == "load":
            return {grid.authorities.market_of_ba[name]}
        if kind == "flowgate":
            return {self.monitors[name]}
        if kind in BUS_KINDS:
            buses = [network.bus_position[int(name)]]
        elif kind in ("unit", "unit_status"):
            buses = [network.units.bus[network.unit_position[name]]]
        elif kind == "dc_line":
            line = self._positions[kind][name]
            buses = [network.dc_lines.from_bus[line], network.dc_lines.to_bus[line]]
        else:
            from_bus, to_bus, _ = name.split("_", 2)
            buses = [network.bus_position[int(from_bus)], network.bus_position[int(to_bus)]]
        return set(map(grid.market_of_bus, buses))

    @cached_property
    def _positions(self) -> dict[str, Mapping[str, int]]:
        network = self.grid.network
        shifters = np.flatnonzero(network.branches.shifter).tolist()
        return {
            "unit": network.unit_position,
            "par": {network.branch_name(branch): branch for branch in shifters},
            "dc_line": {name: line for line, name in enumerate(network.dc_lines.name)},
        }

    @cached_property
    def _branch_keys(self) -> list[tuple[int, int, str]]:
        """As `Network.branch_key` gives them, but quicker for an upload of thousands."""
        numbers = self.grid.network.buses.file_number
        branches = self.grid.network.branches
        from_buses = numbers[branches.from_bus].tolist()
        to_buses = numbers[branches.to_bus].tolist()
        return list(zip(from_buses, to_buses, branches.circuit, strict=True))
