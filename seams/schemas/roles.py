"""The roles that a token can have."""

from enum import StrEnum

# An organisation's name has no `:`, which separates it from the rest of a tag's name.
ORGANISATION = r"^[\w][\w .&-]{0,59}$"


class Role(StrEnum):
    COORDINATOR = "coordinator"
    OPERATOR = "market-operator"
    PARTICIPANT = "participant"
    ANALYST = "analyst"
    PEER = "peer"
    ADMINISTRATOR = "administrator"
