"""The findings of a contingency analysis that call for an alarm."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from flowgates.contingency import Contingency
from flowgates.flowgate import Flowgate
from flowgates.grid import Grid
from flowgates.topology import join_names
from idc.ac.screening import AcScreening, VoltageViolation
from idc.coverage import candidate_flowgate, with_limit_for
from idc.factors import compute_factors
from idc.screening import ContingencyFlow
from seams.daemon.features.alarms.conditions import MOST_OF_A_KIND, Condition, limited
from seams.daemon.features.alarms.tables import Proposal
from seams.daemon.features.case.measurement import measured_on_branches
from seams.daemon.features.contingencies.analysis import DEAD_BAND
from seams.daemon.features.grid.factors import power_flow_of
from seams.daemon.features.grid.inputs import FLOWGATES
from seams.daemon.features.grid.topology import authorities_of
from seams.daemon.features.telemetry.service import loaded_grid_of, state_of
from seams.daemon.runtime.inputs import InputSet


def failed(inputs: InputSet, cause: str) -> Condition:
    text = f"Contingency analysis has no result: {cause}."
    markets = frozenset(authorities_of(inputs).markets)
    return Condition("analysis-failed", "", text, markets, is_private=True)


def conditions_of(
    inputs: InputSet,
    uncovered: Sequence[ContingencyFlow],
    screening: AcScreening,
    alarmed: Collection[str],
) -> Iterator[Condition]:
    """No flowgate covers the flows in `uncovered`. `alarmed` names those that have an alarm."""

    def urgency(pair: ContingencyFlow) -> float:
        return pair.loading + DEAD_BAND * (pair.name in alarmed)

    urgent = sorted((pair for pair in uncovered if urgency(pair) >= 1), key=urgency, reverse=True)
    # The worst is raised last, as the newest alarm is listed first.
    yield from reversed(limited(_overloads(inputs, urgent), "branches are overloaded in AC"))
    yield from _voltages(loaded_grid_of(inputs), screening)
    if names := [lost.name for lost, _ in screening.not_converged]:
        text = f"The AC power flow has no solution after the loss of {join_names(names)}."
        markets = frozenset(authorities_of(inputs).markets)
        yield Condition("no-solution", "", text, markets, is_private=True)


def _overloads(inputs: InputSet, uncovered: Sequence[ContingencyFlow]) -> list[Condition]:
    """Each branch has one alarm, for its worst outage."""
    worst: dict[str, ContingencyFlow] = {}
    for pair in uncovered:
        worst.setdefault(pair.monitored_name, pair)
    pairs = list(worst.values())
    grid = loaded_grid_of(inputs)
    candidates = [candidate_flowgate(grid, pair) for pair in pairs]
    offered = _offered(inputs, pairs[:MOST_OF_A_KIND], candidates[:MOST_OF_A_KIND])
    return [
        Condition(
            kind="contingency",
            subject=pair.name,
            text=_describe(grid, pair),
            markets=frozenset([candidate.monitor]),
            is_private=True,
            proposal=Proposal(flowgate=offered[pair.name]) if pair.name in offered else None,
        )
        for pair, candidate in zip(pairs, candidates, strict=True)
    ]


def _offered(
    inputs: InputSet, pairs: Sequence[ContingencyFlow], candidates: Sequence[Flowgate]
) -> dict[str, Flowgate]:
    """Return the flowgate for each overload that can have one, with its limit."""
    if not pairs:
        return {}
    factors = compute_factors(loaded_grid_of(inputs), candidates, power_flow_of(inputs))
    flow_mw = (
        factors.flow_mw(state_of(inputs)) + measured_on_branches(inputs, factors).unexplained_mw
    )
    permanent = {flowgate.name for flowgate in inputs.get(FLOWGATES)}
    offered = {}
    for column, (pair, flowgate) in enumerate(zip(pairs, candidates, strict=True)):
        if factors.usable[column] and pair.can_be_relieved_by_mw:
            if flowgate.name in permanent:
                flowgate = replace(flowgate, name=f"{flowgate.name} AC")
            offered[pair.name] = with_limit_for(flowgate, pair, float(flow_mw[column]))
    return offered


def _describe(grid: Grid, pair: ContingencyFlow) -> str:
    network = grid.network
    subject = pair.monitored_name
    if not pair.monitored.interface:
        ends = (network.bus_position[bus] for bus in pair.elements_along_flow[0].buses)
        stations = [network.buses.name[bus] for bus in ends]
        subject += f" ({' to '.join(stations)})" if all(stations) else ""
    loading = _when(f"at {pair.loading:.1%} of its rating of {pair.rating_mw:g}", pair.contingency)
    flow = f"{abs(pair.flow_mw):.1f} MW and {abs(pair.flow_mvar):.1f} Mvar"
    return f"{subject} {loading}, with {flow}. No flowgate covers it."


def _when(state: str, lost: Contingency | None) -> str:
    return f"would be {state} after the loss of {lost.name}" if lost else f"is {state}"


def _voltages(grid: Grid, screening: AcScreening) -> Iterator[Condition]:
    """A flowgate cannot mend a voltage, so each market has one alarm, which names its worst."""
    by_market: dict[str, list[VoltageViolation]] = {}
    for found in screening.voltages:
        by_market.setdefault(grid.market_of_bus(found.bus), []).append(found)
    for market, violations in sorted(by_market.items()):
        worst = violations[0]
        others = len({found.bus for found in violations}) - 1
        state = _when(f"at {worst.voltage_pu:.3f} pu", worst.contingency)
        number = grid.network.buses.number[worst.bus]
        text = f"Bus {number} {state}, against a limit of {worst.limit_pu:.3f}."
        text += f" {others:,} more of {market}'s buses go out of range." if others else ""
        yield Condition("voltage", market, text, frozenset([market]), is_private=True)
