"""An outage that has not happened."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from flowgates.arrays import Floats
from flowgates.flowgate import Element, Status
from flowgates.grid import NO_MW, Grid
from flowgates.outages import Outage
from idc.case import limits_mw
from idc.impacts import scheduled_mw
from idc.transfers import Transfer, net_exports, reverse
from idc.what_if import Loading, loading_of, without_branch
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    COORDINATOR,
    OPERATOR,
    Page,
    Paging,
    Routes,
    Text,
)
from seams.daemon.cycling import transfers_then
from seams.daemon.service import Work
from seams.formats.faults import input_error
from tags.timing import HOUR

routes = Routes()


class Branch(Paging):
    limit: int = Field(default=20, ge=1, le=5000)
    from_bus: int = Field(ge=0, lt=2**31)
    to_bus: int = Field(ge=0, lt=2**31)
    circuit: Text = "1"


@dataclass(frozen=True)
class Effect:
    flowgate: str
    status: Status  # after the outage; only `ok` has numbers
    limit_mw: float | None
    flow_mw: float | None
    flow_after_mw: float | None
    causes_after_mw: dict[str, float]  # each market's net flow; then all tags, and all the rest


@dataclass(frozen=True)
class WhatIf(Page[Effect]):
    warnings: list[str]


@routes("GET", "/what-if", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_what_if(work: Work, query: Branch) -> WhatIf:
    """Flowgates as metered if a branch were lost now, before any redispatch. Nothing is stored.

    Those that would lose their numbers come first, and then the most loaded.
    """
    inputs, latest = work.inputs, work.latest()
    factors, network = inputs.factors, inputs.grid.network
    element = Element(query.from_bus, query.to_bus, query.circuit)
    found = network.find_branch(query.from_bus, query.to_bus, query.circuit)
    if found is None or not inputs.grid.topology.live_branch[found[0]]:
        raise input_error("query", f"the model has no branch {element} in service")
    tags = transfers_then(work, latest, latest.interval.results.metered_at) if latest else []
    after, warnings = None, list[str]()
    if inputs.has_plain_factors:
        after = without_branch(factors, found[0], inputs.point, _possible(inputs.grid, tags))
    if after is None:
        outage = Outage(element, inputs.at, inputs.at + HOUR)
        tried = inputs.trying("outages", [*inputs.outages, outage])
        after = loading_of(tried.factors, tried.point, _possible(tried.grid, tags))
        warnings = [each for each in tried.grid.warnings if each not in inputs.grid.warnings]

    usable = np.array([each == "ok" for each in after.status], dtype=bool)
    share = np.where(
        usable, after.flow_mw / np.maximum(limits_mw(factors, inputs.ratings), NO_MW), -np.inf
    )
    share[factors.usable & ~usable] = np.inf
    page = query.of(np.argsort(-share, kind="stable").tolist())
    flow_mw, tagged_mw = factors.flow_mw(inputs.point), _tagged_mw(after)

    def effect(at: int) -> Effect:
        causes = {market: mw for market, mw, *_ in after.impacts.market_flows.rows(at)}
        causes["all tags"] = float(tagged_mw[at])
        causes["all the rest"] = float(after.flow_mw[at]) - sum(causes.values())
        return Effect(
            factors.flowgates[at].name,
            after.status[at],
            inputs.flowgates[at].limit_mw,
            float(flow_mw[at]) if factors.usable[at] else None,
            float(after.flow_mw[at]) if usable[at] else None,
            causes if usable[at] else {},
        )

    return WhatIf([effect(at) for at in page.items], page.next, warnings)


def _possible(grid: Grid, transfers: Sequence[Transfer]) -> list[Transfer]:
    barred = grid.barred_transfers((each.source, each.sink) for each in transfers)
    return [each for each in transfers if (each.source, each.sink) not in barred]


def _tagged_mw(loading: Loading) -> Floats:
    gsf, tags = loading.impacts.location_gsf, loading.impacts.transfers
    borders = [name for name in gsf if ">" in name and name < reverse(name)]
    injected_mw = net_exports(tags) | dict(zip(borders, scheduled_mw(tags, borders), strict=True))
    return sum((mw * gsf[name] for name, mw in injected_mw.items()), 0 * loading.flow_mw)
