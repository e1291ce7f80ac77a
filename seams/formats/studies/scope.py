"""What a screening watches and tries: what its study files name, or else the whole model."""

from flowgates.contingency import (
    ranges_by_rules,
    single_outages,
    unit_outages,
    voltage_ranges,
)
from idc.ac.power_flow import AcState
from idc.ac.screening import Scope
from seams.formats.studies.study import Study


def ac_scope(study: Study, state: AcState, least_kv: float, *, has_mon: bool) -> Scope:
    topology = study.topology
    if has_mon or study.voltage_rules:
        voltages = ranges_by_rules(topology, study.voltage_rules, state.voltage_pu, least_kv)
    else:
        voltages = voltage_ranges(topology, least_kv)
    return Scope(
        contingencies=study.contingencies or [*single_outages(topology), *unit_outages(topology)],
        monitored=study.monitored(least_kv, has_mon=has_mon),
        voltages=voltages,
        flowgates=study.flowgates,
    )
