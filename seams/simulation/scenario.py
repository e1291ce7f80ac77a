"""A configuration's files, read as a period to play."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from flowgates.operating_point import Reading, forecast_at
from seams.config import Config
from seams.daemon.inputs import Inputs
from seams.daemon.kinds import Kind
from seams.formats.faults import input_error
from seams.formats.grid.telemetry import read_telemetry
from seams.formats.source import open_source
from seams.formats.tags.tag_table import read_tags
from tags.tag import Tag

_KINDS: tuple[Kind, ...] = ("model", "flowgates", "offers", "entitlements", "pars")
_ANY_HOUR = datetime(2026, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class Scenario:
    inputs: Inputs
    tags: Sequence[Tag]
    load: Sequence[Reading]
    start: datetime
    end: datetime
    warnings: Sequence[str]

    @property
    def step(self) -> timedelta:
        return timedelta(seconds=self.inputs.config.server.cycle_seconds)

    @property
    def starts(self) -> list[datetime]:
        return [self.start + at * self.step for at in range((self.end - self.start) // self.step)]

    def readings(self, at: datetime) -> list[Reading]:
        return forecast_at(self.load, at)


def read_scenario(config: Config, name: str) -> Scenario:
    if config.inputs.model is None:
        raise input_error(name, "inputs.model: a study needs a model")
    inputs, warnings = Inputs.empty(config, _ANY_HOUR), []
    for kind in _KINDS:
        if path := getattr(config.inputs, kind):
            source = open_source(path, config.conventions)
            inputs = inputs.read(kind, source)[0]
            warnings += source.warnings
    if not inputs.live_offers:
        raise input_error(name, "inputs.offers: a study needs offers, and the model has no costs")
    tags: list[Tag] = []
    if config.inputs.tags:
        source = open_source(config.inputs.tags, config.conventions)
        tags, warnings = read_tags(source, inputs.registry), warnings + source.warnings

    tags = [replace(tag, profile=tag.unactivated) for tag in tags]
    if config.study.load is None:
        start = min((tag.start for tag in tags), default=_ANY_HOUR)
        warnings.append(
            "the configuration has no study.load, so this is one hour at the model's load"
        )
        return Scenario(inputs, tags, (), start, start + timedelta(hours=1), warnings)
    source = open_source(config.study.load, config.conventions)
    readings = sorted(read_telemetry(source, inputs.grid, None), key=lambda each: each.at)
    if (
        not readings
        or (readings[-1].at - readings[0].at).total_seconds() < config.server.cycle_seconds
    ):
        raise input_error(source.name, "its readings must span at least one interval")
    return Scenario(
        inputs, tags, readings, readings[0].at, readings[-1].at, warnings + source.warnings
    )
