"""The form in which `seams.daemon.app` lists what the daemon is made of."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from seams.config import Config
from seams.cycle.interval import Interval
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.inputs import RULES, InputKind, InputSet
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.markets.m2m.events import M2MEvent

WAITING_TO_RETRY = object()  # what a job returns if it failed before, and has not tried again


@dataclass(frozen=True)
class Job:
    name: str  # in the log and the metrics
    run: Callable[[Daemon], object]
    every_seconds: int
    on_standby: bool = False  # it runs on a standby only; any other job runs on the leader only


@dataclass(frozen=True, eq=False)
class NewInterval:
    """An interval that is being stored, for the steps that follow it."""

    id: int
    input_ids: Mapping[str, int]
    interval: Interval
    previous: Interval | None
    peer_decisions: Sequence[M2MEvent]  # what other daemons' operators have decided about M2M


@dataclass(frozen=True)
class Application:
    inputs: Sequence[InputKind[Any]]
    # Files that the configuration's [inputs] may name, in the order in which they are read.
    seeds: Mapping[str, Callable[[UnitOfWork, Source], None]]
    # Raises InputError at the start if the stored inputs do not fit the configuration.
    check_inputs: Callable[[InputSet], None]
    # Raises InputError if other files that the configuration names are bad. Returns warnings.
    check_files: Callable[[Config], list[str]]
    jobs: Sequence[Job]
    # Each of these is entered while the daemon serves, and runs on a thread of its own.
    workers: Sequence[Callable[[Daemon], AbstractContextManager[None]]]
    before_cycle: Sequence[Callable[[Daemon], object]]
    # These run in the transaction that stores an interval.
    with_interval: Sequence[Callable[[UnitOfWork, NewInterval], object]]
    # These run once it is committed, and take its start and end. They may call peers.
    after_cycle: Sequence[Callable[[Daemon, datetime, datetime], object]]

    @cached_property
    def input_names(self) -> tuple[str, ...]:
        return (*(kind.name for kind in self.inputs), RULES)
