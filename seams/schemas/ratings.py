"""Ratings over time."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import Field

from flowgates.ratings import RatingKind
from seams.schemas.common import FileOptions, Text


class RatingOptions(FileOptions):
    limit_type: Text | None = Field(
        default=None, description="The `limit-type` of a slim TROLIE snapshot, like `current`."
    )


@dataclass(frozen=True)
class RatingPeriod:
    start: datetime
    end: datetime
    limit_mw: float | None
    rating: RatingKind
    rating_party: str | None
