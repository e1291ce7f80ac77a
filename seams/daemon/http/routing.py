"""Routes as data. A handler's annotations say what it takes and what it returns.

The same types validate a request and make the OpenAPI document. A handler takes the unit of work,
and then any of its path's parameters, `query`, `body` (JSON) and `file` (the body as it was sent).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, get_type_hints

from pydantic import BaseModel

from seams.config import FileLimits
from seams.schemas.common import FileOptions, RequestModel
from seams.schemas.roles import Role

Handler = TypeVar("Handler", bound=Callable[..., Any])

ADMINISTRATOR = Role.ADMINISTRATOR
ANALYST = Role.ANALYST
COORDINATOR = Role.COORDINATOR
OPERATOR = Role.OPERATOR
PARTICIPANT = Role.PARTICIPANT
PEER = Role.PEER

# These are spelt out, so that a new role may call nothing until it is added here or to a route.
PEOPLE = COORDINATOR, OPERATOR, PARTICIPANT, ANALYST, ADMINISTRATOR
EVERYONE = COORDINATOR, OPERATOR, PARTICIPANT, ANALYST, PEER, ADMINISTRATOR
GRID_STAFF = ADMINISTRATOR, COORDINATOR, OPERATOR, ANALYST
BILLED_PARTIES = ADMINISTRATOR, OPERATOR, PARTICIPANT, ANALYST

MIB = 2**20


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    handler: Callable[..., Any]
    roles: tuple[Role, ...]  # the service narrows this to the caller's own organisation
    writes: bool  # so it is for the leader only, and takes an idempotency key
    largest_file_bytes: int | None  # none for the limit of the caller's role
    is_bulk: bool = False  # it lets other work go first, as all of a participant's requests do

    @cached_property
    def parameters(self) -> dict[str, Any]:
        hints = get_type_hints(self.handler, include_extras=True)
        return {name: kind for name, kind in hints.items() if name not in ("work", "return")}

    @cached_property
    def reply_type(self) -> Any:
        return get_type_hints(self.handler)["return"]

    @cached_property
    def query(self) -> type[BaseModel]:
        default = FileOptions if "file" in self.parameters else RequestModel
        query: type[BaseModel] = self.parameters.get("query", default)
        return query

    @cached_property
    def path_parameters(self) -> dict[str, Any]:
        return {name: kind for name, kind in self.parameters.items() if f"{{{name}}}" in self.path}

    def largest_body_bytes(self, limits: FileLimits) -> int:
        if "file" not in self.parameters:
            return 4 * MIB
        return self.largest_file_bytes or limits.file_mib * MIB


class Routes(list[Route]):
    def __call__(
        self,
        method: str,
        path: str,
        role: Role,
        *more_roles: Role,
        writes: bool | None = None,
        largest_file_bytes: int | None = None,
        is_bulk: bool = False,
    ) -> Callable[[Handler], Handler]:
        """Decorate a handler. Every route names at least one role, and all but a GET write."""

        def register(handler: Handler) -> Handler:
            route = Route(
                method=method,
                path=f"/v1{path}",
                handler=handler,
                roles=(role, *more_roles),
                writes=method != "GET" if writes is None else writes,
                largest_file_bytes=largest_file_bytes,
                is_bulk=is_bulk,
            )
            self.append(route)
            return handler

        return register
