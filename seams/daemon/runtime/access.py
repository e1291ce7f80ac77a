"""Who is calling, and for which organisation."""

from dataclasses import dataclass

from seams.config import Config, FileLimits
from seams.schemas.roles import Role


@dataclass(frozen=True)
class Caller:
    role: Role
    organisation: str
    token: int = 0  # the token's id; 0 for the daemon itself
    label: str = ""

    def __str__(self) -> str:
        if not self.token:
            return self.organisation
        label = f" ({self.label})" if self.label else ""
        return f"{self.role} of {self.organisation}, token {self.token}{label}"

    @property
    def is_administrator(self) -> bool:
        return self.role is Role.ADMINISTRATOR

    @property
    def sees_every_tag(self) -> bool:
        return self.role in (Role.COORDINATOR, Role.ADMINISTRATOR)

    @property
    def market(self) -> str | None:
        """The market that the caller works for, in a role that a market can have."""
        return self.organisation if self.role in (Role.OPERATOR, Role.ANALYST, Role.PEER) else None

    @property
    def party(self) -> str | None:
        """The trader that the caller works for, in a role that a trader can have."""
        return self.organisation if self.role in (Role.PARTICIPANT, Role.ANALYST) else None

    @property
    def sending_market(self) -> str | None:
        """The market whose own data is all that the caller may upload, if it is so restricted."""
        return self.organisation if self.role in (Role.OPERATOR, Role.PEER) else None

    def file_limits(self, config: Config) -> FileLimits:
        return config.limits.participant if self.role is Role.PARTICIPANT else config.limits.staff

    def acts_for(self, market: str) -> bool:
        return self.is_administrator or self.market == market

    def is_author(self, author: str | None) -> bool:
        return self.is_administrator or (author is not None and self.party == author)

    def is_coordinator_of(self, market: str, config: Config) -> bool:
        is_coordinator = self.role is Role.COORDINATOR
        return is_coordinator and self.organisation == config.tlr.coordinator_of(market)


DAEMON = Caller(Role.ADMINISTRATOR, "the daemon")
