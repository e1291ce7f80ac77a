import random
from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tags.lifecycle import record_of
from tags.messages import Action, Answer, Change, NewTag, Resolution, Verdict
from tags.profile import Block, level_mw
from tags.tag import TagType
from tags.timing import Timing
from tests.support.times import at, tag

TERMS = replace(tag("T", "A>B", 100, buys="C", start="14:00", end="16:00"), author="ACME")
NEW, APPROVED = NewTag("T", at("12:00"), TERMS), Resolution("T", at("12:05"), 0, Verdict.APPROVED)


def change(number, clock, action, start=None, end=None, mw=0, approved=True):
    blocks = (Block(at(start), at(end), mw),) if end else ()
    made = Change(
        "T", at(clock), number, Action(action), blocks, at(start) if start and not end else None
    )
    return [made, Resolution("T", at(clock), number, Verdict.APPROVED)][: 1 + approved]


def record(now, *messages, new=NEW):
    return record_of([new, *messages], at(now), Timing())


def levels(found, *clocks):
    return [level_mw(found.schedule.profile, at(clock)) for clock in clocks]


@pytest.mark.parametrize(
    ("now", "messages", "state"),
    [
        ("13:00", [], "pending"),
        ("14:01", [], "expired"),
        ("14:30", [replace(APPROVED, at=at("14:01"))], "expired"),
        ("13:00", [APPROVED], "confirmed"),
        ("14:00", [APPROVED], "implemented"),
        ("13:00", [replace(APPROVED, verdict=Verdict.DENIED)], "denied"),
        ("13:00", [APPROVED, Resolution("T", at("12:01"), 0, Verdict.WITHDRAWN)], "withdrawn"),
        ("15:00", [APPROVED, *change(1, "13:00", "cancel")], "cancelled"),
        ("14:59", [APPROVED, *change(1, "14:30", "terminate", "15:00")], "implemented"),
        ("15:00", [APPROVED, *change(1, "14:30", "terminate", "15:00")], "terminated"),
    ],
)
def test_states(now, messages, state):
    found = record(now, *messages)
    assert found.state == state
    assert (found.schedule is not None) == (state in ("confirmed", "implemented", "terminated"))


@pytest.mark.parametrize(
    ("clock", "kind", "timeliness"),
    [
        ("13:45", "normal", "on time"),
        ("13:46", "normal", "late"),
        ("13:59", "emergency", "on time"),
        ("15:00", "normal", "late"),
        ("15:01", "normal", "after the fact"),
    ],
)
def test_timeliness(clock, kind, timeliness):
    new = NewTag("T", at(clock), replace(TERMS, type=TagType(kind)))
    assert record(clock, new=new).requests[0].timeliness == timeliness


def test_adjust_extend_and_terminate():
    changes = [
        *change(1, "13:00", "adjust", "14:30", "15:00", 40),
        *change(2, "14:00", "extend", "16:00", "18:00", 70),
        *change(3, "14:10", "adjust", "15:00", "16:00", 5, approved=False),
        *change(4, "14:20", "terminate", "17:00"),
    ]
    found = record("14:30", APPROVED, *changes)
    assert levels(found, "14:00", "14:30", "15:00", "16:00", "17:00") == [100, 40, 100, 70, 0]


def test_a_tag_flows_at_the_lower_of_its_level_and_its_limit_until_a_reload():
    changes = [
        *change(1, "14:00", "limit", "14:00", "16:00", 60),
        *change(2, "14:01", "adjust", "14:30", "15:00", 20),
        *change(3, "14:02", "reload", "15:30", "16:00"),
    ]
    assert levels(record("14:30", APPROVED, *changes), "14:00", "14:30", "15:00", "15:30") == [
        60,
        20,
        60,
        100,
    ]


@pytest.mark.parametrize(
    ("kind", "late_by", "allowed"),
    [
        ("normal", timedelta(hours=1), True),
        ("normal", timedelta(hours=1, seconds=1), False),
        ("dynamic", timedelta(hours=168), True),
        ("dynamic", timedelta(hours=168, seconds=1), False),
    ],
)
def test_how_far_a_change_may_reach_into_the_past(kind, late_by, allowed):
    messages = [
        replace(message, at=at("14:00") + late_by)
        for message in change(1, "14:00", "adjust", "14:00", "15:00", 9)
    ]
    found = record(
        "999:00", APPROVED, *messages, new=replace(NEW, terms=replace(TERMS, type=TagType(kind)))
    )
    assert levels(found, "14:00") == [9 if allowed else 100]
    assert ("into the past" in found.requests[1].reason) != allowed


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        (change(1, "14:00", "cancel"), "terminate it instead"),
        (change(1, "15:00", "terminate", "14:30"), "in the past"),
        (change(1, "13:00", "adjust", "13:30", "15:00", 5), "before the tag does"),
        (change(1, "13:00", "extend", "15:00", "17:00", 5), "an extension"),
        (
            [
                *change(1, "13:00", "terminate", "15:00"),
                *change(2, "13:01", "extend", "16:00", "17:00", 5),
            ],
            "terminated",
        ),
    ],
)
def test_changes_that_break_a_rule(messages, cause):
    assert cause in record("15:00", APPROVED, *messages).requests[-1].reason


def test_a_capacity_tag_flows_only_when_activated_and_within_its_reserve():
    new = replace(NEW, terms=replace(TERMS, type=TagType.CAPACITY))
    changes = [
        *change(1, "14:30", "adjust", "14:30", "15:00", 100),
        *change(2, "15:00", "adjust", "15:00", "15:30", 101),
    ]
    assert levels(record("15:00", APPROVED, *changes, new=new), "14:00", "14:30", "15:00") == [
        0,
        100,
        0,
    ]


@pytest.mark.parametrize(("answered", "since"), [("13:25", "14:00"), ("13:26", "15:00")])
def test_an_election_counts_from_the_first_list_that_it_makes(answered, since):
    found = record("15:00", APPROVED, Answer("T", at(answered), "C", NEW.at, True))
    assert found.schedule.buy_through[0].since == at(since)


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_repeats_and_order_make_no_difference(seed):
    pick, messages = random.Random(seed), [NEW, APPROVED]
    for number in range(1, 7):
        start, action = pick.randint(14, 16), pick.choice([*Action, Action.ADJUST, Action.ADJUST])
        period = [f"{start}:10", f"{start + 1}:00"][: 1 if action in ("cancel", "terminate") else 2]
        messages += change(
            number, f"{pick.randint(13, 15)}:00", action, *period, mw=pick.randint(0, 150)
        )
        messages.append(replace(messages[-1], verdict=pick.choice(list(Verdict))))
    expected = record_of(messages, at("17:00"), Timing())
    jumbled = pick.sample(messages * 2, 2 * len(messages))
    assert record_of(jumbled, at("17:00"), Timing()) == expected
    assert record_of(messages[1:], at("17:00"), Timing()) is None
