from dataclasses import replace

import pytest

from tags.priority import parse_priority
from tags.profile import Block, level_mw, overlay, ramped_mw
from tags.tag import Segment
from tests.support.times import at, tag


@pytest.mark.parametrize(
    ("text", "priority"),
    [("2", 2), ("2-NH", 2), ("nh", 2), ("7-FN", 7), ("F", 7), ("0-nx", 0), ("2.0", 2)],
)
def test_priorities(text, priority):
    assert parse_priority(text) == priority


@pytest.mark.parametrize("text", ["8", "2-ND", "", "-", "2.5", "hourly"])
def test_what_is_not_a_priority(text):
    with pytest.raises(ValueError, match="not a priority"):
        parse_priority(text)


def test_priority_is_the_monitors_segment_on_the_path_and_the_lowest_off_it():
    path = Segment("A", 7), Segment("B", 5), Segment("C", 2)
    wheel = replace(tag("T", "A>B>C", 1), path=path)
    assert [wheel.priority_on(frozenset(ba)) for ba in "ABCD"] == [7, 5, 2, 2]


def test_only_a_non_firm_tag_buys_through_and_only_off_its_path():
    now = at("12:00")
    assert tag("T", "A>B", 1, buys="C").buys_through(frozenset("C"), now)
    assert not tag("T", "A>B", 1, buys="C").buys_through(frozenset("D"), now)
    assert not tag("T", "A>C>B", 1, buys="C").buys_through(frozenset("C"), now)
    assert not tag("T", "A>B", 1, priority=7, buys="C").buys_through(frozenset("C"), now)


def test_blocks_are_half_open():
    profile = tag("T", "A>B", {"10:00": 50, "11:00": 80}, end="12:00").profile
    clocks = "09:59:59", "10:00", "11:00", "12:00"
    assert [level_mw(profile, at(clock)) for clock in clocks] == [0, 50, 80, 0]


def test_a_ramp_straddles_the_hour():
    profile = Block(at("10:00"), at("11:00"), 100, 600), Block(at("11:00"), at("12:00"), 40, 600)
    clocks = "09:55", "10:00", "10:05", "11:00", "11:02:30", "12:05"
    assert [ramped_mw(profile, at(clock)) for clock in clocks] == [0, 50, 100, 70, 55, 0]


def test_a_change_replaces_only_its_own_period():
    changed = overlay(
        (Block(at("10:00"), at("14:00"), 100),), [Block(at("11:00"), at("12:00"), 30)]
    )
    assert (
        changed == tag("T", "A>B", {"10:00": 100, "11:00": 30, "12:00": 100}, end="14:00").profile
    )
