"""Alarms."""

from dataclasses import dataclass
from datetime import datetime

from sqlmodel import Field

from flowgates.flowgate import Flowgate
from seams.store.tables import Numbered, instant, optional_instant


@dataclass(frozen=True)
class Proposal:
    """What would answer an alarm: a temporary flowgate, or else a branch's status."""

    flowgate: Flowgate | None = None
    branch: str | None = None
    in_service: bool = False

    def __str__(self) -> str:
        if flowgate := self.flowgate:
            limit = f"a limit of {flowgate.limit_mw:.1f} MW"
            return (
                f"Add the temporary flowgate {flowgate.name}, for {flowgate.monitor}, with {limit}."
            )
        return f"Set branch {self.branch} {'closed' if self.in_service else 'open'}."


class Alarm(Numbered, table=True):
    """One condition, however long it lasts. Its row is updated as it goes on and when it ends."""

    kind: str
    subject: str  # with the kind, this tells one condition from another
    flowgate: str | None = None
    text: str
    is_irol: bool
    operators: str  # the key of the audience whose operators may acknowledge it
    audience: str | None = None  # none for everyone
    raised_at: datetime = instant()
    cleared_at: datetime | None = optional_instant(index=True)
    acknowledged_at: datetime | None = optional_instant()
    acknowledged_by: str | None = Field(default=None)
    proposal: str | None = None  # as JSON
