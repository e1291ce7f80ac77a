"""Routes as data. A handler's annotations say what it takes and gives.

The same models validate a request and make the OpenAPI document. A handler takes the service,
then any of: its path's parameters, `query`, `body` (JSON) and `file` (the body as it is).
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Annotated, Any, TypeVar, get_type_hints

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from seams.formats.config import Zone
from seams.formats.source import Conventions, DateOrder, DecimalMark

Handler = TypeVar("Handler", bound=Callable[..., Any])


def _in_utc(instant: datetime) -> datetime:
    if not 1970 <= instant.year < 2200:
        raise ValueError("the year is not from 1970 to 2199")
    return instant.astimezone(UTC).replace(microsecond=0)


Instant = Annotated[AwareDatetime, AfterValidator(_in_utc)]
RowId = Annotated[int, Field(ge=1, lt=2**31)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Period(Strict):
    start: Instant
    end: Instant

    @model_validator(mode="after")
    def _in_order(self) -> "Period":
        if self.end <= self.start:
            raise ValueError("the end is not after the start")
        return self


class FileOptions(Strict):
    name: str = Field("upload", max_length=200, description="The file's name, for messages.")
    timezone: Zone | None = Field(None, description="The zone of times that have none.")
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None

    @property
    def conventions(self) -> Conventions:
        return Conventions(self.timezone, self.date_order, self.decimal, "?{key}={value}")


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    handler: Callable[..., Any]

    @cached_property
    def takes(self) -> dict[str, Any]:
        hints = get_type_hints(self.handler, include_extras=True)
        return {name: kind for name, kind in hints.items() if name not in ("service", "return")}

    @cached_property
    def gives(self) -> Any:
        return get_type_hints(self.handler)["return"]

    @cached_property
    def query(self) -> type[BaseModel]:
        return FileOptions if "file" in self.takes else self.takes.get("query", Strict)

    @cached_property
    def path_parameters(self) -> dict[str, Any]:
        return {name: kind for name, kind in self.takes.items() if f"{{{name}}}" in self.path}


class Routes(list[Route]):
    def __call__(self, method: str, path: str) -> Callable[[Handler], Handler]:
        def register(handler: Handler) -> Handler:
            self.append(Route(method, f"/v1{path}", handler))
            return handler

        return register
