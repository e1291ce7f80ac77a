"""Studies by day. Each day starts from its own merit-order dispatch, with no TLR in force."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import reduce
from itertools import groupby
from operator import add

from flowgates.operating_point import operating_point
from flowgates.readings import Reading
from seams.batch.days import Job, Runner
from seams.config import Config, Server
from seams.cycle.snapshot import Snapshot
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.grid.flowgates import flowgate_ratings_of
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.features.offers.service import offers_of
from seams.daemon.runtime.inputs import InputSet
from seams.simulation import interchange
from seams.simulation.policy import Policy
from seams.simulation.scenario import Scenario
from seams.simulation.study import MeanOutcome, Outcome, mean_outcome, run_study
from seams.simulation.traders import synthetic_day
from seams.store.inputs import InputVersion
from tags.tag import Tag

_LOOKS_BEYOND_DAY = timedelta(hours=3)  # for a look-ahead or a ramp


@dataclass(frozen=True)
class _PortableInputs:
    """What a worker is sent, so that it needs no shared disk. It has no password in it."""

    config: Config
    versions: Mapping[str, InputVersion]
    values: Mapping[str, object]

    @classmethod
    def of(cls, inputs: InputSet) -> "_PortableInputs":
        server = Server.model_construct(cycle_seconds=inputs.config.server.cycle_seconds)
        config = inputs.config.model_copy(update={"server": server, "peers": {}})
        return cls(config, inputs.versions, inputs.unstored)

    @property
    def identity(self) -> str:
        fingerprints = [version.fingerprint for version in self.versions.values()]
        return f"{self.config.rules_json} {self.config.server.cycle_seconds} {fingerprints}"


def _unpack(portable: _PortableInputs) -> InputSet:
    empty = InputSet.empty(portable.config, datetime.min.replace(tzinfo=UTC))
    return replace(empty, versions=portable.versions, unstored=portable.values)


@dataclass(frozen=True)
class Day:
    start: datetime
    end: datetime
    tags: list[Tag]
    load: list[Reading]

    def scenario(self, inputs: InputSet) -> Scenario:
        inputs = replace(inputs, at=self.start)
        return Scenario(inputs, self.tags, self.load, self.start, self.end, warnings=())


@dataclass(frozen=True)
class PolicyDay(Day):
    policies: tuple[Policy, ...]
    seed: tuple[int, int] | None = None  # with none, the day is played as it is given


@dataclass(frozen=True)
class InterchangeDay(Day):
    minutes: int
    error: float
    seed: tuple[int, int]


def study_policies(runner: Runner, scenario: Scenario, policies: Sequence[Policy]) -> list[Outcome]:
    played = _play_days(runner, scenario, policies, [None])
    return [reduce(add, days) for days in played]


def study_synthetic_days(
    runner: Runner, scenario: Scenario, policies: Sequence[Policy], count: int, seed: int
) -> list[MeanOutcome]:
    """Each day of the period is played `count` times. Every policy meets the same days."""
    played = _play_days(runner, scenario, policies, [(seed, number) for number in range(count)])
    return [mean_outcome(days, baseline=played[0]) for days in played]


def _play_days(
    runner: Runner,
    scenario: Scenario,
    policies: Sequence[Policy],
    seeds: Sequence[tuple[int, int] | None],
) -> list[list[Outcome]]:
    """Return each policy's days."""
    policies = list(dict.fromkeys(policies))
    # `joint` takes the TLRs of `relief-curve`, so the two are played together.
    paired = tuple(policy for policy in policies if policy in (Policy.RELIEF_CURVE, Policy.JOINT))
    groups = [paired, *((policy,) for policy in policies if policy not in paired)]
    tasks = [
        PolicyDay(**vars(day), policies=group, seed=seed)
        for day in _days(scenario)
        for seed in seeds
        for group in groups
        if group
    ]
    portable = _PortableInputs.of(scenario.inputs)
    job = Job(_unpack, portable, _play_policies, list[Outcome], portable.identity)
    played = [outcome for answer in runner.run(job, tasks) for outcome in answer]
    return [[day for day in played if day.policy == policy] for policy in policies]


def study_interchange(
    runner: Runner, scenario: Scenario, minutes: int, error: float, seed: int
) -> list[interchange.Outcome]:
    tasks = [
        InterchangeDay(**vars(day), minutes=minutes, error=error, seed=(seed, number))
        for number, day in enumerate(_days(scenario))
    ]
    portable = _PortableInputs.of(scenario.inputs)
    job = Job(_unpack, portable, _play_interchange, interchange.DayTotals, portable.identity)
    return interchange.summarise_days(runner.run(job, tasks))


def _days(scenario: Scenario) -> Iterator[Day]:
    """Each local day, with only the tags and the readings that bear on it."""
    curves: dict[tuple[str, str], list[Reading]] = defaultdict(list)
    for reading in scenario.load:
        curves[reading.kind, reading.name].append(reading)
    zone = scenario.inputs.config.timezone
    for _, in_day in groupby(scenario.starts, key=lambda start: start.astimezone(zone).date()):
        starts = list(in_day)
        start = starts[0]
        end = starts[-1] + scenario.step
        since = start - _LOOKS_BEYOND_DAY
        until = end + _LOOKS_BEYOND_DAY
        load = []
        for curve in curves.values():
            first = bisect_right(curve, start, key=lambda reading: reading.at) - 1
            last = bisect_left(curve, until, key=lambda reading: reading.at)
            load += curve[max(first, 0) : last + 1]
        tags = [tag for tag in scenario.tags if tag.start < until and since < tag.end]
        yield Day(start, end, tags, load)


def _play_policies(inputs: InputSet, day: PolicyDay) -> list[Outcome]:
    scenario = day.scenario(inputs)
    if day.seed:
        scenario = synthetic_day(scenario, (*day.seed, day.start.toordinal()))
    return run_study(scenario, day.policies)


def _play_interchange(inputs: InputSet, day: InterchangeDay) -> interchange.DayTotals:
    scenario = day.scenario(inputs)
    inputs = scenario.inputs
    grid = grid_of(inputs)
    length = timedelta(minutes=day.minutes)
    periods = math.ceil((day.end - day.start) / length)
    # The cycle spreads the case's losses over its loads. Without them every market would be long.
    losses_mw = operating_point(grid).balanced().zone_load_mw - grid.zone_load_mw
    loads_mw = [
        (start, operating_point(grid, scenario.readings(start)).zone_load_mw + losses_mw)
        for start in (day.start + number * length for number in range(periods))
    ]
    base = Snapshot(
        start=day.start,
        end=day.end,
        factors=factors_of(inputs),
        ratings=flowgate_ratings_of(inputs),
        readings=(),
        offers=offers_of(inputs),
        entitlements=(),
        tags=day.tags,
        orders=(),
        rules=inputs.config.dispatch_rules,
    )
    return interchange.simulate_day(base, loads_mw, day.minutes, day.error, day.seed)
