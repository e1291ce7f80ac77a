"""The firm flow limits, allocations and entitlements of an hour, from the inputs in force."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from flowgates.arrays import Floats
from flowgates.flowgate import season_of
from flowgates.operating_point import OperatingPoint, forecast_at, operating_point
from idc.firm_flow import allocate, firm_flows
from idc.impacts import market_flows
from seams.daemon.inputs import Inputs
from seams.formats.market.baselines import DayAhead
from seams.markets.m2m.entitlements import Entitlement, FlowgateDispute, Historic, hour_of_week
from tags.timing import HOUR, hour_of


@dataclass(frozen=True)
class FirmLimit:
    """The limits are the flows at 5%. Those at 0% are for information."""

    flowgate: str
    market: str
    hour: datetime
    method: str
    forward_mw: float
    reverse_mw: float
    forward_5_mw: float
    reverse_5_mw: float
    allocation_mw: float | None = None  # on a flowgate that it shares


def forecast_point(inputs: Inputs, at: datetime) -> OperatingPoint:
    """As metered, with the loads that have a forecast moved to it. It is not balanced."""
    loads = forecast_at((each for each in inputs.forecast if each.kind == "load"), at)
    return operating_point(inputs.grid, [*inputs.telemetry, *loads])


def _firm_flows(inputs: Inputs) -> dict[str, tuple[str, Floats]]:
    """For each market that has a method, the one used and its four rows of flows.

    The rules stand in for a day-ahead dispatch that has not come, and the method says so.
    """

    def build() -> dict[str, tuple[str, Floats]]:
        factors, grid, point = inputs.factors, inputs.grid, forecast_point(inputs, hour + HOUR / 2)
        tables = inputs.value("resources", ()), inputs.value("reservations", ())
        by_rules = firm_flows(factors, (hour, hour + HOUR), point.zone_load_mw, *tables)
        output_mw, dispatched = np.zeros(len(point.output_mw)), set()
        rows: Sequence[DayAhead] = inputs.value("day_ahead", ())
        for each in (each for each in rows if each.unit in grid.network.unit_at):
            if (share := (min(each.end, hour + HOUR) - max(each.start, hour)) / HOUR) > 0:
                output_mw[unit := grid.network.unit_at[each.unit]] += share * each.mw
                dispatched.add(grid.market_of_bus(grid.network.units.bus[unit]))
        ahead = (
            market_flows(factors, replace(point, output_mw=output_mw)) if dispatched else by_rules
        )
        found: dict[str, tuple[str, Floats]] = {}
        for market, method in inputs.config.firm_flow.items():
            flows = ahead if method == "day-ahead" and market in dispatched else by_rules
            lacking = method == "day-ahead" and market not in dispatched
            its = flows.forward_mw, flows.reverse_mw, flows.forward_5_mw, flows.reverse_5_mw
            found[market] = (
                "rules, for want of a day-ahead dispatch" if lacking else method,
                np.array([table[flows.markets.index(market)] for table in its]),
            )
        return found

    if not inputs.config.firm_flow:
        return {}
    hour, kinds = (
        hour_of(inputs.at),
        inputs.key("resources", "reservations", "day_ahead", "forecast", "telemetry"),
    )
    key = inputs.factors_key, kinds, hour, repr(inputs.config.firm_flow)
    return inputs.memo.get("firm flows", key, build)


def firm_limits(inputs: Inputs, names: Sequence[str]) -> Iterator[FirmLimit]:
    """Of each market that has a method. A flowgate is shared by its monitor and those entitled."""
    flows, factors, hour = _firm_flows(inputs), inputs.factors, hour_of(inputs.at)
    parties: dict[str, set[str]] = {}
    for each in inputs.entitlements:
        parties.setdefault(each.flowgate, set()).add(each.market)
    for column in (factors.column.get(name) for name in names) if flows else ():
        if column is None or not factors.usable[column]:
            continue
        flowgate = inputs.flowgates[column]
        mw = {market: table[:, column].tolist() for market, (_, table) in flows.items()}
        sharing, shares = {flowgate.monitor} | parties.get(flowgate.name, set()), {}
        if len(sharing) > 1 and sharing <= mw.keys() and flowgate.limit_mw is not None:
            others_mw = sum(mw[market][2] for market in mw.keys() - sharing)
            capacity_mw = flowgate.limit_mw - flowgate.trm_mw - flowgate.cbm_mw - others_mw
            shares = allocate(
                capacity_mw, *({m: mw[m][at] for m in sorted(sharing)} for at in (2, 0))
            )
        for market, (method, _) in flows.items():
            forward, reverse, forward_5, reverse_5 = mw[market]
            figures = forward, reverse, forward_5, reverse_5, shares.get(market)
            yield FirmLimit(flowgate.name, market, hour, method, *figures)


def entitlements_now(inputs: Inputs) -> list[Entitlement]:
    """For the hour. One whose basis has no figure for it falls back on the table's, as `agreed`."""
    listed = inputs.entitlements
    derived = sorted({each.flowgate for each in listed if each.basis == "firm-flow"})
    firm_mw = {
        (each.flowgate, each.market): each.forward_5_mw - each.reverse_5_mw
        for each in (firm_limits(inputs, derived) if derived else ())
    }
    history: Sequence[Historic] = inputs.value("history", ())
    season, hour = season_of(inputs.local), hour_of_week(inputs.local)
    past_mw = {(e.flowgate, e.market): e.mean_mw.get(hour) for e in history if e.season == season}

    def now(each: Entitlement) -> Entitlement:
        mw = (firm_mw if each.basis == "firm-flow" else past_mw).get((each.flowgate, each.market))
        return replace(each, basis="agreed") if mw is None else replace(each, entitlement_mw=mw)

    return [each if each.basis == "agreed" else now(each) for each in listed]


def firm_limits_on(inputs: Inputs, flowgate: str) -> list[Entitlement]:
    """What a TLR ranks market flow by. A limit among the entitlements stands over any other."""
    found = {each.market: each for each in inputs.entitlements if each.flowgate == flowgate}
    for each in firm_limits(inputs, [flowgate]):
        listed = found.get(each.market, Entitlement(flowgate, each.market, 0.0))
        limit_mw = each.forward_5_mw if listed.firm_limit_mw is None else listed.firm_limit_mw
        found[each.market] = replace(
            listed, firm_limit_mw=limit_mw, allocation_mw=each.allocation_mw
        )
    return list(found.values())


def excused(inputs: Inputs) -> frozenset[tuple[str, str]]:
    """The flowgates and markets whose dispute was upheld."""
    disputes: Sequence[FlowgateDispute] = inputs.value("flowgate_disputes", ())
    return frozenset((each.flowgate, each.market) for each in disputes if each.outcome == "upheld")
