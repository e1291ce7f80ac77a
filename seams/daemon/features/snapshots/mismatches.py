"""Tells the sender of a snapshot what of it could not be used."""

from collections.abc import Callable

import numpy as np

from flowgates.arrays import Flags, Ints
from flowgates.network import Network
from flowgates.topology import join_names
from idc.solved_case import SolvedCase
from seams.formats.faults import input_error
from seams.formats.source import Source
from seams.schemas.snapshots import Mismatches, SnapshotReceipt

_MOST_LISTED = 1000
_LEAST_MATCHED = 0.5


def check_same_grid(solved: SolvedCase, source: Source) -> None:
    """Any two cases can share bus numbers, so it is the branches that show a wrong file."""
    matched = int((solved.match.branch >= 0).sum())
    branches = min(len(solved.match.branch), len(solved.model.branches.circuit))
    if not matched or matched < _LEAST_MATCHED * branches:
        cause = (
            f"only {matched:,} of its {len(solved.match.branch):,} branches are in the model, "
            "by their buses' numbers or names; is it a case of another grid?"
        )
        raise input_error(source.name, cause)


def receipt_of(number: int, solved: SolvedCase, source: Source) -> SnapshotReceipt:
    case, model, match = solved.case, solved.model, solved.match
    positions = match.bus, match.branch, match.unit, match.dc_line
    only_in_snapshot = _unmatched(case, [position < 0 for position in positions])
    counts = map(
        len, (model.buses.name, model.branches.name, model.units.name, model.dc_lines.name)
    )
    uses = [
        np.bincount(position + 1, minlength=count + 1)[1:]
        for position, count in zip(positions, counts, strict=True)
    ]
    only_in_model = _unmatched(model, [count == 0 for count in uses])
    split_buses = _bus_names(model, np.flatnonzero(uses[0] > 1))

    for kind, names in vars(only_in_snapshot).items():
        _warn(source, f"{kind.replace('dc_', 'DC ')} that are not in the model", names)
    for kind, names in vars(only_in_model).items():
        _warn(source, f"the model's {kind.replace('dc_', 'DC ')} that it lacks", names)
    _warn(source, "buses matched by number, whose names differ", _bus_names(case, match.renamed))
    _warn(source, "buses that are split, but stay whole in the shift factors", split_buses)
    if solved.is_solved:
        unbalanced = _bus_names(case, np.flatnonzero(solved.flows.unbalanced))
        _warn(source, "flows are not taken at buses that do not balance", unbalanced)
    else:
        source.warn("its voltages are not a power flow solution, so no flows are taken from it")
    return SnapshotReceipt(
        id=number,
        warnings=source.warnings,
        only_in_snapshot=_shortened(only_in_snapshot),
        only_in_model=_shortened(only_in_model),
        split_buses=split_buses[:_MOST_LISTED],
    )


def _warn(source: Source, what: str, names: list[str]) -> None:
    if names:
        source.warn(f"{what}: {join_names(names)}")


def _bus_names(network: Network, buses: Ints) -> list[str]:
    numbers = network.buses.number[buses].tolist()
    names = (network.buses.name[bus] for bus in buses.tolist())
    return [f"{number} {name}".strip() for number, name in zip(numbers, names, strict=True)]


def _unmatched(network: Network, is_unmatched: list[Flags]) -> Mismatches:
    buses, branches, units, dc_lines = is_unmatched

    def names(flags: Flags, name_of: Callable[[int], str]) -> list[str]:
        return list(map(name_of, np.flatnonzero(flags).tolist()))

    return Mismatches(
        buses=_bus_names(network, np.flatnonzero(buses & ~network.buses.star)),
        branches=names(branches, network.branch_name),
        units=names(units, network.units.name.__getitem__),
        dc_lines=names(dc_lines, network.dc_lines.name.__getitem__),
    )


def _shortened(mismatches: Mismatches) -> Mismatches:
    return Mismatches(*(names[:_MOST_LISTED] for names in vars(mismatches).values()))
