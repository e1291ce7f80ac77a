"""The life of one neighbour's coordination on one flowgate, and MW approved a day ahead."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum

QUIET_FOR = timedelta(minutes=15)


class Stage(StrEnum):
    REQUESTED = "requested"
    ACCEPTED = "accepted"
    REFUSED = "refused"
    COORDINATING = "coordinating"
    CLOSED = "closed"


@dataclass(frozen=True)
class M2MEvent:
    flowgate: str
    market: str
    stage: Stage
    reason: str
    since: datetime
    by_operator: bool = False  # an operator's refusal or closing stands until the price has gone
    quiet_since: datetime | None = None

    @property
    def declines(self) -> bool:
        return self.by_operator and self.stage in (Stage.REFUSED, Stage.CLOSED)


def advance(
    life: M2MEvent | None, pair: tuple[str, str], price: float, active: bool, now: datetime
) -> Iterator[M2MEvent]:
    """The steps that an interval makes. `active` is whether the two coordinated in it."""

    def step(stage: Stage, reason: str) -> M2MEvent:
        return M2MEvent(*pair, stage, reason, now)

    over = life is None or (life.stage is Stage.CLOSED and not life.by_operator)
    if not (price > 0 or active):
        if life and not over and life.quiet_since is None:
            yield replace(life, quiet_since=now)
        elif life and not over and life.quiet_since and now - life.quiet_since >= QUIET_FOR:
            yield step(Stage.CLOSED, "the flowgate has had no price for 15 minutes")
        return
    if life is None or over:
        yield (life := step(Stage.REQUESTED, f"the flowgate binds at ${price:,.2f}/MWh"))
    elif life.quiet_since:
        yield replace(life, quiet_since=None)
    if active and life.stage is Stage.REQUESTED:
        yield (life := step(Stage.ACCEPTED, "under its standing agreement"))
    if active and life.stage is Stage.ACCEPTED:
        yield step(Stage.COORDINATING, "both dispatches keep the flowgate")


def declined(
    lives: Iterable[M2MEvent], asked_first: Iterable[tuple[str, str]]
) -> frozenset[tuple[str, str]]:
    """The pairs that must not coordinate. Those in `asked_first` need an operator's acceptance."""
    by_pair = {(each.flowgate, each.market): each for each in lives}
    accepted = {
        pair for pair, each in by_pair.items() if each.stage in (Stage.ACCEPTED, Stage.COORDINATING)
    }
    return frozenset(
        {pair for pair, each in by_pair.items() if each.declines} | (set(asked_first) - accepted)
    )
