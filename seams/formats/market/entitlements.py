"""Reads firm flow entitlements, which have a row for each market on each flowgate."""

from typing import get_args

from flowgates.grid import Grid
from seams.formats.context import read_bounded
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.markets.m2m.entitlements import Basis, Entitlement

ENTITLEMENT_COLUMNS = ("flowgate", "market", "entitlement_mw")

_LAYOUT = Layout(
    required=ENTITLEMENT_COLUMNS,
    optional=("approved_mw", "firm_limit_mw", "basis"),
    numeric=("entitlement_mw", "approved_mw", "firm_limit_mw"),
)
_BASES: dict[str, Basis] = {basis: basis for basis in get_args(Basis)}


def read_entitlements(source: Source, grid: Grid, monitors: dict[str, str]) -> list[Entitlement]:
    """Read the entitlements. `monitors` maps each known flowgate to its monitoring market."""
    table = Table(source, _LAYOUT)
    entitlements: dict[tuple[str, str], Entitlement] = {}
    for row in table:
        flowgate = row.text("flowgate")
        market = row.parsed("market", grid.authorities.market, "")
        if flowgate and flowgate not in monitors:
            row.fault(f"there is no flowgate {flowgate!r}", "flowgate")
        elif market and monitors.get(flowgate) == market:
            row.fault(f"{market} monitors {flowgate}, so it needs no entitlement", "market")
        elif row.ok and (flowgate, market) in entitlements:
            row.fault(f"{market} already has an entitlement on {flowgate}", "market")
        entitlement_mw = read_bounded(row, "entitlement_mw")
        approved_mw = read_bounded(row, "approved_mw") if row.has("approved_mw") else 0.0
        firm_limit_mw = row.real("firm_limit_mw", minimum=0) if row.has("firm_limit_mw") else None
        entitlements[flowgate, market] = Entitlement(
            flowgate=flowgate,
            market=market,
            entitlement_mw=entitlement_mw,
            approved_mw=approved_mw,
            firm_limit_mw=firm_limit_mw,
            basis=row.choice("basis", _BASES) if row.has("basis") else "agreed",
        )
    table.faults.check()
    return list(entitlements.values())
