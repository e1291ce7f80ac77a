"""Routes as data. A handler's annotations say what it takes and gives.

The same models validate a request and make the OpenAPI document. A handler takes the work, then
any of: its path's parameters, `query`, `body` (JSON) and `file` (the body as it is).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, Generic, TypeVar, get_type_hints

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from seams.config import Zone
from seams.daemon.access import Role
from seams.formats.source import Conventions, DateOrder, DecimalMark

Handler = TypeVar("Handler", bound=Callable[..., Any])
Item = TypeVar("Item")

COORDINATOR, OPERATOR, PARTICIPANT, ANALYST, PEER, ADMINISTRATOR = Role
EVERYONE = tuple(Role)
PEOPLE = tuple(role for role in Role if role is not PEER)

MIB = 2**20
_LONGEST_PERIOD = timedelta(days=400)


def _in_utc(instant: datetime) -> datetime:
    if not 1970 <= instant.year < 2200:
        raise ValueError("the year is not from 1970 to 2199")
    return instant.astimezone(UTC).replace(microsecond=0)


Instant = Annotated[AwareDatetime, AfterValidator(_in_utc)]
RowId = Annotated[int, Field(ge=1, lt=2**31)]
Text = Annotated[str, Field(max_length=300, pattern=r"^[^\x00-\x1f\x7f]*$")]
Money = Annotated[Decimal, Field(ge=0, lt=10**12, decimal_places=2)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Period(Strict):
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


class Paging(Strict):
    limit: int = Field(default=500, ge=1, le=5000)
    after: Text = ""

    @property
    def after_number(self) -> int:
        return (
            min(int(self.after), 2**31 - 1) if self.after.isascii() and self.after.isdigit() else 0
        )

    def page(
        self, rows: Sequence[Any], key: Callable[[Any], object], view: Callable[[Any], Item | None]
    ) -> Page[Item]:
        """From up to `limit` + 1 rows. A row with no view is left out."""
        shown = rows[: self.limit]
        items = [item for row in shown if (item := view(row)) is not None]
        return Page(items, str(key(shown[-1])) if len(rows) > self.limit else None)

    def of(self, items: Sequence[Item]) -> Page[Item]:
        """A page of a list that is all at hand."""
        end = self.after_number + self.limit
        return Page(list(items[self.after_number : end]), str(end) if end < len(items) else None)


class PagedPeriod(Period, Paging):
    pass


class FileOptions(Strict):
    name: Text = Field(default="upload", description="The file's name, for messages.")
    timezone: Zone | None = Field(default=None, description="The zone of times that have none.")
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None

    @property
    def conventions(self) -> Conventions:
        return Conventions(self.timezone, self.date_order, self.decimal, "?{key}={value}")


@dataclass(frozen=True)
class Download:
    """A reply that is not JSON."""

    content: bytes
    media_type: str
    filename: str | None = None


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    handler: Callable[..., Any]
    roles: tuple[Role, ...]  # a handler narrows this to the caller's own organisation
    writes: bool

    @cached_property
    def takes(self) -> dict[str, Any]:
        hints = get_type_hints(self.handler, include_extras=True)
        return {name: kind for name, kind in hints.items() if name not in ("work", "return")}

    @cached_property
    def gives(self) -> Any:
        return get_type_hints(self.handler)["return"]

    @cached_property
    def query(self) -> type[BaseModel]:
        query: type[BaseModel] = self.takes.get(
            "query", FileOptions if "file" in self.takes else Strict
        )
        return query

    @cached_property
    def path_parameters(self) -> dict[str, Any]:
        return {name: kind for name, kind in self.takes.items() if f"{{{name}}}" in self.path}

    @property
    def largest_body(self) -> int:
        return (
            256 * MIB if self.path == "/v1/model" else 64 * MIB if "file" in self.takes else 4 * MIB
        )


class Routes(list[Route]):
    def __call__(
        self, method: str, path: str, first: Role, *roles: Role, writes: bool | None = None
    ) -> Callable[[Handler], Handler]:
        """There is no route without a role."""

        def register(handler: Handler) -> Handler:
            changes = method != "GET" if writes is None else writes
            self.append(Route(method, f"/v1{path}", handler, (first, *roles), changes))
            return handler

        return register
