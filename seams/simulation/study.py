"""Plays one period under several policies, to compare what each costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from statistics import fmean, stdev

from idc.tlr.order import Order, in_force, lowest_limit_mw
from idc.tlr.planning import FlowgateSituation, plan, reissue, reissue_due
from idc.tlr.recommendation import recommend
from seams.cycle.interval import Interval
from seams.cycle.run import run_cycle
from seams.cycle.snapshot import Snapshot
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.entitlements.inputs import listed_entitlements_of
from seams.daemon.features.grid.flowgates import rating_schedule_of
from seams.daemon.features.offers.service import offers_of
from seams.daemon.features.tlr.situation import situation_of
from seams.daemon.runtime.inputs import InputSet
from seams.settlement.billing import Billable, coordinated, usages
from seams.settlement.buy_through import settle_buy_through
from seams.settlement.extraction import billable
from seams.settlement.m2m import settle_m2m
from seams.settlement.money import ZERO
from seams.simulation.coordinator import SimulatedCoordinator
from seams.simulation.plant import Plant
from seams.simulation.policy import Policy
from seams.simulation.scenario import Scenario
from seams.simulation.traders import after_withdrawals
from tags.profile import level_mw
from tags.tag import Tag
from tags.timing import HOUR

_NEGLIGIBLE_DOLLARS = 1.0


@dataclass(frozen=True)
class Outcome:
    policy: str
    cost: float  # of offers and shortages
    curtailed_mwh: float
    overload_mwh: float
    buy_through: Decimal  # paid by traders, less their credits
    m2m_payments: Decimal  # between markets, in either direction
    withdrawn_mwh: float = 0.0  # by traders themselves
    lost_value: float = 0.0  # to traders, of all that is curtailed or withdrawn

    def __add__(self, other: "Outcome") -> "Outcome":
        return Outcome(
            policy=self.policy,
            cost=self.cost + other.cost,
            curtailed_mwh=self.curtailed_mwh + other.curtailed_mwh,
            overload_mwh=self.overload_mwh + other.overload_mwh,
            buy_through=self.buy_through + other.buy_through,
            m2m_payments=self.m2m_payments + other.m2m_payments,
            withdrawn_mwh=self.withdrawn_mwh + other.withdrawn_mwh,
            lost_value=self.lost_value + other.lost_value,
        )


@dataclass(frozen=True)
class MeanOutcome:
    """A policy's mean over synthetic days."""

    policy: str
    cost: float
    lost_value: float
    curtailed_mwh: float
    withdrawn_mwh: float
    overload_mwh: float
    saving: float  # of cost and lost value together, against the first policy
    saving_error: float | None  # the standard error of that mean
    days_better: int
    days_worse: int


def mean_outcome(days: Sequence[Outcome], baseline: Sequence[Outcome]) -> MeanOutcome:
    savings = [
        (other.cost + other.lost_value) - (own.cost + own.lost_value)
        for own, other in zip(days, baseline, strict=True)
    ]
    return MeanOutcome(
        policy=days[0].policy,
        cost=fmean(day.cost for day in days),
        lost_value=fmean(day.lost_value for day in days),
        curtailed_mwh=fmean(day.curtailed_mwh for day in days),
        withdrawn_mwh=fmean(day.withdrawn_mwh for day in days),
        overload_mwh=fmean(day.overload_mwh for day in days),
        saving=fmean(savings),
        saving_error=stdev(savings) / len(days) ** 0.5 if len(days) > 1 else None,
        days_better=sum(saving > _NEGLIGIBLE_DOLLARS for saving in savings),
        days_worse=sum(saving < -_NEGLIGIBLE_DOLLARS for saving in savings),
    )


def run_study(scenario: Scenario, policies: Sequence[Policy]) -> list[Outcome]:
    """`joint` takes the TLRs of `relief-curve`, so that the two have the same interchange."""
    needed = {*policies, *([Policy.RELIEF_CURVE] if Policy.JOINT in policies else [])}
    outcomes: dict[Policy, Outcome] = {}
    orders: dict[Policy, list[Order]] = {}
    for policy in Policy:
        if policy not in needed:
            continue
        given = orders[Policy.RELIEF_CURVE] if policy is Policy.JOINT else None
        if not policy.has_fixed_interchange:
            given = []
        outcomes[policy], orders[policy] = _play(scenario, policy, given)
    return [outcomes[policy] for policy in policies]


def _play(
    scenario: Scenario, policy: Policy, given: list[Order] | None
) -> tuple[Outcome, list[Order]]:
    """With no TLR orders `given`, a simulated coordinator issues them as the period goes."""
    inputs = scenario.inputs
    config = inputs.config
    rules = replace(
        config.dispatch_rules, coordination=policy.coordination, hosted=None, protocols={}
    )
    tags = [replace(tag, buy_through=()) if policy is Policy.TLR else tag for tag in scenario.tags]
    plant = Plant(scenario)
    coordinator = SimulatedCoordinator(scenario)
    orders = list(given or [])
    billables: list[Billable] = []
    cost = curtailed_mw = overload_mw = withdrawn_mw = lost_value = 0.0
    for start in scenario.starts:
        standing = list(in_force(orders, start).values())
        limits_mw = {tag.name: lowest_limit_mw(tag, standing, start) for tag in tags}
        snapshot = Snapshot(
            start=start,
            end=start + scenario.step,
            factors=factors_of(inputs),
            ratings=rating_schedule_of(inputs).at(start),
            rating_schedule=rating_schedule_of(inputs),
            readings=plant.telemetry(start, limits_mw),
            offers=offers_of(inputs),
            entitlements=listed_entitlements_of(inputs),
            tags=tags,
            orders=orders,
            rules=rules,
            forecast=scenario.load,
        )
        interval = run_cycle(snapshot)
        results = interval.results
        plant.follow(results.units, results.tags)
        billables.append(billable(interval))
        cost += results.cost or 0.0
        curtailed_mw += sum(tag.scheduled_mw - tag.flowing_mw for tag in results.tags)
        overload_mw += sum(flowgate.overload_mw or 0.0 for flowgate in results.flowgates)
        if scenario.values:
            for wanted, tag in zip(scenario.tags, tags, strict=True):
                wanted_mw = level_mw(wanted.profile, start)
                withdrawn_mw += wanted_mw - level_mw(tag.profile, start)
                lost_mw = wanted_mw - interval.flowing_mw.get(tag.name, 0.0)
                lost_value += scenario.values[tag.name] * lost_mw
            tags = after_withdrawals(tags, scenario.values, results, orders)
        if given is None:
            orders += _new_orders(inputs, coordinator, interval, tags, orders)

    threshold = Decimal(str(config.tlr.threshold))
    charges = settle_buy_through(usages(billables, tags, orders), threshold)
    payments = settle_m2m(coordinated(billables, config.timezone), config.m2m.settlement)
    hours = scenario.step / HOUR
    outcome = Outcome(
        policy=policy.value,
        cost=cost * hours,
        curtailed_mwh=curtailed_mw * hours,
        overload_mwh=overload_mw * hours,
        buy_through=sum((charge.amount for charge in charges), ZERO),
        m2m_payments=sum((payment.amount for payment in payments), ZERO),
        withdrawn_mwh=withdrawn_mw * hours,
        lost_value=lost_value * hours,
    )
    return outcome, orders


def _new_orders(
    inputs: InputSet,
    coordinator: SimulatedCoordinator,
    interval: Interval,
    tags: list[Tag],
    earlier: list[Order],
) -> list[Order]:
    """What is issued as an interval ends: the coordinator's orders, then the hourly reissues."""
    config = inputs.config
    at = interval.results.end
    issued: list[Order] = []

    def situation(flowgate: str) -> FlowgateSituation:
        return situation_of(
            interval,
            interval.column[flowgate],
            at,
            tags=tags,
            orders=earlier + issued,
            entitlements=listed_entitlements_of(inputs),
            threshold=config.tlr.threshold,
            timing=config.timing,
            ratings=rating_schedule_of(inputs),
        )

    flowgates = interval.results.flowgates
    is_planning = coordinator.is_time_to_plan(at)
    # A study has no look-ahead, so every flowgate is tried against next hour's schedules.
    foreseen = {result.flowgate for result in flowgates if is_planning and result.loading_percent}
    for result in coordinator.flowgates_to_review(flowgates, foreseen):
        found = situation(result.flowgate)
        if decision := coordinator.decide(result, recommend(found), at):
            issued.append(plan(found, *decision))
    for last in reissue_due(earlier + issued, at, config.timing):
        issued.append(reissue(situation(last.flowgate), last))
    return issued
