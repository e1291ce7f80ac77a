"""Buy-through elections: asked for by a tag's author, and answered by each BA."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from tags.messages import Answer, Elect, Message, NewTag
from tags.timing import Timing


@dataclass(frozen=True)
class Registration:
    """A financially responsible party's standing with one BA."""

    party: str
    ba: str
    credit_limit: Decimal


@dataclass(frozen=True)
class ElectionState:
    ba: str
    elected_at: datetime
    due_at: datetime  # when the BA's default answer is given
    approved: bool | None = None  # None until it is answered
    reason: str = ""
    since: datetime | None = None  # the first hour whose approved list has it
    hold_price: Decimal = Decimal(0)


def elections_of(new: NewTag, said: Sequence[Message], timing: Timing) -> tuple[ElectionState, ...]:
    """`said` is in order of time. A denied election can be made again; an approval stands."""
    asked = [(each.ba, new.at) for each in new.terms.buy_through]
    asked += [(each.ba, each.at) for each in said if isinstance(each, Elect)]
    answers = {
        (each.ba, each.elected_at): each for each in reversed(said) if isinstance(each, Answer)
    }
    states: dict[str, ElectionState] = {}
    for ba, at in asked:
        if ba in states and states[ba].approved is not False:
            continue
        due_at, answer = timing.answer_due(at, new.terms.start), answers.get((ba, at))
        if new.terms.author is None:
            # An operator's own schedule has no party to vet: its elections are the approved list.
            states[ba] = ElectionState(ba, at, due_at, True, since=at)
        elif answer is None:
            states[ba] = ElectionState(ba, at, due_at)
        else:
            since = timing.first_listed_hour(answer.at) if answer.approved else None
            terms = answer.approved, answer.reason, since, answer.hold_price
            states[ba] = ElectionState(ba, at, due_at, *terms)
    return tuple(states[ba] for ba in sorted(states))
