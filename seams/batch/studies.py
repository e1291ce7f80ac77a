"""Studies by day. Each day starts from its own merit-order dispatch, with no TLR in force."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import reduce
from itertools import groupby
from operator import add

from flowgates.operating_point import Reading, operating_point
from seams.batch.days import Job, Runner
from seams.config import Config, Server
from seams.cycle.snapshot import Snapshot
from seams.daemon.inputs import Inputs, Reference
from seams.daemon.memo import Memo
from seams.simulation import interchange
from seams.simulation.policy import Policy
from seams.simulation.scenario import Scenario
from seams.simulation.study import Outcome, run_study
from tags.tag import Tag

_REACH = timedelta(hours=3)  # of a look-ahead or a ramp, beyond a day

_Shipped = tuple[Config, Mapping[str, Reference], Mapping[str, bytes]]


@dataclass(frozen=True)
class Day:
    start: datetime
    end: datetime
    tags: list[Tag]
    load: list[Reading]

    def scenario(self, inputs: Inputs) -> Scenario:
        return Scenario(
            replace(inputs, at=self.start), self.tags, self.load, self.start, self.end, ()
        )


@dataclass(frozen=True)
class PolicyDay(Day):
    policies: tuple[Policy, ...]


@dataclass(frozen=True)
class InterchangeDay(Day):
    minutes: int
    error: float
    seed: tuple[int, int]


def study_policies(runner: Runner, scenario: Scenario, policies: Sequence[Policy]) -> list[Outcome]:
    # `joint` takes the TLRs of `relief-curve`, so the two are played together.
    paired, policies = (Policy.RELIEF_CURVE, Policy.JOINT), list(dict.fromkeys(policies))
    groups = [tuple(each for each in policies if each in paired)]
    groups += [(each,) for each in policies if each not in paired]
    tasks = [PolicyDay(*day, group) for day in _days(scenario) for group in groups if group]
    shipped, identity = _ship(scenario.inputs)
    answers = runner.run(Job(_unpack, shipped, _play_policies, list[Outcome], identity), tasks)
    played = [each for answer in answers for each in answer]
    return [reduce(add, (at for at in played if at.policy == each)) for each in policies]


def study_interchange(
    runner: Runner, scenario: Scenario, minutes: int, error: float, seed: int
) -> list[interchange.Outcome]:
    tasks = [
        InterchangeDay(*day, minutes, error, (seed, n)) for n, day in enumerate(_days(scenario))
    ]
    shipped, identity = _ship(scenario.inputs)
    job = Job(_unpack, shipped, _play_interchange, interchange.Tally, identity)
    return interchange.outcomes(runner.run(job, tasks))


def _days(scenario: Scenario) -> Iterator[tuple[datetime, datetime, list[Tag], list[Reading]]]:
    """Each with only the tags and the readings that bear on it."""
    curves: dict[tuple[str, str], list[Reading]] = {}
    for each in scenario.load:
        curves.setdefault((each.kind, each.name), []).append(each)
    zone = scenario.inputs.config.timezone
    for _, its in groupby(scenario.starts, key=lambda start: start.astimezone(zone).date()):
        starts = list(its)
        start, end, load = starts[0], starts[-1] + scenario.step, []
        for curve in curves.values():
            first = bisect_right(curve, start, key=lambda each: each.at) - 1
            last = bisect_left(curve, end + _REACH, key=lambda each: each.at)
            load += curve[max(first, 0) : last + 1]
        tags = [t for t in scenario.tags if t.start < end + _REACH and start - _REACH < t.end]
        yield start, end, tags, load


def _ship(inputs: Inputs) -> tuple[_Shipped, str]:
    """The files' content, so that a worker needs no shared disk; and no password."""
    server = inputs.config.server
    bare = Server.model_construct(cycle_seconds=server.cycle_seconds)
    config = inputs.config.model_copy(update={"server": bare, "peers": {}})
    blobs = {each.sha256: inputs.fetch(each.sha256) for each in inputs.references.values()}
    identity = f"{config.rules_json} {server.cycle_seconds} {list(blobs)}"
    return (config, inputs.references, blobs), identity


def _unpack(shipped: _Shipped) -> Inputs:
    config, references, blobs = shipped
    return Inputs(config, datetime.min.replace(tzinfo=UTC), references, blobs.__getitem__, Memo())


def _play_policies(inputs: Inputs, day: PolicyDay) -> list[Outcome]:
    return run_study(day.scenario(inputs), day.policies)


def _play_interchange(inputs: Inputs, day: InterchangeDay) -> interchange.Tally:
    scenario, length = day.scenario(inputs), timedelta(minutes=day.minutes)
    inputs, count = scenario.inputs, -((day.start - day.end) // length)
    # The cycle spreads the case's losses over its loads. Without them every market would be long.
    losses_mw = operating_point(inputs.grid).balanced().zone_load_mw - inputs.grid.zone_load_mw
    loads_mw = [
        (start, operating_point(inputs.grid, scenario.readings(start)).zone_load_mw + losses_mw)
        for start in (day.start + at * length for at in range(count))
    ]
    rules, offers = inputs.config.dispatch_rules, inputs.live_offers
    base = Snapshot(
        day.start, day.end, inputs.factors, inputs.ratings, (), offers, (), day.tags, (), rules
    )
    return interchange.play(base, loads_mw, day.minutes, day.error, day.seed)
