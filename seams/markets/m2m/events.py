"""M2M events: the stages of one non-monitoring market's coordination on one flowgate."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum

_CLOSES_AFTER = timedelta(minutes=15)  # with no shadow price


class Stage(StrEnum):
    """How far an M2M event has got."""

    REQUESTED = "requested"
    ACCEPTED = "accepted"
    REFUSED = "refused"
    COORDINATING = "coordinating"
    CLOSED = "closed"


@dataclass(frozen=True)
class M2MEvent:
    """The present stage of one market's coordination on another market's flowgate."""

    flowgate: str
    market: str
    stage: Stage
    reason: str
    since: datetime  # when it entered this stage
    by_operator: bool = False  # an operator's refusal or closing lasts until the price has gone
    quiet_since: datetime | None = None  # when the flowgate's shadow price fell to zero

    @property
    def declines(self) -> bool:
        """Whether an operator has refused or closed the event."""
        return self.by_operator and self.stage in (Stage.REFUSED, Stage.CLOSED)


def advance(
    previous: M2MEvent | None, pair: tuple[str, str], price: float, active: bool, now: datetime
) -> Iterator[M2MEvent]:
    """Yield each new state that one interval takes an M2M event through.

    The first argument is the event before the interval, if there was one. `pair` is the flowgate
    and the non-monitoring market, `price` is the flowgate's shadow price, and `active` says
    whether the two markets coordinated in the interval.
    """
    flowgate, market = pair

    def enter(stage: Stage, reason: str) -> M2MEvent:
        return M2MEvent(flowgate, market, stage, reason, since=now)

    event = previous
    if event is not None and event.stage is Stage.CLOSED and not event.by_operator:
        event = None  # it has ended, so further congestion begins a new event

    is_congested = price > 0 or active
    if not is_congested:
        if event is None:
            return
        if event.quiet_since is None:
            yield replace(event, quiet_since=now)
        elif now - event.quiet_since >= _CLOSES_AFTER:
            yield enter(Stage.CLOSED, "the flowgate has had no price for 15 minutes")
        return

    if event is None:
        event = enter(Stage.REQUESTED, f"the flowgate binds at ${price:,.2f}/MWh")
        yield event
    elif event.quiet_since:
        yield replace(event, quiet_since=None)
    if active and event.stage is Stage.REQUESTED:
        event = enter(Stage.ACCEPTED, "under its standing agreement")
        yield event
    if active and event.stage is Stage.ACCEPTED:
        yield enter(Stage.COORDINATING, "both dispatches keep the flowgate")


def declined_pairs(
    m2m_events: Iterable[M2MEvent], needing_acceptance: Iterable[tuple[str, str]]
) -> frozenset[tuple[str, str]]:
    """Return the pairs of flowgate and market that must not coordinate, given the M2M events.

    These are the pairs that an operator has refused or closed, and those in `needing_acceptance`
    that an operator has not yet accepted.
    """
    events = {(event.flowgate, event.market): event for event in m2m_events}
    refused = {pair for pair, event in events.items() if event.declines}
    accepted = {
        pair
        for pair, event in events.items()
        if event.stage in (Stage.ACCEPTED, Stage.COORDINATING)
    }
    return frozenset(refused | (set(needing_acceptance) - accepted))
