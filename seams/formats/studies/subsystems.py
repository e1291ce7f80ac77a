"""Reads a SUBSYSTEM block. Its selectors add buses together, and those within a JOIN intersect."""

import numpy as np

from flowgates.arrays import Flags
from flowgates.network import Network
from seams.formats.studies.statements import Statement, StudyFile

_KV_TOLERANCE = 1e-3
_SELECTORS = "AREA", "AREAS", "ZONE", "ZONES", "OWNER", "OWNERS", "BUS", "BUSES", "KV", "KVRANGE"


def read_subsystem(file: StudyFile, opening: Statement) -> Flags:
    """Return whether each bus is in the subsystem."""
    network = file.network
    by_kind: dict[str, Flags] = {}
    joined = []

    def read(statement: Statement) -> None:
        if statement.take("JOIN"):
            statement.rest()
            group: dict[str, Flags] = {}
            file.read_block(statement, lambda inner: _add_selectors(inner, network, group))
            joined.extend([np.logical_and.reduce(list(group.values()))] if group else [])
        elif statement.take("PARTICIPATE"):
            file.source.warn("PARTICIPATE is left out, as no transfer is studied", statement.row)
            file.read_block(statement, Statement.rest)
        else:
            _add_selectors(statement, network, by_kind)

    file.read_block(opening, read)
    if "KV" in by_kind and (len(by_kind) > 1 or joined):
        cause = "a voltage outside a JOIN adds every bus at it; to narrow the others, use JOIN"
        file.source.warn(cause, opening.row)
    nothing = np.zeros(len(network.buses.number), dtype=bool)
    return np.asarray(
        np.logical_or.reduce([nothing, *by_kind.values(), *joined]) & ~network.buses.star
    )


def _add_selectors(statement: Statement, network: Network, by_kind: dict[str, Flags]) -> None:
    buses = network.buses
    columns = {
        "AREA": buses.area,
        "ZONE": buses.zone,
        "OWNER": buses.owner,
        "BUS": buses.file_number,
        "KV": buses.kv,
    }
    while not statement.is_finished:
        word = statement.expect(*_SELECTORS)
        kind = next(kind for kind in columns if word.startswith(kind))
        low = statement.bus() if word == "BUS" else statement.number()
        high = low if word == kind else statement.number()
        is_selected = (columns[kind] > low - _KV_TOLERANCE) & (columns[kind] < high + _KV_TOLERANCE)
        by_kind[kind] = by_kind.get(kind, False) | is_selected
