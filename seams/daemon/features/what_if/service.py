"""Every flowgate's flow, and its causes, if one more branch were lost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.flowgate import Element, Status
from flowgates.grid import Grid
from flowgates.operating_point import OperatingPoint
from flowgates.outages import Outage
from idc.case import Case
from idc.factors import Factors
from idc.impacts import scheduled_mw
from idc.measured import unexplained_after_outage
from idc.transfers import net_exports, reversed_border
from idc.what_if import Loading, loading_of, lose_branch, possible_transfers
from seams.daemon.features.ac_check.service import check_outage
from seams.daemon.features.case.service import case_of, measured_flows_of
from seams.daemon.features.grid.factors import marginal_units_of
from seams.daemon.features.grid.inputs import OUTAGES
from seams.daemon.features.intervals.archive import latest_interval
from seams.daemon.features.tlr.orders import metered_transfers
from seams.daemon.features.what_if.present import share_of_limit
from seams.daemon.runtime.inputs import InputSet
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import input_error
from seams.formats.grid.branches import find_element
from seams.schemas.what_if import Effect, WhatIf, WhatIfQuery
from seams.store.codec import digest
from tags.timing import HOUR


def study_outage(work: UnitOfWork, query: WhatIfQuery) -> WhatIf:
    inputs = work.inputs
    case = case_of(inputs)
    factors = case.factors
    element = _live_element(factors.grid, query)
    branches = [branch for branch, _ in factors.grid.network.branches_of(element)]
    after = _after_loss(inputs, case, element, branches)
    measured = measured_flows_of(inputs)
    unexplained_mw = unexplained_after_outage(factors, measured, branches)
    flow_after_mw = after.flow_mw + unexplained_mw

    # Flowgates that would lose their numbers come first, and then the most loaded.
    has_numbers = np.array([status == "ok" for status in after.status], dtype=bool)
    rank = np.where(has_numbers, share_of_limit(case, flow_after_mw), -np.inf)
    rank[factors.usable & ~has_numbers] = np.inf
    page = query.page_of(np.argsort(-rank, kind="stable").tolist())

    page_factors, places = after.factors_of(np.array(page.items, dtype=np.int64))
    latest = latest_interval(work)
    transfers = possible_transfers(
        page_factors.grid, metered_transfers(work, latest) if latest else []
    )
    loading = loading_of(page_factors, after.state, transfers)
    tagged_mw = _tagged_mw(loading)

    def effect(column: int, place: int) -> Effect:
        name = factors.flowgates[column].name
        flow_mw = float(flow_after_mw[column])
        causes = {market: mw for market, mw, *_ in loading.impacts.market_flows.rows(place)}
        causes["all tags"] = float(tagged_mw[place])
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

    warnings = [text for text in page_factors.grid.warnings if text not in factors.grid.warnings]
    effects = list(map(effect, page.items, places.tolist()))
    names = [effect.flowgate for effect in effects]
    in_ac = check_outage(inputs, branches, names) if query.ac else None
    return WhatIf(effects, page.next, warnings, in_ac)


def _live_element(grid: Grid, query: WhatIfQuery) -> Element:
    asked = Element(query.from_bus, query.to_bus, query.circuit, third_bus=query.third_bus)
    cause = f"the model has no branch {asked} in service"
    try:
        element = find_element(grid.network, asked.buses, asked.circuit)
    except ValueError as error:
        raise input_error("query", f"{cause}: {error}") from None
    if not any(grid.topology.live_branch[at] for at, _ in grid.network.branches_of(element)):
        raise input_error("query", cause)
    return element


@dataclass(frozen=True, eq=False)
class _AfterLoss:
    """Every flowgate's flow is needed to rank them, but only one page of them needs its causes."""

    status: tuple[Status, ...]
    flow_mw: Floats
    state: OperatingPoint
    factors_of: Callable[[Ints], tuple[Factors, Ints]]  # with the place of each column in them


def _after_loss(
    inputs: InputSet, case: Case, element: Element, branches: Sequence[int]
) -> _AfterLoss:
    """By outage distribution factors where they apply, and otherwise on a topology of its own."""
    is_plain = case.factors.regulated is None and not marginal_units_of(inputs)
    if is_plain and len(branches) == 1 and (loss := lose_branch(case.factors, branches[0])):
        return _AfterLoss(
            loss.status,
            loss.flow_mw(case.state),
            case.state,
            lambda columns: (loss.factors(columns), np.arange(len(columns))),
        )
    outages = [*inputs.get(OUTAGES), Outage(element, inputs.at, inputs.at + HOUR)]
    after = case_of(inputs.with_value(OUTAGES, outages, digest(OUTAGES.to_bytes(outages))))
    flow_mw = after.factors.flow_mw(after.state)
    return _AfterLoss(
        after.factors.status, flow_mw, after.state, lambda columns: (after.factors, columns)
    )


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
