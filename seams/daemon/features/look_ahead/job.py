"""Keeps the look-ahead, its alarms and its scores up to date, between the cycles."""

import time
from collections.abc import Hashable

from seams.daemon.features.alarms.service import active_subjects, update_look_ahead_alarms
from seams.daemon.features.intervals.archive import latest_interval
from seams.daemon.features.look_ahead.advice import with_expected_tlrs
from seams.daemon.features.look_ahead.basis import basis_key
from seams.daemon.features.look_ahead.conditions import conditions_ahead
from seams.daemon.features.look_ahead.scores import keep_score
from seams.daemon.features.look_ahead.service import (
    fresh_look_ahead,
    give_way_to_the_cycle,
    is_large,
    keep_for_quotes,
)
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon

# Tags may arrive without pause. So after a run, the job rests this many times as long.
_REST = 2


class _LastRun:
    key: Hashable = None
    rest_until = 0.0


def refresh_when_rested(daemon: Daemon) -> None:
    last, began = daemon.memory(_LastRun), time.monotonic()
    if began >= last.rest_until:
        refresh_look_ahead(daemon)
        last.rest_until = time.monotonic() + _REST * (time.monotonic() - began)


def refresh_look_ahead(daemon: Daemon) -> None:
    """Does nothing unless an interval has run, or a plan has changed, since it last did."""
    last = daemon.memory(_LastRun)
    with daemon.work(DAEMON) as work:
        if latest_interval(work) is None or (key := basis_key(work)) == last.key:
            return
        look_ahead, prepares_quotes = fresh_look_ahead(work), is_large(work)
        conditions = conditions_ahead(work, look_ahead, active_subjects(work, "look-ahead"))
    with daemon.work(DAEMON, "look ahead", is_bulk=True) as work:
        update_look_ahead_alarms(work, conditions)
        keep_score(work, look_ahead)
    if prepares_quotes:
        for period in look_ahead.periods:
            give_way_to_the_cycle(daemon)
            with_expected_tlrs(look_ahead, period)
        keep_for_quotes(daemon, look_ahead)
    last.key = key
