"""Entitlements, with a row for each market on each flowgate."""

from typing import get_args

from flowgates.grid import Grid
from seams.formats.context import bounded
from seams.formats.source import Source
from seams.formats.tables.reader import Layout, Table
from seams.markets.m2m.entitlements import Basis, Entitlement

ENTITLEMENT_COLUMNS = ("flowgate", "market", "entitlement_mw")


_ENTITLEMENTS = Layout(
    required=ENTITLEMENT_COLUMNS,
    optional=("approved_mw", "firm_limit_mw", "basis"),
    numeric=("entitlement_mw", "approved_mw", "firm_limit_mw"),
)


_BASES: dict[str, Basis] = {basis: basis for basis in get_args(Basis)}


def read_entitlements(source: Source, grid: Grid, monitors: dict[str, str]) -> list[Entitlement]:
    """`monitors` has the monitor of each flowgate."""
    table = Table(source, _ENTITLEMENTS)
    found: dict[tuple[str, str], Entitlement] = {}
    for row in table:
        flowgate, market = row.text("flowgate"), row.parsed("market", grid.authorities.market, "")
        if flowgate and flowgate not in monitors:
            row.fault(f"there is no flowgate {flowgate!r}", "flowgate")
        elif market and monitors.get(flowgate) == market:
            row.fault(f"{market} monitors {flowgate}, so it needs no entitlement", "market")
        elif row.ok and (flowgate, market) in found:
            row.fault(f"{market} already has an entitlement on {flowgate}", "market")
        entitlement_mw = bounded(row, "entitlement_mw")
        approved_mw = bounded(row, "approved_mw") if row.cell("approved_mw") else 0.0
        firm_mw = row.real("firm_limit_mw", least=0) if row.cell("firm_limit_mw") else None
        basis = row.choice("basis", _BASES) if row.cell("basis") else "agreed"
        found[flowgate, market] = Entitlement(
            flowgate, market, entitlement_mw, approved_mw, firm_mw, basis=basis
        )
    table.faults.check()
    return list(found.values())
