"""What a caller may do and see, by the BAs that its market has in the model."""

from seams.daemon.features.grid.inputs import MODEL
from seams.daemon.features.grid.topology import authorities_of, bas_of_markets
from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.errors import ForbiddenError, NotFoundError
from seams.daemon.runtime.visibility import Audience, Viewer
from seams.daemon.runtime.work import UnitOfWork
from tags.tag import Tag


def own_bas(work: UnitOfWork, caller: Caller | None = None) -> frozenset[str]:
    market = (caller or work.caller).market
    if market is None or not work.inputs.has(MODEL):
        return frozenset()
    return authorities_of(work.inputs).members(market)


def acts_for_ba(work: UnitOfWork, ba: str) -> bool:
    return work.caller.is_administrator or ba in own_bas(work)


def operates_on_path(work: UnitOfWork, tag: Tag) -> bool:
    return not own_bas(work).isdisjoint(tag.bas)


def viewer_of(work: UnitOfWork, caller: Caller | None = None) -> Viewer:
    caller = caller or work.caller
    members = Audience.of(caller.party, own_bas(work, caller)).members
    return Viewer(caller.sees_every_tag, frozenset(members))


def audience_of_markets(work: UnitOfWork, *markets: str) -> Audience:
    return Audience.of(bas=bas_of_markets(work.inputs, *markets))


def billing_market(work: UnitOfWork, named: str | None = None) -> str | None:
    """The market that the caller settles for. An administrator who names none settles for all."""
    if not work.caller.is_administrator:
        if not own_bas(work) or named not in (None, work.caller.organisation):
            raise ForbiddenError("only a market's own analyst settles it")
        return work.caller.organisation
    if named is not None and named not in authorities_of(work.inputs).markets:
        raise NotFoundError(f"there is no market {named!r}")
    return named
