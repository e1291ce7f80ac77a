"""The types that every feature's requests and replies are built from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Annotated, Generic, TypeVar
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from idc.tlr.staleness import PreviewDifference
from seams.formats.faults import Fault
from seams.formats.source import Conventions, DateOrder, DecimalMark, find_timezone

Item = TypeVar("Item")

LARGEST_ID = 2**31 - 1
_LONGEST_PERIOD = timedelta(days=400)


def _in_utc(instant: datetime) -> datetime:
    if not 1970 <= instant.year < 2200:
        raise ValueError("the year is not from 1970 to 2199")
    return instant.astimezone(UTC).replace(microsecond=0)


Instant = Annotated[AwareDatetime, AfterValidator(_in_utc)]
RowId = Annotated[int, Field(ge=1, lt=2**31)]
Text = Annotated[str, Field(max_length=300, pattern=r"^[^\x00-\x1f\x7f]*$")]
Money = Annotated[Decimal, Field(ge=0, lt=10**12, decimal_places=2)]
Mw = Annotated[float, Field(ge=-1e7, le=1e7)]
ShadowPrice = Annotated[float, Field(ge=0, le=1e7)]
Zone = Annotated[ZoneInfo, BeforeValidator(lambda name: find_timezone(str(name)))]


class RequestModel(BaseModel):
    # Validators are built at first use, so that importing the client stays quick.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Period(RequestModel):
    start: Instant
    end: Instant

    @model_validator(mode="after")
    def _in_order(self) -> "Period":
        if not self.start < self.end <= self.start + _LONGEST_PERIOD:
            raise ValueError(
                f"the end must be after the start, by at most {_LONGEST_PERIOD.days} days"
            )
        return self


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: list[Item]
    next: str | None  # give this as `after` for the next page; none on the last


class Paging(RequestModel):
    limit: int = Field(default=500, ge=1, le=5000)
    after: Text = ""

    @property
    def after_number(self) -> int:
        if self.after.isascii() and self.after.isdigit():
            return min(int(self.after), LARGEST_ID)
        return 0

    def page_of(self, items: Sequence[Item]) -> Page[Item]:
        """Cut a page from a whole list. `after` then counts items."""
        end = self.after_number + self.limit
        return Page(list(items[self.after_number : end]), str(end) if end < len(items) else None)

    def page_by_key(self, found: Sequence[Item], key: Callable[[Item], object]) -> Page[Item]:
        """Make a page from a query for `limit` + 1 items. `after` is then the last item's key."""
        items = list(found[: self.limit])
        return Page(items, str(key(items[-1])) if len(found) > self.limit else None)


class PagedPeriod(Period, Paging):
    pass


class FileOptions(RequestModel):
    name: Text = Field(default="upload", description="The file's name, for messages.")
    timezone: Zone | None = Field(default=None, description="The zone of times that have none.")
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None

    @property
    def conventions(self) -> Conventions:
        return Conventions(self.timezone, self.date_order, self.decimal, "?{key}={value}")


@dataclass(frozen=True)
class Receipt:
    id: int
    warnings: list[str]


@dataclass(frozen=True)
class Download:
    """A reply that is not JSON."""

    content: bytes
    media_type: str
    filename: str | None = None


@dataclass(frozen=True)
class Problem:
    """The form of every error."""

    error: str
    faults: tuple[Fault, ...] = ()
    differences: tuple[PreviewDifference, ...] = ()  # between a TLR and its stale preview
