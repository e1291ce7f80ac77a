"""Readings that are set aside, and operators' overrides."""

from dataclasses import dataclass

from pydantic import Field, model_validator

from flowgates.readings import Override, Reading, ReadingKind
from seams.schemas.common import Mw, RequestModel, Text


class PointRequest(RequestModel):
    kind: ReadingKind
    name: Text


class OverrideRequest(PointRequest):
    value: Mw | None = Field(default=None, description="With none, the meter is believed.")
    reason: Text

    @model_validator(mode="after")
    def _has_reason(self) -> "OverrideRequest":
        if not self.reason.strip():
            raise ValueError("an override needs its reason")
        return self


@dataclass(frozen=True)
class TelemetryState:
    set_aside: list[Reading]
    overrides: list[Override]
