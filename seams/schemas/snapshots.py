"""Solved cases from a state estimator."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import Field

from seams.schemas.common import Instant, Receipt
from seams.schemas.grid import ModelFileOptions


class SnapshotOptions(ModelFileOptions):
    at: Instant | None = Field(default=None, description="When it was metered; by default, now.")


@dataclass(frozen=True)
class Mismatches:
    """Equipment that only one of the snapshot and the model has. Each list stops at 1,000."""

    buses: list[str]
    branches: list[str]
    units: list[str]
    dc_lines: list[str]


@dataclass(frozen=True)
class SnapshotReceipt(Receipt):
    only_in_snapshot: Mismatches
    only_in_model: Mismatches
    split_buses: list[str]  # the model's buses that the snapshot shows as several


@dataclass(frozen=True)
class SnapshotSummary:
    """The counts are of the model's equipment."""

    at: datetime
    is_stale: bool
    buses_matched: int
    branches_matched: int
    units_matched: int
    flows_known: int
    branches_switched: int
    units_switched: int
    taps_moved: int
    lowest_voltage_pu: float | None
    highest_voltage_pu: float | None
