"""Keeps each organisation's tag names apart from every other's."""

from sqlmodel import Session, col, select

from seams.daemon.features.tags.messages import messages_of
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.tags.etag_values import LONGEST_TAG_CODE, TagId
from seams.schemas.roles import Role
from seams.store.tables import Token
from tags.messages import NewTag


def own_name(party: str, name: str) -> str:
    """An organisation's name has no colon, so no other organisation can have this name."""
    return f"{party}:{name.removeprefix(f'{party}:')}"


def name_of_xml_tag(session: Session, tag_id: TagId) -> str:
    """The usual name, unless another PSE has it or could spell it. Then the PSE goes in front.

    Whether another could spell it depends only on who has a token, so it reveals no tag.
    """
    usual, prefixed = tag_id.name, own_name(tag_id.pse, tag_id.name)
    messages = messages_of(session, [usual, prefixed])
    if messages[prefixed]:
        return prefixed
    if messages[usual]:
        authors = [item.terms.author for item in messages[usual] if isinstance(item, NewTag)]
        return usual if authors in ([], [tag_id.pse], [None]) else prefixed
    spare = LONGEST_TAG_CODE - len(tag_id.code)
    shorter = [tag_id.pse[:-cut] for cut in range(1, spare + 1)]
    rivals = select(Token.id).where(
        Token.role == Role.PARTICIPANT, col(Token.organisation).in_(shorter)
    )
    return prefixed if shorter and session.exec(rivals.limit(1)).first() else usual


def stored_name(work: UnitOfWork, name: str) -> str:
    """A trader may leave its organisation off the front of its own tag's name."""
    party = work.caller.party
    if party is None or name.startswith(f"{party}:"):
        return name
    prefixed = own_name(party, name)
    messages = messages_of(work.session, [name, prefixed])
    has_own = any(
        isinstance(item, NewTag) and item.terms.author == party for item in messages[name]
    )
    return prefixed if messages[prefixed] and not has_own else name
