"""Who is calling, and what is theirs to see."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from tags.tag import Tag


class Role(StrEnum):
    COORDINATOR = "coordinator"
    OPERATOR = "market-operator"
    PARTICIPANT = "participant"
    ANALYST = "analyst"
    PEER = "peer"
    ADMINISTRATOR = "administrator"


# Names take no `|` or `:`, which part them in lists of parties and in tags' names.
ORGANISATION = r"^[\w][\w .&-]{0,59}$"


@dataclass(frozen=True)
class Caller:
    role: Role
    organisation: str
    token: int = 0  # none for the daemon itself
    label: str = ""

    def __str__(self) -> str:
        who = f"{self.role} of {self.organisation}, token {self.token}"
        return (
            self.organisation if not self.token else f"{who} ({self.label})" if self.label else who
        )

    @property
    def is_administrator(self) -> bool:
        return self.role is Role.ADMINISTRATOR

    @property
    def sees_every_tag(self) -> bool:
        return self.role in (Role.COORDINATOR, Role.ADMINISTRATOR)

    @property
    def market(self) -> str | None:
        """The market that it acts for, if its organisation is one."""
        return self.organisation if self.role in (Role.OPERATOR, Role.ANALYST, Role.PEER) else None

    @property
    def party(self) -> str | None:
        """The trader that it acts for, if its organisation is one."""
        return self.organisation if self.role in (Role.PARTICIPANT, Role.ANALYST) else None

    def acts_for(self, market: str) -> bool:
        return self.is_administrator or self.market == market

    def is_author(self, author: str | None) -> bool:
        return self.is_administrator or (author is not None and self.party == author)


DAEMON = Caller(Role.ADMINISTRATOR, "the daemon")


def parties(author: str | None = None, bas: Iterable[str] = ()) -> str:
    """Who may see a row, besides coordinators and administrators."""
    return "|" + "".join(f"{key}|" for key in party_keys(author, bas))


def party_keys(author: str | None, bas: Iterable[str]) -> list[str]:
    keys = ([f"party:{author}"] if author else []) + [f"ba:{ba}" for ba in sorted(set(bas))]
    return [key.replace("%", "%25").replace("|", "%7C") for key in keys]


def concerned_bas(tag: Tag) -> set[str]:
    return {*tag.bas, *(election.ba for election in tag.buy_through)}
