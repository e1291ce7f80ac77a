"""The replay of a past interval, and its prices."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import Field

from seams.schemas.common import Paging, RowId


@dataclass(frozen=True)
class ReplayDifference:
    what: str
    stored: str | None
    replayed: str | None


@dataclass(frozen=True)
class Replay:
    interval: int
    start: datetime
    inputs: dict[str, int]
    in_full: bool  # past retention, only the figures behind bills can be compared
    compared: int  # how many figures
    differing: int
    differences: list[ReplayDifference]  # those that the caller may see


class LmpQuery(Paging):
    interval: RowId | None = None
    buses: bool = Field(default=False, description="Every bus too, after the zones and hubs.")
