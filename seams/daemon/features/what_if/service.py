"""Every flowgate's flow, and its causes, if one more branch were lost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowgates.arrays import Floats
from flowgates.flowgate import Element
from flowgates.grid import Grid
from flowgates.outages import Outage
from idc.case import Case
from idc.impacts import scheduled_mw
from idc.measured import unexplained_after_outage
from idc.transfers import Transfer, net_exports, reversed_border
from idc.what_if import Loading, loading_of, without_branch
from seams.daemon.features.case.service import case_of, measured_flows_of
from seams.daemon.features.grid.factors import marginal_units_of
from seams.daemon.features.grid.inputs import OUTAGES
from seams.daemon.features.intervals.archive import latest_interval
from seams.daemon.features.tlr.orders import metered_transfers
from seams.daemon.features.what_if.present import share_of_limit
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import input_error
from seams.schemas.what_if import Effect, WhatIf, WhatIfQuery
from seams.store.codec import digest
from tags.timing import HOUR


def study_outage(work: UnitOfWork, query: WhatIfQuery) -> WhatIf:
    inputs = work.inputs
    case = case_of(inputs)
    factors = case.factors
    element = Element(query.from_bus, query.to_bus, query.circuit)
    found = factors.grid.network.find_branch(element.from_bus, element.to_bus, element.circuit)
    if found is None or not factors.grid.topology.live_branch[found[0]]:
        raise input_error("query", f"the model has no branch {element} in service")
    after, warnings = _loading_without(work, case, found[0])
    measured = measured_flows_of(inputs)
    unexplained_mw = unexplained_after_outage(factors, measured, found[0])
    after = replace(after, flow_mw=after.flow_mw + unexplained_mw)

    # Flowgates that would lose their numbers come first, and then the most loaded.
    has_numbers = np.array([status == "ok" for status in after.status], dtype=bool)
    rank = np.where(has_numbers, share_of_limit(case, after.flow_mw), -np.inf)
    rank[factors.usable & ~has_numbers] = np.inf
    page = query.page_of(np.argsort(-rank, kind="stable").tolist())
    tagged_mw = _tagged_mw(after)

    def effect(column: int) -> Effect:
        name = factors.flowgates[column].name
        flow_mw = float(after.flow_mw[column])
        causes = {market: mw for market, mw, *_ in after.impacts.market_flows.rows(column)}
        causes["all tags"] = float(tagged_mw[column])
        if unexplained_mw[column]:
            causes["unexplained"] = float(unexplained_mw[column])
        causes["all the rest"] = flow_mw - sum(causes.values())
        return Effect(
            flowgate=name,
            status=after.status[column],
            limit_mw=case.ratings[name].limit_mw,
            flow_mw=float(case.flow_mw[column]) if factors.usable[column] else None,
            flow_after_mw=flow_mw if has_numbers[column] else None,
            causes_after_mw=causes if has_numbers[column] else {},
            flow_source=measured.source[column],
        )

    return WhatIf([effect(column) for column in page.items], page.next, warnings)


def _loading_without(work: UnitOfWork, case: Case, branch: int) -> tuple[Loading, list[str]]:
    """By outage distribution factors where they apply, and otherwise on a topology of its own."""
    inputs = work.inputs
    grid = case.factors.grid
    latest = latest_interval(work)
    transfers = metered_transfers(work, latest) if latest else []

    if case.factors.regulated is None and not marginal_units_of(inputs):
        loading = without_branch(case.factors, branch, case.state, _possible(grid, transfers))
        if loading is not None:
            return loading, []
    element = Element(*grid.network.branch_key(branch))
    outages = [*inputs.get(OUTAGES), Outage(element, inputs.at, inputs.at + HOUR)]
    after = case_of(inputs.with_value(OUTAGES, outages, digest(OUTAGES.to_bytes(outages))))
    new_grid = after.factors.grid
    warnings = [warning for warning in new_grid.warnings if warning not in grid.warnings]
    return loading_of(after.factors, after.state, _possible(new_grid, transfers)), warnings


def _possible(grid: Grid, transfers: Sequence[Transfer]) -> list[Transfer]:
    """Leave out the tags whose ends are no longer connected."""
    barred = grid.impossible_transfers((transfer.source, transfer.sink) for transfer in transfers)
    return [transfer for transfer in transfers if (transfer.source, transfer.sink) not in barred]


def _tagged_mw(loading: Loading) -> Floats:
    """The flow of all tags together on each flowgate."""
    gsf = loading.impacts.location_gsf
    transfers = loading.impacts.transfers
    regulated_borders = [name for name in gsf if ">" in name and name < reversed_border(name)]
    over_borders_mw = scheduled_mw(transfers, regulated_borders)
    injected_mw = net_exports(transfers) | dict(
        zip(regulated_borders, over_borders_mw, strict=True)
    )
    return sum((mw * gsf[name] for name, mw in injected_mw.items()), np.zeros(len(loading.flow_mw)))
