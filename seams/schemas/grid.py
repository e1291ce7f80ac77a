"""The network model."""

from collections.abc import Sequence
from dataclasses import dataclass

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


class ModelOptions(FileOptions):
    effective_at: Instant | None = None
