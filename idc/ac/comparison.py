"""What one change does to the ratings and voltages of a solved network."""

from dataclasses import replace

from flowgates.contingency import monitored_branches, voltage_ranges
from idc.ac.power_flow import AcState
from idc.ac.screening import SMALLEST_CHANGE_PU, AcScreening, Scope, monitored_flows, screen_ac
from idc.screening import SMALLEST_CHANGE, ContingencyFlow


def worsened(
    before: AcState, after: AcState, least_kv: float, *, is_emergency: bool
) -> AcScreening:
    """Return the overloads and voltages out of range that are new, or clearly worse than before."""
    topology = after.point.grid.topology
    monitored, ranges = monitored_branches(topology, least_kv), voltage_ranges(topology, least_kv)
    if is_emergency:
        monitored = [replace(item, normal_mw=item.emergency_mw) for item in monitored]
        ranges = replace(ranges, normal_pu=ranges.emergency_pu)
    found = screen_ac(after, Scope([], monitored, ranges))

    flows_before = monitored_flows(before, [pair.monitored for pair in found.pairs]).tolist()
    pairs = []
    for pair, (mw, mvar) in zip(found.pairs, flows_before, strict=True):
        loading_before = ContingencyFlow(pair.monitored, None, mw, mvar).loading
        if loading_before < 1 or pair.loading >= loading_before + SMALLEST_CHANGE:
            pairs.append(pair)
    voltages = []
    for item in found.voltages:
        outward = 1 if item.voltage_pu > item.limit_pu else -1
        before_pu = before.voltage_pu[item.bus]
        was_in_range = outward * (before_pu - item.limit_pu) <= 0
        if was_in_range or outward * (item.voltage_pu - before_pu) >= SMALLEST_CHANGE_PU:
            voltages.append(item)
    return AcScreening(pairs, voltages)
