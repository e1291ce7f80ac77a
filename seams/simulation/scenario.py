"""A configuration's files, read as a period to play."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any

from flowgates.forecast import forecast_at
from flowgates.readings import Reading
from seams.config import Config
from seams.daemon.features.entitlements.inputs import ENTITLEMENT_UPLOAD
from seams.daemon.features.grid.service import FLOWGATE_UPLOAD, MODEL_UPLOAD, PAR_UPLOAD
from seams.daemon.features.grid.topology import grid_of, registry_of
from seams.daemon.features.offers.service import OFFER_UPLOAD, offers_of
from seams.daemon.features.ratings.service import RESOURCE_UPLOAD, with_ratings
from seams.daemon.runtime.inputs import InputSet
from seams.daemon.runtime.uploads import Upload
from seams.formats.faults import input_error
from seams.formats.grid.telemetry import read_forecast
from seams.formats.source import open_source
from seams.formats.tags.tag_table import read_tags
from tags.tag import Tag
from tags.timing import HOUR

_UPLOADS: tuple[Upload[Any], ...] = (
    MODEL_UPLOAD,
    FLOWGATE_UPLOAD,
    OFFER_UPLOAD,
    ENTITLEMENT_UPLOAD,
    PAR_UPLOAD,
    RESOURCE_UPLOAD,
)
_ANY_HOUR = datetime(2026, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class Scenario:
    inputs: InputSet
    tags: Sequence[Tag]
    load: Sequence[Reading]
    start: datetime
    end: datetime
    warnings: Sequence[str]
    values: Mapping[str, float] = field(default_factory=dict)  # of tags to their traders, in $/MWh

    @property
    def step(self) -> timedelta:
        return timedelta(seconds=self.inputs.config.server.cycle_seconds)

    @property
    def starts(self) -> list[datetime]:
        count = (self.end - self.start) // self.step
        return [self.start + number * self.step for number in range(count)]

    def readings(self, at: datetime) -> list[Reading]:
        return forecast_at(self.load, at)


def read_scenario(config: Config, name: str) -> Scenario:
    """`name` is what messages call the configuration."""
    if config.inputs.model is None:
        raise input_error(name, "inputs.model: a study needs a model")
    inputs = InputSet.empty(config, _ANY_HOUR)
    warnings = []
    for upload in _UPLOADS:
        if path := getattr(config.inputs, upload.kind.name):
            source = open_source(path, config.conventions)
            inputs, _ = upload.apply(inputs, source)
            warnings += source.warnings
    if config.inputs.ratings:
        source = open_source(config.inputs.ratings, config.conventions)
        inputs = with_ratings(inputs, source)
        warnings += source.warnings
    if not offers_of(inputs):
        raise input_error(name, "inputs.offers: a study needs offers, and the model has no costs")
    tags: list[Tag] = []
    if config.inputs.tags:
        source = open_source(config.inputs.tags, config.conventions)
        tags = [
            replace(tag, profile=tag.unactivated) for tag in read_tags(source, registry_of(inputs))
        ]
        warnings += source.warnings

    if config.study.load is None:
        start = min((tag.start for tag in tags), default=_ANY_HOUR)
        warnings.append(
            "the configuration has no study.load, so this is one hour at the model's load"
        )
        return Scenario(inputs, tags, (), start, start + HOUR, warnings)
    source = open_source(config.study.load, config.conventions)
    load = sorted(read_forecast(source, grid_of(inputs)), key=lambda reading: reading.at)
    if not load or (load[-1].at - load[0].at).total_seconds() < config.server.cycle_seconds:
        raise input_error(source.name, "its readings must span at least one interval")
    return Scenario(inputs, tags, load, load[0].at, load[-1].at, warnings + source.warnings)
