"""Buy-through elections, which a tag's author makes and each elected BA answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from tags.messages import Answer, Elect, Message, NewTag
from tags.tag import Tag
from tags.timing import Timing


@dataclass(frozen=True)
class Registration:
    """A financially responsible party's registration with one BA, which lets it buy through."""

    party: str
    ba: str
    credit_limit: Decimal


@dataclass(frozen=True)
class ElectionState:
    """The present state of a tag's election to buy through one BA."""

    ba: str
    elected_at: datetime
    due_at: datetime  # when the BA's default answer is given
    approved: bool | None = None  # None until it is answered
    reason: str = ""
    since: datetime | None = None  # the first hour whose approved list has it
    hold_price: Decimal = Decimal(0)  # the credit reserved for each MWh of the tag


def elections_of(
    new: NewTag, messages: Sequence[Message], timing: Timing
) -> tuple[ElectionState, ...]:
    """Return the state of a tag's election with each BA, from its messages in order of time.

    An election can be made again only after it has been denied. Its first answer is final.
    """
    elections = [(election.ba, new.at) for election in new.terms.buy_through]
    elections += [(message.ba, message.at) for message in messages if isinstance(message, Elect)]
    first_answers = {
        (message.ba, message.elected_at): message
        for message in reversed(messages)
        if isinstance(message, Answer)
    }
    states: dict[str, ElectionState] = {}
    for ba, elected_at in elections:
        if ba not in states or states[ba].approved is False:
            answer = first_answers.get((ba, elected_at))
            states[ba] = _election_state(new.terms, ba, elected_at, answer, timing)
    return tuple(states[ba] for ba in sorted(states))


def _election_state(
    tag: Tag, ba: str, elected_at: datetime, answer: Answer | None, timing: Timing
) -> ElectionState:
    due_at = timing.answer_due(elected_at, tag.start)
    if tag.author is None:
        # An operator's own schedule has no party to check, so its elections are approved at once.
        return ElectionState(ba, elected_at, due_at, approved=True, since=elected_at)
    if answer is None:
        return ElectionState(ba, elected_at, due_at)
    return ElectionState(
        ba=ba,
        elected_at=elected_at,
        due_at=due_at,
        approved=answer.approved,
        reason=answer.reason,
        since=timing.first_listed_hour(answer.at) if answer.approved else None,
        hold_price=answer.hold_price,
    )
