"""Flows and their causes from the latest readings, without waiting for a cycle."""

import numpy as np

from flowgates.arrays import Floats
from flowgates.grid import NO_MW
from idc.case import Case
from idc.measured import MeasuredFlows
from seams.cycle.outlook import SECOND
from seams.cycle.run import metered_impacts
from seams.daemon.features.case.service import case_of, measured_flows_of
from seams.daemon.features.cycle.snapshots import prepare_interval
from seams.daemon.features.grid.factors import column_of
from seams.daemon.features.intervals.service import visible_impacts
from seams.daemon.features.telemetry.service import input_window
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Page, Paging
from seams.schemas.what_if import PresentFlow, PresentImpacts


def rank_present_flows(work: UnitOfWork, query: Paging) -> Page[PresentFlow]:
    case = case_of(work.inputs)
    measured = measured_flows_of(work.inputs)
    page = query.page_of(np.argsort(-share_of_limit(case, case.flow_mw), kind="stable").tolist())
    return Page([_flow(case, measured, column) for column in page.items], page.next)


def share_of_limit(case: Case, flow_mw: Floats) -> Floats:
    """Each flow as a share of its limit. That of a one-way flowgate counts in either direction."""
    both_ways = [case.ratings[flowgate.name].both_ways for flowgate in case.factors.flowgates]
    return np.where(both_ways, flow_mw, np.abs(flow_mw)) / np.maximum(case.limit_mw, NO_MW)


def _flow(case: Case, measured: MeasuredFlows, column: int) -> PresentFlow:
    name = case.factors.flowgates[column].name
    has_numbers = case.factors.usable[column]
    flow_mw = float(case.flow_mw[column])
    return PresentFlow(
        flowgate=name,
        status=case.factors.status[column],
        limit_mw=case.ratings[name].limit_mw,
        flow_mw=flow_mw if has_numbers else None,
        model_mw=flow_mw - float(measured.unexplained_mw[column]) if has_numbers else None,
        flow_source=measured.source[column],
    )


def view_present_impacts(work: UnitOfWork, flowgate: str) -> PresentImpacts:
    inputs = work.inputs
    column = column_of(inputs, flowgate)
    case = case_of(inputs)
    measured = measured_flows_of(inputs)
    flow = _flow(case, measured, column)
    if flow.status != "ok":
        return PresentImpacts(flow, impacts=[])
    snapshot, _ = prepare_interval(work, work.now, work.now + SECOND)
    period = input_window(inputs, work.now)
    return PresentImpacts(flow, visible_impacts(work, metered_impacts(snapshot), column, period))
