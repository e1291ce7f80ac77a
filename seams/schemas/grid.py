"""The network model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pydantic import Field

from seams.formats.source import Conventions, Duplicates, MissingBuses
from seams.schemas.common import FileOptions, Instant


@dataclass(frozen=True)
class ModelSummary:
    buses: int
    branches: int
    islands: int
    markets: dict[str, list[str]]
    units: list[str]
    phase_shifters: list[str]
    dc_lines: list[str]
    warnings: Sequence[str]


class ModelFileOptions(FileOptions):
    revision: int | None = Field(default=None, ge=1, le=99, description="Of a RAW file.")
    duplicates: Duplicates | None = None
    missing_buses: MissingBuses | None = None

    @property
    def conventions(self) -> Conventions:
        return replace(
            super().conventions,
            revision=self.revision,
            duplicates=self.duplicates,
            missing_buses=self.missing_buses,
        )


class ModelOptions(ModelFileOptions):
    effective_at: Instant | None = None
