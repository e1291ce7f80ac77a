"""Who may see an event, a tag or a curtailment, besides coordinators and administrators."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote

from sqlalchemy import ColumnElement
from sqlmodel import Session, and_, col, false, or_, select, true

from seams.daemon.runtime.tables import AudienceMember
from seams.store.rows import insert_into
from tags.tag import Tag


class Member(NamedTuple):
    kind: Literal["party", "ba"]
    name: str


@dataclass(frozen=True)
class Audience:
    """A trader, and the operators of some BAs."""

    members: tuple[Member, ...]

    @classmethod
    def of(cls, party: str | None = None, bas: Iterable[str] = ()) -> "Audience":
        parties = [Member("party", party)] if party else []
        return cls((*parties, *(Member("ba", ba) for ba in sorted(set(bas)))))

    @classmethod
    def of_tag(cls, tag: Tag) -> "Audience":
        """A tag's author and the BAs on its contract path."""
        return cls.of(tag.author, tag.bas)

    @classmethod
    def from_key(cls, key: str) -> "Audience":
        names = (unquote(name).partition(":") for name in key.split("|") if name)
        return cls(
            tuple(Member("ba" if kind == "ba" else "party", name) for kind, _, name in names)
        )

    @cached_property
    def key(self) -> str:
        """What a row stores, such as `|party:ACME|ba:MISO|`. It is only ever compared whole."""
        names = (f"{kind}:{name}" for kind, name in self.members)
        return "|" + "".join(name.replace("%", "%25").replace("|", "%7C") + "|" for name in names)


def store_audiences(session: Session, audiences: Iterable[Audience]) -> None:
    members = [(*member, audience.key) for audience in audiences for member in audience.members]
    columns = dict(zip(("kind", "name", "audience"), zip(*members, strict=True), strict=False))
    table = AudienceMember.__table__  # type: ignore[attr-defined]
    insert_into(session.connection(), table, columns, unless_present=True)


@dataclass(frozen=True)
class Viewer:
    """A caller, as the members of audiences that it speaks for."""

    sees_everything: bool
    speaks_for: frozenset[Member]

    def is_in(self, audience: Audience) -> bool:
        return self.sees_everything or not self.speaks_for.isdisjoint(audience.members)

    def may_see(self, audience_column: Any) -> ColumnElement[bool]:
        """An SQL condition on a column of audience keys, in which null stands for everyone."""
        if self.sees_everything:
            return true()
        column = col(audience_column)
        return or_(column.is_(None), column.in_(self._own_audiences()))

    def visible_audiences(self, session: Session, keys: Collection[str]) -> set[str]:
        """Those of some stored audiences that the viewer is in."""
        if self.sees_everything or not keys:
            return set(keys)
        return set(session.exec(self._own_audiences())).intersection(keys)

    def _own_audiences(self) -> Any:
        is_mine = (
            and_(AudienceMember.kind == kind, AudienceMember.name == name)
            for kind, name in sorted(self.speaks_for)
        )
        return select(AudienceMember.audience).where(or_(false(), *is_mine))
