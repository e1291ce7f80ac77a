"""Events, the audit trail, and who a token belongs to."""

from dataclasses import dataclass
from datetime import datetime

from seams.schemas.common import Instant, Paging, Text
from seams.schemas.roles import Role


@dataclass(frozen=True)
class EventView:
    id: int
    at: datetime
    kind: str
    text: str
    flowgate: str | None
    tag: str | None


@dataclass(frozen=True)
class AuditView:
    id: int
    at: datetime
    actor: str
    action: str
    detail: str
    sha256: str


@dataclass(frozen=True)
class Identity:
    role: Role
    organisation: str
    now: datetime
    timezone: str
    leads: bool


class EventQuery(Paging):
    since: Instant | None = None
    kind: Text | None = None
    flowgate: Text | None = None
    tag: Text | None = None
