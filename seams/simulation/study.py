"""Plays one period under several policies, to compare what each costs."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from decimal import Decimal
from operator import add

from idc.tlr.order import Order
from idc.tlr.planning import FlowgateSituation, plan, reissue, reissue_due
from idc.tlr.recommendation import recommend
from seams.cycle.interval import Interval
from seams.cycle.run import run_cycle
from seams.cycle.situation import situation_of
from seams.cycle.snapshot import Snapshot
from seams.settlement.billing import Billable, coordinated, usages
from seams.settlement.buy_through import settle_buy_through
from seams.settlement.extraction import billable
from seams.settlement.m2m import settle_m2m
from seams.simulation.coordinator import Coordinator
from seams.simulation.plant import Plant
from seams.simulation.policy import Policy
from seams.simulation.scenario import Scenario
from tags.tag import Tag


@dataclass(frozen=True)
class Outcome:
    policy: str
    cost: float  # of offers and shortages
    curtailed_mwh: float
    overload_mwh: float
    buy_through: Decimal  # paid by traders, less their credits
    m2m_payments: Decimal  # between markets, whichever way

    def __add__(self, other: "Outcome") -> "Outcome":
        return Outcome(self.policy, *map(add, astuple(self)[1:], astuple(other)[1:]))


def run_study(scenario: Scenario, policies: Sequence[Policy]) -> list[Outcome]:
    """`joint` takes the TLRs of `relief-curve`, so that the two have the same interchange."""
    needed = {*policies, *([Policy.RELIEF_CURVE] if Policy.JOINT in policies else [])}
    played: dict[Policy, tuple[Outcome, list[Order]]] = {}
    for policy in (each for each in Policy if each in needed):
        given = played[Policy.RELIEF_CURVE][1] if policy is Policy.JOINT else None
        played[policy] = _play(scenario, policy, given if policy.holds_interchange else [])
    return [played[policy][0] for policy in policies]


def _play(
    scenario: Scenario, policy: Policy, given: list[Order] | None
) -> tuple[Outcome, list[Order]]:
    """With no TLR orders `given`, a coordinator issues them as the period goes."""
    inputs, hours = scenario.inputs, scenario.step.total_seconds() / 3600
    rules = replace(
        inputs.config.dispatch_rules, coordination=policy.coordination, hosted=None, protocols={}
    )
    tags = [replace(tag, buy_through=()) if policy is Policy.TLR else tag for tag in scenario.tags]
    plant, coordinator, offers = Plant(scenario), Coordinator(), inputs.live_offers
    orders = list(given or [])
    billables: list[Billable] = []
    cost = curtailed_mw = overload_mw = 0.0
    for start in scenario.starts:
        end = start + scenario.step
        readings = plant.telemetry(start)
        interval = run_cycle(
            Snapshot(
                start,
                end,
                inputs.factors,
                inputs.ratings,
                readings,
                offers,
                inputs.entitlements,
                tags,
                orders,
                rules,
                forecast=scenario.load,
            )
        )
        results = interval.results
        plant.follow(results.units)
        billables.append(billable(interval))
        cost += results.cost or 0.0
        curtailed_mw += sum(tag.scheduled_mw - tag.flowing_mw for tag in results.tags)
        overload_mw += sum(each.overload_mw or 0.0 for each in results.flowgates)
        if given is None:
            orders += _orders(scenario, coordinator, interval, tags, orders)
    config, nothing = inputs.config, Decimal("0.00")
    charges = settle_buy_through(
        usages(billables, tags, orders), Decimal(str(config.tlr.threshold))
    )
    payments = settle_m2m(coordinated(billables, config.timezone), config.m2m.settlement)
    money = (
        sum((each.amount for each in charges), nothing),
        sum((each.amount for each in payments), nothing),
    )
    return Outcome(
        policy.value, cost * hours, curtailed_mw * hours, overload_mw * hours, *money
    ), orders


def _orders(
    scenario: Scenario,
    coordinator: Coordinator,
    interval: Interval,
    tags: list[Tag],
    earlier: list[Order],
) -> list[Order]:
    """What is issued as an interval ends: the coordinator's orders, then the hourly reissues."""
    inputs, config, at = scenario.inputs, scenario.inputs.config, interval.results.end
    issued: list[Order] = []

    def situation(flowgate: str) -> FlowgateSituation:
        terms = inputs.entitlements, config.tlr.threshold, config.timing
        return situation_of(interval, interval.column[flowgate], at, tags, earlier + issued, *terms)

    for flowgate in coordinator.watching(interval.results.flowgates):
        found = situation(flowgate.flowgate)
        if decision := coordinator.decide(flowgate, recommend(found)):
            issued.append(plan(found, *decision))
    for last in reissue_due(earlier + issued, at, config.timing):
        issued.append(reissue(situation(last.flowgate), last))
    return issued
