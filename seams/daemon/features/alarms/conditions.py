"""The conditions that call for an alarm, as one interval finds them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

from flowgates.flowgate import REVERSE_SUFFIX, Element
from flowgates.outages import branches_out_at
from flowgates.readings import STATUS_KINDS, Point
from flowgates.topology import join_names
from seams.cycle.results import OVERLOAD_MARGIN, FlowgateResult, Results
from seams.daemon.features.alarms.tables import Proposal
from seams.daemon.features.estimator.service import estimation_of
from seams.daemon.features.grid.inputs import OUTAGES
from seams.daemon.features.grid.topology import (
    authorities_of,
    estimate_of,
    network_of,
    switching_in_force,
    units_on_outage,
)
from seams.daemon.features.telemetry.intake import points_of
from seams.daemon.features.telemetry.service import readings_in_force, stale_before
from seams.daemon.runtime.inputs import InputSet
from seams.schemas.alarms import AlarmKind

# Shares of a limit. Each alarm clears at a lower figure than raises it, so that it does not flap.
_OVERLOAD_RAISED, _OVERLOAD_CLEARED = OVERLOAD_MARGIN, 0.0025
_MISMATCH_RAISED, _MISMATCH_CLEARED = 0.10, 0.08
MOST_OF_A_KIND = 20  # a failed gateway could flag thousands

ConditionKey = tuple[str, str]  # a kind and a subject


@dataclass(frozen=True)
class Condition:
    kind: AlarmKind
    subject: str
    text: str
    markets: frozenset[str]  # whose operators may acknowledge it
    flowgate: str | None = None
    is_irol: bool = False
    is_private: bool = False  # only those markets and the coordinators see it
    proposal: Proposal | None = None

    @property
    def key(self) -> ConditionKey:
        return self.kind, self.subject


def find_conditions(
    results: Results, inputs: InputSet, active: Collection[ConditionKey]
) -> Iterator[Condition]:
    for result in results.flowgates:
        yield from _on_flowgate(result, active)
    for market in results.markets:
        if market.failed:
            text = f"The dispatch of {market.market} failed."
            yield Condition("dispatch-failed", market.market, text, frozenset([market.market]))
    for conditions, what in (
        (_trips(inputs), "branches and units are out of service"),
        (_suspect_readings(inputs), "readings are set aside"),
        (_wrong_statuses(inputs), "branches do not have the model's status"),
    ):
        yield from limited(sorted(conditions, key=attrgetter("subject")), what)
    if failure := estimation_of(inputs).failure:
        text = f"The estimator has failed: {failure}."
        markets = frozenset(authorities_of(inputs).markets)
        yield Condition("estimator-failed", "", text, markets, is_private=True)
    yield from _stale_readings(inputs)


def _on_flowgate(result: FlowgateResult, active: Collection[ConditionKey]) -> Iterator[Condition]:
    name = result.flowgate
    is_irol = result.mark == "IROL"
    irol = " The limit is an IROL." if is_irol else ""

    def condition(kind: AlarmKind, text: str, *, is_irol: bool = False) -> Condition:
        return Condition(kind, name, text, frozenset([result.monitor]), name, is_irol)

    if result.status != "ok":
        yield condition("no-numbers", f"{name} is {result.status}, and has no numbers.")
    if result.overload_mw:
        text = f"{name} is {result.overload_mw:.1f} MW over its limit after redispatch.{irol}"
        yield condition("unrelieved", text, is_irol=is_irol)
    flow_mw, limit_mw = result.flow_mw, result.limit_mw
    if flow_mw is None or limit_mw is None:
        return

    def is_over(kind: AlarmKind, mw: float) -> bool:
        margin = _OVERLOAD_CLEARED if (kind, name) in active else _OVERLOAD_RAISED
        return mw > limit_mw * (1 + margin) + 1e-3

    against_limit = f"({result.flow_source}), against a limit of {limit_mw:g} MW"
    if is_over("overload", flow_mw):
        text = f"{name} carries {flow_mw:.1f} MW {against_limit}.{irol}"
        yield condition("overload", text, is_irol=is_irol)
    if limit_mw and not result.both_ways and is_over("reverse-overload", -flow_mw):
        text = (
            f"{name} carries {-flow_mw:.1f} MW in reverse {against_limit}. "
            f"It is controlled only in the direction that it is written.{irol}"
        )
        yield condition("reverse-overload", text, is_irol=is_irol)
    band = _MISMATCH_CLEARED if ("mismatch", name) in active else _MISMATCH_RAISED
    is_mirror = result.both_ways and name.endswith(REVERSE_SUFFIX)  # it has the same meters
    if limit_mw and not is_mirror and abs(result.unexplained_mw) > band * limit_mw:
        text = (
            f"{name} is measured at {flow_mw:.1f} MW and modelled at {result.model_mw:.1f} MW. "
            "Check its meters, and the model's topology."
        )
        yield condition("mismatch", text)


def _of_point(inputs: InputSet, kind: AlarmKind, point: Point, text: str) -> Condition:
    markets = frozenset(points_of(inputs).markets_of(*point))
    return Condition(kind, " ".join(point), text, markets, is_private=True)


def _trips(inputs: InputSet) -> Iterator[Condition]:
    """Equipment that reports itself out, where the model and the outage table have it in."""
    network = network_of(inputs)
    switching = switching_in_force(inputs)
    planned = branches_out_at(inputs.get(OUTAGES), inputs.at)
    for branch in sorted(switching.branches):
        is_planned = Element(*network.branch_key(branch)) in planned
        if network.branches.in_service[branch] and not is_planned:
            name = network.branch_name(branch)
            text = f"Branch {name} is open, and has no outage."
            yield _of_point(inputs, "trip", ("branch_status", name), text)
    for unit in sorted(switching.units):
        name = network.units.name[unit]
        if network.units.in_service[unit] and name not in units_on_outage(inputs):
            text = f"Unit {name} is out of service, and has no outage."
            yield _of_point(inputs, "trip", ("unit_status", name), text)


def _suspect_readings(inputs: InputSet) -> Iterator[Condition]:
    for reading in readings_in_force(inputs):
        if not reading.is_usable and points_of(inputs).exists(*reading.point):
            text = f"The reading of {reading.describe_set_aside()}."
            yield _of_point(inputs, "suspect", reading.point, text)
    estimate = estimation_of(inputs).estimate
    for item in estimate.rejected if estimate else ():
        reading = item.reading
        text = (
            f"The estimator rejects {reading.kind} {reading.name} at {reading.value:g}, as "
            f"{item.cause}. It should read about {item.estimate:.4g}."
        )
        yield _of_point(inputs, "suspect", reading.point, text)


def _wrong_statuses(inputs: InputSet) -> Iterator[Condition]:
    network, estimate = network_of(inputs), estimation_of(inputs).estimate
    for item in estimate.switched if estimate else ():
        name, finding = network.branch_name(item.branch), item.describe(network)
        text = f"{finding[0].upper()}{finding[1:]}."
        condition = _of_point(inputs, "status", ("branch_status", name), text)
        yield replace(condition, proposal=Proposal(branch=name, in_service=item.in_service))


def limited(conditions: Sequence[Condition], what: str) -> Sequence[Condition]:
    """Give the first few an alarm each, and the rest one alarm together."""
    rest = conditions[MOST_OF_A_KIND:]
    if not rest:
        return conditions
    markets = frozenset().union(*(condition.markets for condition in rest))
    text = f"{len(rest):,} more {what}."
    together = replace(
        rest[0], subject="", text=text, markets=markets, flowgate=None, proposal=None
    )
    return [*conditions[:MOST_OF_A_KIND], together]


def _stale_readings(inputs: InputSet) -> Iterator[Condition]:
    """A feed fails as a whole, so there is one alarm for each market. A status never goes stale."""
    cut_off = stale_before(inputs)
    newest = {reading.point: reading for reading in readings_in_force(inputs)}
    by_market: dict[str, list[str]] = {}
    for point, reading in newest.items():
        if reading.is_stale(cut_off) and reading.kind not in STATUS_KINDS:
            points = points_of(inputs)
            for market in points.markets_of(*point) if points.exists(*point) else ():
                by_market.setdefault(market, []).append(" ".join(point))
    for market, names in sorted(by_market.items()):
        text = f"{market}'s telemetry is stale for {join_names(names)}."
        yield Condition("stale", market, text, frozenset([market]), is_private=True)
    estimate = estimate_of(inputs)
    if estimate and estimate.at < cut_off:
        text = f"The last snapshot is stale. It is of {estimate.at.isoformat()}."
        markets = frozenset(authorities_of(inputs).markets)
        yield Condition("stale", "", text, markets, is_private=True)
