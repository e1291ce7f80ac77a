"""Solves the present state in AC, before and after a change. Nothing is stored."""

from collections.abc import Callable, Mapping, Sequence

from flowgates.network import NetworkError
from idc.ac.case import AcCase
from idc.ac.comparison import worsened
from idc.ac.flowgates import flowgate_flows
from idc.factors import bus_injections_mw
from seams.daemon.features.ac_check.views import MOST_LISTED, view_overload, view_voltage
from seams.daemon.features.case.service import par_groups_of, par_states_of
from seams.daemon.features.estimator.service import ac_case_of
from seams.daemon.features.grid.factors import marginal_units_of
from seams.daemon.features.grid.flowgates import flowgate_ratings_of, flowgates_of
from seams.daemon.runtime.inputs import InputSet
from seams.schemas.ac import AcBasis, AcCheck, AcFlowgate


def check_outage(inputs: InputSet, branches: Sequence[int], flowgates: Sequence[str]) -> AcCheck:
    """The moment after the outage: no PAR has moved, and emergency limits apply."""
    opened = dict.fromkeys(branches, False)
    return _check(inputs, lambda case: case.switched(opened), flowgates, is_emergency=True)


def check_schedules(
    inputs: InputSet, exports_mw: Mapping[str, float], flowgates: Sequence[str]
) -> AcCheck:
    """`exports_mw` has the change of each location's export, and of each border's schedule."""

    def change(case: AcCase) -> AcCase:
        point, groups = case.point, par_groups_of(inputs)
        added_mw = bus_injections_mw(point.grid, exports_mw, dict(marginal_units_of(inputs)))
        shift_deg = point.shift_deg
        if groups:
            shift_deg = shift_deg + groups.response_deg(par_states_of(inputs), exports_mw)
        return case.with_injections(added_mw, shift_deg)

    return _check(inputs, change, flowgates, is_emergency=False)


def _check(
    inputs: InputSet, change: Callable[[AcCase], AcCase], names: Sequence[str], is_emergency: bool
) -> AcCheck:
    case = ac_case_of(inputs)
    basis: AcBasis = "estimate" if case.is_estimated else "power-flow"
    stage = "as the grid is now"
    try:
        before = case.solve()
        stage = "after the change"
        after = change(case).solve()
    except NetworkError as error:
        return AcCheck(basis, f"{stage}, {error}", flowgates=[], overloads=[], voltages=[])

    by_name = {flowgate.name: flowgate for flowgate in flowgates_of(inputs)}
    flowgates = [by_name[name] for name in names if name in by_name]
    flows, flows_after = flowgate_flows(before, flowgates), flowgate_flows(after, flowgates)
    rows = []
    for flowgate in flowgates:
        now, then = flows.get(flowgate.name), flows_after.get(flowgate.name)
        rows.append(
            AcFlowgate(
                flowgate=flowgate.name,
                limit_mw=flowgate_ratings_of(inputs)[flowgate.name].limit_mw,
                flow_mw=now.flow_mw if now else None,
                flow_after_mw=then.flow_mw if then else None,
                flow_after_mvar=then.flow_mvar if then else None,
            )
        )
    found = worsened(before, after, inputs.config.ac.min_kv, is_emergency=is_emergency)
    network = case.point.grid.network
    return AcCheck(
        basis=basis,
        failure=None,
        flowgates=rows,
        overloads=[view_overload(pair) for pair in found.pairs[:MOST_LISTED]],
        voltages=[view_voltage(network, item) for item in found.voltages[:MOST_LISTED]],
    )
