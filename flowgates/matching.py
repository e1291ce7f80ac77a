"""Finds the model's buses, branches and units in another case of the same grid.

The other case may have its own bus numbers, and may show one of the model's buses as several.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Ints
from flowgates.network import Network, normalised_circuit

_SAME_VOLTAGE = 0.1  # models of one grid give 500 kV or 525 kV for the same bus


@dataclass(frozen=True, eq=False)
class Match:
    """For each item of the other case, its position in the model, or -1 if it has none."""

    bus: Ints
    branch: Ints
    direction: Ints  # -1 where the other case has a branch's ends the other way round
    unit: Ints
    dc_line: Ints
    renamed: Ints  # the other case's buses that agree in number and voltage, but not in name


def match_networks(other: Network, model: Network) -> Match:
    bus, renamed = _match_buses(other, model)
    _match_star_buses(other, model, bus)
    branch, direction = _match_branches(other, model, bus)
    return Match(
        bus=bus,
        branch=branch,
        direction=direction,
        unit=_match_units(other, model, bus),
        dc_line=_match_dc_lines(other, model, bus),
        renamed=renamed,
    )


def _plain_name(name: str) -> str:
    return " ".join(name.upper().split())


def _is_same_voltage(first_kv: float, second_kv: float) -> bool:
    is_unknown = not first_kv or not second_kv
    return is_unknown or abs(first_kv - second_kv) <= _SAME_VOLTAGE * max(first_kv, second_kv)


def _match_buses(other: Network, model: Network) -> tuple[Ints, Ints]:
    """Match by number, name and voltage; then by name and voltage; then by number and voltage."""
    other_kv, model_kv = other.buses.kv.tolist(), model.buses.kv.tolist()
    is_model_star = model.buses.star.tolist()
    numbers, file_numbers = other.buses.number.tolist(), other.buses.file_number.tolist()
    position = model.bus_position
    found = np.full(len(numbers), -1, dtype=np.int64)
    left: dict[int, int] = {}  # with the model's bus of the same number and voltage, or -1
    for bus in np.flatnonzero(~other.buses.star).tolist():
        same = position.get(numbers[bus], position.get(file_numbers[bus], -1))
        if same < 0 or is_model_star[same] or not _is_same_voltage(other_kv[bus], model_kv[same]):
            left[bus] = -1
            continue
        names = other.buses.name[bus], model.buses.name[same]
        if names[0] == names[1] or "" in names or _plain_name(names[0]) == _plain_name(names[1]):
            found[bus] = same
        else:
            left[bus] = same

    by_name: dict[str, list[int]] = defaultdict(list)
    for bus in np.flatnonzero(~model.buses.star).tolist() if left else ():
        by_name[_plain_name(model.buses.name[bus])].append(bus)
    by_name.pop("", None)
    renamed = {}
    for bus, same in left.items():
        namesakes = by_name.get(_plain_name(other.buses.name[bus]), ())
        candidates = [item for item in namesakes if _is_same_voltage(other_kv[bus], model_kv[item])]
        if len(candidates) == 1:
            found[bus] = candidates[0]
        elif not candidates and same >= 0:
            renamed[bus] = same
    # A number alone is weak evidence, so it cannot take a bus that a name has already found.
    taken = set(found.tolist())
    renamed = {bus: same for bus, same in renamed.items() if same not in taken}
    found[list(renamed)] = list(renamed.values())
    return found, np.array(list(renamed), dtype=np.int64)


def _star_buses(network: Network, model_bus: Ints) -> dict[Hashable, int]:
    """A star bus has no lasting number, so it goes by its windings' buses and its circuit."""
    branches = network.branches
    windings: dict[int, set[tuple[int, str]]] = defaultdict(set)
    for branch in np.flatnonzero(network.buses.star[branches.to_bus]).tolist():
        winding = model_bus[branches.from_bus[branch]], normalised_circuit(branches.circuit[branch])
        windings[int(branches.to_bus[branch])].add(winding)
    return {frozenset(ends): star for star, ends in windings.items()}


def _match_star_buses(other: Network, model: Network, bus: Ints) -> None:
    in_model = _star_buses(model, np.arange(len(model.buses.number)))
    for windings, star in _star_buses(other, bus).items():
        bus[star] = in_model.get(windings, -1)


def _model_numbers(model: Network, bus: Ints) -> Ints:
    """No bus has the number that stands for one with no match."""
    return np.where(bus >= 0, model.buses.file_number[bus], model.buses.number.min() - 1)


def _match_branches(other: Network, model: Network, bus: Ints) -> tuple[Ints, Ints]:
    ours, theirs = model.branches, other.branches
    if (
        np.array_equal(bus[theirs.from_bus], ours.from_bus)
        and np.array_equal(bus[theirs.to_bus], ours.to_bus)
        and theirs.circuit == ours.circuit
    ):
        return np.arange(len(ours.circuit)), np.ones(len(ours.circuit), dtype=np.int64)
    numbers = _model_numbers(model, bus)
    ends = numbers[theirs.from_bus].tolist(), numbers[theirs.to_bus].tolist()
    found = [item or (-1, 1) for item in map(model.find_branch, *ends, theirs.circuit)]
    branch, direction = np.array(found, dtype=np.int64).reshape(-1, 2).T
    return _without_rivals(branch), direction


def _match_units(other: Network, model: Network, bus: Ints) -> Ints:
    numbers = _model_numbers(model, bus)[other.units.bus].tolist()
    names = (
        f"{number}_{name.partition('_')[2]}"
        for number, name in zip(numbers, other.units.name, strict=True)
    )
    found = [model.unit_position.get(name, -1) for name in names]
    return _without_rivals(np.array(found, dtype=np.int64))


def _match_dc_lines(other: Network, model: Network, bus: Ints) -> Ints:
    lines = other.dc_lines
    numbers = _model_numbers(model, bus)
    position = {name: line for line, name in enumerate(model.dc_lines.name)}
    names = (
        f"{numbers[from_bus]}_{numbers[to_bus]}_{name.rpartition('_')[2]}"
        for from_bus, to_bus, name in zip(lines.from_bus, lines.to_bus, lines.name, strict=True)
    )
    return _without_rivals(np.array([position.get(name, -1) for name in names], dtype=np.int64))


def _without_rivals(position: Ints) -> Ints:
    """The halves of a split bus can each have a circuit 1. Then neither is known to be ours."""
    claims = np.bincount(position + 1)
    return np.where(claims[position + 1] > 1, -1, position)
