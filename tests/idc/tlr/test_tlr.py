"""The TLR procedure. A TDF is the source's factor here, as every tag sinks in Z."""

import math
from dataclasses import replace
from datetime import timedelta

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule
from pytest import approx

from idc.curtailment import CurtailableFlow
from idc.curtailment_order import Standing, step_of
from idc.tlr.levels import Level
from idc.tlr.order import flowing_mw, in_force
from idc.tlr.planning import FlowgateSituation, plan, reissue, reissue_due
from idc.tlr.recommendation import recommend
from tags.profile import Block, level_mw
from tags.tag import Election, TagType
from tags.timing import Timing
from tests.support.times import at, tag

GSF = {
    "F": {"A": 0.5, "B": 0.2, "C": 0.04, "Z": 0.0},
    "G": {"A": 0.1, "B": -0.3, "C": 0.4, "Z": 0.0},
}
MONITORS = {"F": "M", "G": "N"}


class Coordinator:
    def __init__(self, *tags, **figures):
        self.tags = list(tags)
        self.orders = []
        self.figures = {"limit_mw": 100, "economic_mw": 0, "redispatch_mw": 0} | figures

    def situation(self, now, flowgate="F"):
        now = at(now) if isinstance(now, str) else now
        monitor = frozenset(MONITORS[flowgate])
        return FlowgateSituation(
            flowgate, monitor, now, GSF[flowgate], self.tags, self.orders, **self.figures
        )

    def issue(self, now, level, relief_mw=0, flowgate="F"):
        self.orders.append(plan(self.situation(now, flowgate), Level(level), relief_mw))
        return self.orders[-1]

    def flowing(self, clock):
        orders = list(in_force(self.orders, at(clock)).values())
        return [approx(flowing_mw(schedule, orders, at(clock))) for schedule in self.tags]


def test_a_hold_stops_new_and_increased_unwilling_tags_only():
    coordinator = Coordinator(
        tag("UP", "A>Z", {"00:00": 50, "15:00": 90}),
        tag("NEW", "A>Z", 10, start="15:00"),
        tag("WILLING", "A>Z", 10, buys="M", start="15:00"),
        tag("FIRM", "A>Z", 10, 7, start="15:00"),
        tag("SMALL", "C>Z", 10, start="15:00"),
    )
    coordinator.issue("14:00", "1")
    assert coordinator.flowing("15:00") == [90, 10, 10, 10, 10]
    coordinator.issue("14:10", "2")
    coordinator.issue("15:10", "2")
    assert coordinator.flowing("15:00") == coordinator.flowing("15:10") == [50, 0, 10, 10, 10]


def test_reallocation_serves_what_flows_then_reloads_then_increases_then_starts():
    coordinator = Coordinator(
        tag("OLD", "A>Z", {"00:00": 100, "15:00": 130}), tag("NEW", "A>Z", 40, start="15:00")
    )
    coordinator.issue("14:00", "3b", 20)  # 60 MW flow, and 40 are cut
    for relief_mw, expected in [(10, [130, 20]), (30, [110, 0]), (45, [80, 0]), (60, [50, 0])]:
        coordinator.orders[1:] = []
        coordinator.issue("14:25", "3a", relief_mw)
        assert (coordinator.flowing("14:59"), coordinator.flowing("15:00")) == ([60, 0], expected)


def test_a_new_tag_of_higher_priority_displaces_one_that_flows_if_it_is_on_time():
    for submitted, expected in [("14:15", [60, 40]), ("14:16", [100, 0])]:
        new = replace(tag("MONTHLY", "A>Z", 40, 5, start="15:00"), raised_at=at(submitted))
        coordinator = Coordinator(tag("HOURLY", "A>Z", 100), new)
        last = coordinator.issue("14:00", "3b", 0)
        assert reissue_due(coordinator.orders, at("14:24"), Timing()) == []
        assert reissue_due(coordinator.orders, at("14:25"), Timing()) == [last]
        coordinator.orders.append(reissue(coordinator.situation("14:25"), last))
        assert reissue_due(coordinator.orders, at("14:50"), Timing()) == []
        assert coordinator.flowing("15:00") == expected


def test_reload_runs_firm_then_willing_then_unwilling():
    coordinator = Coordinator(
        tag("FIRM", "A>Z", 100, 7), tag("WBT", "A>Z", 100, 0, "M"), tag("NBT", "A>Z", 100, 6)
    )
    for relief_mw, expected in [(125, [50, 0, 0]), (75, [100, 50, 0]), (25, [100, 100, 50])]:
        coordinator.issue("14:00", "5b", relief_mw)
        assert coordinator.flowing("14:00") == expected


def test_markets_share_a_step_with_tags_in_proportion_to_impact():
    claims = [
        CurtailableFlow("X", 30, 1, step_of(6, False), is_market=True),
        CurtailableFlow("X", 150, 1, step_of(7, False), is_market=True),
    ]
    coordinator = Coordinator(
        tag("NN", "A>Z", 20, 6), tag("FIRM", "A>Z", 100, 7), market_claims=claims
    )
    assert coordinator.issue("14:00", "3b", 20).owed_mw("X") == approx(15)
    assert coordinator.flowing("14:00") == [10, 100]
    assert coordinator.issue("14:00", "5b", 80).owed_mw("X") == approx(30 + 30)
    assert coordinator.flowing("14:00") == [0, 80]


def test_two_tlrs_count_no_relief_twice_and_end_separately():
    coordinator = Coordinator(tag("BOTH", "A>Z", 100), tag("ONLY-G", "C>Z", 100, 5))
    coordinator.issue("14:00", "3b", 30, "F")
    second = coordinator.issue("14:00", "3b", 10, "G")  # BOTH has only 40 MW left, worth 4 here
    assert {name: cut.relief_mw for name, cut in second.cuts.items()} == approx(
        {"BOTH": 4, "ONLY-G": 6}
    )
    assert coordinator.flowing("14:00") == [0, 85]
    coordinator.issue("14:10", "0", flowgate="G")
    assert coordinator.flowing("14:10") == [40, 100]


def test_a_pseudo_tie_is_not_cut():
    coordinator = Coordinator(replace(tag("TIE", "A>Z", 100), type=TagType.PSEUDO_TIE))
    assert coordinator.issue("14:00", "6", 10).shortfall_mw == 10
    assert coordinator.flowing("14:00") == [100]


def test_recommendations():
    def advice(economic_mw, next_mw=40, redispatch_mw=5):
        tags = tag("NBT", "A>Z", {"00:00": 40, "15:00": next_mw}), tag("FIRM", "A>Z", 100, 7)
        found = recommend(
            Coordinator(*tags, economic_mw=economic_mw, redispatch_mw=redispatch_mw).situation(
                "14:00"
            )
        )
        return found.level, approx(found.relief_mw)

    assert advice(80) == ("0", 0)
    assert advice(95) == ("1", 0)
    assert advice(104) == ("2", 0)
    assert advice(80, next_mw=100) == ("3a", 10)
    assert advice(125) == ("3b", 25)
    assert advice(126) == ("5b", 26)


class Procedure(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.coordinator = Coordinator()
        self.now = at("10:00")

    @rule(
        source=st.sampled_from("ABC"),
        levels=st.lists(st.integers(0, 100), min_size=1, max_size=3),
        priority=st.integers(0, 7),
        buys=st.sets(st.sampled_from("MN")),
        wait=st.sampled_from([0, 0, 20, 60]),
        listed_in=st.sampled_from([0, 0, 60]),
    )
    def submit(self, source, levels, priority, buys, wait, listed_in):
        start = self.now + timedelta(minutes=wait)
        length = timedelta(minutes=90)
        made = replace(
            tag(f"T{len(self.coordinator.tags)}", f"{source}>Z", 0, priority),
            profile=tuple(
                Block(start + n * length, start + (n + 1) * length, mw)
                for n, mw in enumerate(levels)
            ),
            buy_through=tuple(Election(ba, self.now + timedelta(minutes=listed_in)) for ba in buys),
            raised_at=self.now,
        )
        self.coordinator.tags.append(made)

    @rule(
        flowgate=st.sampled_from("FG"),
        level=st.sampled_from(Level),
        relief_mw=st.integers(0, 120),
        redispatch_mw=st.sampled_from([0, 0, 15]),
    )
    def issue(self, flowgate, level, relief_mw, redispatch_mw):
        self.coordinator.figures["redispatch_mw"] = redispatch_mw
        self.coordinator.issue(self.now, level, relief_mw * level.curtails, flowgate)

    @rule(minutes=st.sampled_from([5, 25, 60]))
    def wait(self, minutes):
        self.now += timedelta(minutes=minutes)
        for last in reissue_due(self.coordinator.orders, self.now, Timing()):
            self.coordinator.orders.append(
                reissue(self.coordinator.situation(self.now, last.flowgate), last)
            )

    @invariant()
    def the_order_is_kept(self):
        now = self.now
        orders = list(in_force(self.coordinator.orders, self.now).values())
        for order in orders:
            standings = [
                (schedule, order.step(schedule, now).standing) for schedule in self.coordinator.tags
            ]
            cut = {
                standing
                for schedule, standing in standings
                if order.limit_mw(schedule, now) < level_mw(schedule.profile, now)
            }
            flows = {
                standing
                for schedule, standing in standings
                if GSF[order.flowgate][schedule.source] >= 0.05
                and flowing_mw(schedule, orders, now) > 0
            }
            assert not (Standing.WBT in cut and Standing.NBT in flows)
            assert not (Standing.FIRM in cut and flows - {Standing.FIRM})
            assert Standing.FIRM not in cut or order.level in ("5a", "5b", "6")

    def teardown(self):
        for flowgate in "FG":
            self.coordinator.issue(self.now, "0", flowgate=flowgate)
        for hours in range(4):
            then = self.now + timedelta(hours=hours)
            orders = in_force(self.coordinator.orders, then).values()
            assert all(
                order.limit_mw(schedule, then) == math.inf
                for order in orders
                for schedule in self.coordinator.tags
            )


TestProcedure = Procedure.TestCase
TestProcedure.settings = settings(max_examples=150, stateful_step_count=30)
